"""What a comparison plays, and what comes out of it.

A `Case` is one scenario with its seed. Playing it gives an `Outcome`: the solver's yardstick, and a `Play` for each
policy. The user gets each play together with its yardstick, as an `Episode`.
"""

import functools
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from asc_agents.support.fingerprint import fingerprint, has_users_function, same_checksums, table_checksum
from asc_agents.support.seeds import MAX_TEST_SEEDS, TEST_SEEDS, listed_seeds, validation_seed
from asc_gym import AscError, ScenarioGenerator
from asc_gym.errors import require_known
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S, TIME_LIMITS
from asc_gym.scenario import AnyScenario, Domain, Source, checked_number
from asc_gym.support.storage import PathLike, located
from asc_gym.tasks import PlanRow, Yardstick, checked_source, task_of

DEFAULT_EPISODES = 30
TEST = "test"
VALIDATION = "validation"
SPLITS = (TEST, VALIDATION)
_SAMPLE_COUNTS = Domain(0, 10**6, whole=True)

Scenarios = Source | PathLike | Sequence[Source | PathLike]
"""A scenario, its file, a generator, or a list of those."""
Association = list[int] | list[list[int]]
"""Each device's station; with time slots, a row for each slot."""
CaseKey = tuple[str, int, Yardstick | None]
"""A case's fingerprint, seed and shipped yardstick."""


@dataclass(frozen=True)
class Comparison:
    """The settings of a comparison. Those without a comment are the arguments of `evaluate`."""

    env_id: str = "ASC-v0"
    baseline: str | None = None
    samples: int = 0
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    plans: bool = False  # whether each episode keeps its schedules
    store_folder: Path | None = None  # where finished work is kept for reuse
    untrained: bool = False
    split: str = TEST
    suite: str | None = None  # with its version
    stored: tuple[object, ...] = ()

    def __post_init__(self) -> None:
        require_known("split", self.split, SPLITS)
        fields = vars(self)  # the only way to write to a frozen instance
        if self.baseline is not None:
            fields["baseline"] = str(self.baseline)  # as the rows' names are
        fields["samples"] = checked_number("samples", self.samples, _SAMPLE_COUNTS)
        fields["time_limit_s"] = checked_number("time_limit_s", self.time_limit_s, TIME_LIMITS)
        if self.time_limit_s != DEFAULT_TIME_LIMIT_S and not task_of(self.env_id).has_bound:
            raise AscError(
                f"time_limit_s would have no effect: in {self.env_id} the search does a fixed amount of work, "
                "so that a seed repeats its yardstick"
            )


@dataclass(frozen=True, kw_only=True)
class Answers:
    """What a user's channel, application and utility functions gave for one scenario."""

    fingerprint: str
    table_checksum: float

    def hold_for(self, scenario: AnyScenario) -> bool:
        """Return whether the functions give the same for the scenario as it is drawn now, in this process."""
        same_table = same_checksums(table_checksum(scenario), self.table_checksum)
        return same_table and fingerprint(scenario) == self.fingerprint


@dataclass(frozen=True)
class Case:
    """One scenario to play. It holds the scenario's source and seed, which are cheaper to keep and to send."""

    label: str | int  # a path or the seed
    source: Source
    seed: int = 0  # also fixes the policies' random numbers
    yardstick: Yardstick | None = None  # a suite ships it; otherwise the solver finds it

    def scenario(self) -> AnyScenario:
        """Draw the scenario, which is the same at each call."""
        return self.source.draw(np.random.default_rng(self.seed))

    @property
    def fingerprint(self) -> str:
        """A digest that is equal for equal scenarios."""
        return self._fingerprints[0]

    @property
    def portable_fingerprint(self) -> str:
        """A digest that is also equal on another type of processor, whose maths differs in the last digits."""
        return self._fingerprints[1]

    @functools.cached_property
    def _fingerprints(self) -> tuple[str, str]:
        scenario = self.scenario()
        exact = fingerprint(scenario, exact=True)
        if has_users_function(scenario):  # a rounded digest could miss a change to it
            return exact, exact
        return exact, fingerprint(scenario)

    @functools.cached_property
    def answers(self) -> Answers | None:
        """What the user's functions gave when they were first asked; None if there are none."""
        scenario = self.scenario()
        if not has_users_function(scenario):
            return None
        return Answers(fingerprint=fingerprint(scenario), table_checksum=table_checksum(scenario))

    @property
    def key(self) -> CaseKey:
        """Cases with equal keys have equal outcomes."""
        return self.fingerprint, self.seed, self.yardstick


def seeded_cases(source: Source, seeds: Iterable[int]) -> list[Case]:
    """Return a case for each of the test seeds, labelled with its seed."""
    checked = [checked_number("a test seed", seed, TEST_SEEDS) for seed in seeds]
    if not checked or len(set(checked)) < len(checked):
        raise AscError("give at least one test seed, and none twice")
    return [Case(label=seed, source=source, seed=seed) for seed in checked]


def in_split(case: Case, split: str) -> Case:
    """Return a case of a test seed as it is, or for the validation split its twin, whose seed has the same number."""
    require_known("split", split, SPLITS)
    if split == TEST:
        return case
    if not isinstance(case.source, ScenarioGenerator):
        raise AscError("the validation split needs a suite or a generator; a fixed scenario is the same in any split")
    return replace(case, label=f"{VALIDATION} {case.label}", seed=validation_seed(case.seed))


