"""What a comparison plays, and what comes out of it."""

import functools
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from asc_agents.support.fingerprint import fingerprint, has_users_function, same_checksums, table_checksum
from asc_agents.support.seeds import MAX_TEST_SEEDS, TEST_SEEDS, listed_seeds
from asc_gym import AscError, ScenarioGenerator
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S, TIME_LIMITS
from asc_gym.scenario import AnyScenario, Domain, Source, checked_number
from asc_gym.support.storage import located
from asc_gym.tasks import PlanRow, Yardstick, checked_source, task_of

DEFAULT_EPISODES = 30


@dataclass(frozen=True)
class Comparison:
    """The settings of a comparison. With `plans`, each episode keeps its schedules."""

    env_id: str = "ASC-v0"
    baseline: str | None = None
    samples: int = 0
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    plans: bool = False
    store_folder: Path | None = None
    untrained: bool = False

    def __post_init__(self) -> None:
        if self.baseline is not None:
            vars(self)["baseline"] = str(self.baseline)  # as the rows' names are
        vars(self)["samples"] = checked_number("samples", self.samples, Domain(0, 10**6, whole=True))
        vars(self)["time_limit_s"] = checked_number("time_limit_s", self.time_limit_s, TIME_LIMITS)


@dataclass(frozen=True)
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
    """`label` is a path or the seed. The seed also fixes the policies' random numbers."""

    label: str | int
    source: Source
    seed: int = 0
    reference: Yardstick | None = None

    def scenario(self) -> Any:
        return self.source.draw(np.random.default_rng(self.seed))

    @functools.cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.scenario(), exact=True)

    @functools.cached_property
    def answers(self) -> Answers | None:
        """What the user's functions gave when they were first asked; None if there are none."""
        scenario = self.scenario()
        return Answers(fingerprint(scenario), table_checksum(scenario)) if has_users_function(scenario) else None

    @property
    def key(self) -> tuple[object, ...]:
        """Cases with equal keys have equal outcomes."""
        return self.fingerprint, self.seed, self.reference


def seeded_cases(source: Source, seeds: Iterable[int]) -> list[Case]:
    checked = [checked_number("a test seed", seed, TEST_SEEDS) for seed in seeds]
    if not checked or len(set(checked)) < len(checked):
        raise AscError("give at least one test seed, and none twice")
    return [Case(seed, source, seed) for seed in checked]


def require_few_cases(count: int) -> None:
    """Hold a list of scenarios, or the points of a sweep, to the limit on seeds as a whole."""
    if count > MAX_TEST_SEEDS:
        raise AscError(f"the scenarios and seeds make more episodes than the limit of {MAX_TEST_SEEDS:,}")


def cases_of(scenario: Any, seeds: Iterable[int] | None, env_id: str) -> list[Case]:
    """For a scenario, its file, a generator or a list of those. By default, only a generator gets several seeds."""
    seeds = None if seeds is None else listed_seeds(seeds, MAX_TEST_SEEDS)
    if not isinstance(scenario, list | tuple):
        source = checked_source(task_of(env_id), scenario)
        usual = range(DEFAULT_EPISODES if isinstance(source, ScenarioGenerator) else 1)
        return seeded_cases(source, usual if seeds is None else seeds)
    if not scenario:
        raise AscError("the list of scenarios is empty")
    cases: list[Case] = []
    for index, item in enumerate(scenario):
        name = os.fspath(item) if isinstance(item, str | os.PathLike) else f"#{index}"
        with located(f"scenario #{index}"):
            own = cases_of(item, seeds, env_id)
        require_few_cases(len(cases) + len(own))
        cases += [replace(case, label=name if len(own) == 1 else f"{name}, seed {case.seed}") for case in own]
    return cases


@dataclass(frozen=True)
class Play:
    """What a policy did on a case.

    `looked_at` could have revealed the future, and `modules` are the user's code. Only the solver can be `cut_short`.
    """

    total_utility: float
    seconds: float
    served: float
    fairness: float
    association: list[Any]
    invalid_actions: int
    plan: list[PlanRow]
    looked_at: list[str]
    modules: dict[str, str | None]
    finished: bool
    measures: dict[str, float]
    cut_short: bool = False


@dataclass
class Outcome:
    """What is known of a case so far: its yardstick, and the plays by row name."""

    reference: Yardstick | None = None
    plays: dict[str, Play] = field(default_factory=dict)

    def update(self, other: "Outcome") -> None:
        self.reference = self.reference or other.reference
        self.plays |= other.plays


@dataclass(frozen=True)
class Episode:
    """One policy on one scenario. `group` is the folder of training seeds whose mean includes the policy.

    `information` is "full" where the task hides nothing, and otherwise "causal" or "hindsight". `env` is the id that
    the policy played. `measures` are the task's own, by name.

    In ASC-Mobile-v0 the total is net of handovers, and `association` has a row per slot. Its two measures are also
    attributes.
    """

    scenario: str | int
    policy: str
    total_utility: float
    optimum: float | None
    upper_bound: float
    seconds: float
    served: float
    fairness: float
    association: list[Any]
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

    @classmethod
    def of(cls, case: Case, reference: Yardstick, play: Play, policy: str, **of_row: Any) -> Self:
        known: dict[str, Any] = vars(play) | vars(reference) | play.measures
        facts = {name: value for name, value in known.items() if name in cls.__dataclass_fields__}
        return cls(case.label, policy, fingerprint=case.fingerprint, **of_row, **facts)

    @property
    def share(self) -> float:
        """Of the optimum, or of the upper bound if the optimum is unproved; NaN if that is 0."""
        return self.total_utility / self.upper_bound if self.upper_bound > 0 else math.nan
