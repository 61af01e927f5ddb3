"""The flags that evaluate.py and sweep.py share."""

from dataclasses import dataclass, replace
from typing import Literal

from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.evaluation.cases import DEFAULT_EPISODES, Case, Comparison, in_split, seeded_cases
from asc_agents.evaluation.entrants import Rows
from asc_agents.evaluation.own_task import own_utility
from asc_agents.evaluation.reports.columns import checked_columns
from asc_agents.lineups.table import EnvId
from asc_agents.support.seeds import MAX_TEST_SEEDS
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S
from asc_gym.scenario import Domain, Source, checked_number
from asc_gym.tasks import task_of


@dataclass(frozen=True)
class ComparisonFlags:
    policies: tuple[str, ...] | None = None
    """Any of random, nearest, strongest, greedy, kurtosis, max-regret, price, local-search, ppo-plain, ppo and optimal
    (by default all that the environment allows); the paper's arb, sc, fsc and tc; kurtosis-greedy, kurtosis-index and
    ppo-codec; online also lookahead; in ASC-Mobile-v0 also stay, a3, a3-load, hysteresis, lookahead and market, the
    last five also with their main number, as in a3@3; in ASC-Interference-v1 also fractional and search, and any policy
    of ASC-v0 at full power, as in optimal@ASC-v0; a run's folder; or module:name for your own policy, model or
    function."""
    env: EnvId | None = None
    """The environment: by default that of the runs to score, or else ASC-v0."""
    episodes: int | None = None
    """How many test scenarios: 30, or the whole suite."""
    seed: int = 0
    """The first test seed."""
    split: Literal["test", "validation"] = "test"
    """validation plays other scenarios of the same kind, for tuning."""
    baseline: str | None = None
    """The policy for paired differences and win rates: kurtosis or greedy, in ASC-Mobile-v0 a3-load or a3, and in
    ASC-Interference-v1 fractional or kurtosis, if present; else the first."""
    samples: int = 0
    """Add a row for each trained agent with the best of this many sampled episodes."""
    untrained: bool = False
    """Add a row for each trained agent with the weights that its training began from."""
    each_seed: bool = False
    """Add a row for each training seed, beside that of their mean."""
    columns: tuple[str, ...] | None = None
    """The columns of the printed and the LaTeX table, such as share interval difference utility_p5 outage energy_j."""
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    """The solver's time for each scenario. Where it does not suffice, shares are of the upper bound."""

    def comparison(self, env_id: str) -> Comparison:
        """Return the comparison's settings. A wrong column is refused now, before any time is spent."""
        if self.columns is not None:
            checked_columns(self.columns, task_of(env_id).judge.measures)
        return Comparison(
            env_id=env_id,
            baseline=self.baseline,
            samples=self.samples,
            time_limit_s=self.time_limit_s,
            each_seed=self.each_seed,
            untrained=self.untrained,
            split=self.split,
        )

    def count(self) -> int | None:
        """Return the checked value of --episodes, or None if it was not given."""
        if self.episodes is None:
            return None
        return checked_number("episodes", self.episodes, Domain(1, MAX_TEST_SEEDS, whole=True))

    def seeds(self) -> range:
        """Return the test seeds that --seed and --episodes choose."""
        count = self.count() or DEFAULT_EPISODES
        return range(self.seed, self.seed + count)

    def cases(self, source: Source) -> list[Case]:
        """Return the source's case for each of those seeds, in the chosen split."""
        return [in_split(case, self.split) for case in seeded_cases(source, self.seeds())]


def with_own_utility(scenario: ScenarioFlags, rows: Rows | None) -> ScenarioFlags:
    """Return the flags with the utility that the runs trained under, unless they name one."""
    if scenario.utility is not None:
        return scenario
    own = {name: value for name, value in own_utility(rows).items() if getattr(scenario, name) is None}
    return replace(scenario, **own)