def require_few_cases(count: int) -> None:
    """Refuse more cases, over a whole list of scenarios or a whole sweep, than the limit on test seeds."""
    if count > MAX_TEST_SEEDS:
        raise AscError(f"the scenarios and seeds make more episodes than the limit of {MAX_TEST_SEEDS:,}")


def cases_of(scenario: Scenarios | None, seeds: Iterable[int] | None, env_id: str) -> list[Case]:
    """Return the cases of a scenario, its file, a generator or a list of those.

    Without `seeds`, a generator is played on `DEFAULT_EPISODES` seeds, and a scenario once.
    """
    if seeds is not None:
        seeds = listed_seeds(seeds, MAX_TEST_SEEDS)
    if isinstance(scenario, list | tuple):
        return _cases_of_list(scenario, seeds, env_id)
    source = checked_source(task_of(env_id), scenario)
    if seeds is None:
        seeds = range(DEFAULT_EPISODES) if isinstance(source, ScenarioGenerator) else [0]
    return seeded_cases(source, seeds)


def _cases_of_list(scenarios: Sequence[Scenarios], seeds: Iterable[int] | None, env_id: str) -> list[Case]:
    """Return the cases of every item, labelled with the item's path or position, and with the seed if needed."""
    if not scenarios:
        raise AscError("the list of scenarios is empty")
    cases: list[Case] = []
    for index, item in enumerate(scenarios):
        name = os.fspath(item) if isinstance(item, str | os.PathLike) else f"#{index}"
        with located(f"scenario #{index}"):
            item_cases = cases_of(item, seeds, env_id)
        require_few_cases(len(cases) + len(item_cases))
        for case in item_cases:
            label = name if len(item_cases) == 1 else f"{name}, seed {case.seed}"
            cases.append(replace(case, label=label))
    return cases


@dataclass(frozen=True, kw_only=True)
class Play:
    """What a policy did on a case."""

    total_utility: float
    seconds: float
    served: float
    fairness: float
    association: Association
    invalid_actions: int
    plan: list[PlanRow]
    looked_at: list[str]  # what it used that could have revealed the future
    modules: dict[str, str | None]  # the user's code that it had imported, for the store to compare
    finished: bool
    measures: dict[str, float]
    cut_short: bool = False  # by the time limit, which only the solver has
    batch_size: int = 1  # how many episodes were played together, and share their time


@dataclass
class Outcome:
    """What is known of a case so far: its yardstick, and the plays by row name."""

    yardstick: Yardstick | None = None
    plays: dict[str, Play] = field(default_factory=dict)

    def update(self, other: "Outcome") -> None:
        """Add what another job found out about the same case."""
        if self.yardstick is None:
            self.yardstick = other.yardstick
        self.plays |= other.plays


@dataclass(frozen=True)
class Episode:
    """One policy on one scenario. `group` is the folder of training seeds whose mean includes the policy.

    `information` is "full" where the task hides nothing, and otherwise "causal" or "hindsight". `env` is the id that
    the policy played. `measures` are the task's own, by name.

    In ASC-Mobile-v0 the total is net of handovers, and `association` has a row per slot. Its two measures are also
    attributes.

    Under coupled interference nothing is proved: `optimum` is None, `upper_bound` is infinite, and the share is of
    `best_known`, the total of the best known plan.

    `run` is the policy's place in a list of training seeds, and `learned` how a shipped agent learned. `batch_size`
    episodes were played together, and `seconds` is this one's part of their time. A `stored` episode was not played in
    this comparison; one that a suite ships has no time and no association.
    """

    scenario: str | int
    policy: str
    total_utility: float
    optimum: float | None
    upper_bound: float
    seconds: float
    served: float
    fairness: float
    association: Association
    group: str | None = None
    invalid_actions: int = 0
    plan: list[PlanRow] = field(default_factory=list, repr=False)
    information: str = "full"
    fingerprint: str | None = None
    env: str | None = None
    finished: bool = True
    handovers_per_minute: float | None = None
    ping_pong: float | None = None
    measures: dict[str, float] = field(default_factory=dict)
    best_known: float | None = None
    run: int | None = None
    learned: str | None = None
    batch_size: int = 1
    stored: bool = False
    portable_fingerprint: str | None = None

    @classmethod
    def of(
        cls,
        case: Case,
        yardstick: Yardstick,
        play: Play,
        policy: str,
        *,
        group: str | None = None,
        information: str = "full",
        env: str | None = None,
    ) -> Self:
        """Return the episode that joins a policy's play with its case and that case's yardstick."""
        return cls(
            scenario=case.label,
            policy=policy,
            total_utility=play.total_utility,
            optimum=yardstick.optimum,
            upper_bound=yardstick.upper_bound,
            seconds=play.seconds,
            served=play.served,
            fairness=play.fairness,
            association=play.association,
            group=group,
            invalid_actions=play.invalid_actions,
            plan=play.plan,
            information=information,
            fingerprint=case.fingerprint,
            env=env,
            finished=play.finished,
            handovers_per_minute=play.measures.get("handovers_per_minute"),
            ping_pong=play.measures.get("ping_pong"),
            measures=play.measures,
            best_known=yardstick.best_known,
            batch_size=play.batch_size,
            portable_fingerprint=case.portable_fingerprint,
        )

    @property
    def yardstick(self) -> float:
        """The optimum; or the upper bound if that is unproved; or the best known total in a task without a bound."""
        return self.upper_bound if self.best_known is None else self.best_known

    @property
    def share(self) -> float:
        """The total as a fraction of the `yardstick`, or NaN if that is 0."""
        if self.yardstick > 0:
            return self.total_utility / self.yardstick
        return math.nan
