"""What a comparison plays. A `Case` is one scenario with its seed."""

import functools
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asc_agents.evaluation.episode import Episode
from asc_agents.support.fingerprint import fingerprint, has_users_function
from asc_agents.support.seeds import MAX_TEST_SEEDS, TEST_SEEDS, listed_seeds, validation_seed
from asc_gym import AscError, ScenarioGenerator
from asc_gym.errors import require_known
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S, TIME_LIMITS
from asc_gym.scenario import (
    RESERVED_TEST_SEEDS,
    TEST,
    VALIDATION,
    AnyScenario,
    Domain,
    Source,
    checked_number,
    utility_name,
)
from asc_gym.support.storage import PathLike, located
from asc_gym.tasks import Yardstick, checked_source, task_of

DEFAULT_EPISODES = 30
SPLITS = (TEST, VALIDATION)
_SAMPLE_COUNTS = Domain(0, 10**6, whole=True)

Scenarios = Source | PathLike | Sequence[Source | PathLike]
"""A scenario, its file, a generator, or a list of those."""
CaseKey = tuple[str, int]
"""A case's identity and seed."""


@dataclass(frozen=True)
class Comparison:
    """The settings of a comparison. Those without a comment are the arguments of `evaluate`."""

    env_id: str = "ASC-v0"
    baseline: str | None = None
    samples: int = 0
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    store_folder: Path | None = None  # where finished work is kept for reuse
    untrained: bool = False
    each_seed: bool = False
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
        if self.time_limit_s != DEFAULT_TIME_LIMIT_S and not task_of(self.env_id).judge.has_bound:
            raise AscError(
                f"time_limit_s would have no effect: in {self.env_id} the search does a fixed amount of work, "
                "so that a seed repeats its yardstick"
            )


class _Drawn(NamedTuple):
    """What is kept of a case's scenario, after it was drawn for the first time."""

    fingerprint: str
    exact_fingerprint: str
    has_users_function: bool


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

    @functools.cached_property
    def _drawn(self) -> _Drawn:
        scenario = self.scenario()
        return _Drawn(fingerprint(scenario), fingerprint(scenario, exact=True), has_users_function(scenario))

    @property
    def fingerprint(self) -> str:
        return self._drawn.fingerprint

    @property
    def exact_fingerprint(self) -> str:
        return self._drawn.exact_fingerprint

    @property
    def has_users_function(self) -> bool:
        return self._drawn.has_users_function

    @property
    def identity(self) -> str:
        """Equal only for equal scenarios. Nothing shows that two functions are equal, so those need one source."""
        if self.has_users_function:
            return f"{self.exact_fingerprint} of {id(self.source)}"
        return self.exact_fingerprint

    @property
    def key(self) -> CaseKey:
        """A policy plays cases with equal keys alike."""
        return self.identity, self.seed

    def labelled(self, episode: Episode) -> Episode:
        """Return an episode of this case's scenario, with what tells a reader which one that is."""
        return replace(
            episode, scenario=self.label, fingerprint=self.fingerprint, utility_name=utility_name(self.source)
        )

    def require_same_draw(self) -> None:
        """Refuse a function of the user's that now gives another scenario than it did at first."""
        if self.has_users_function and fingerprint(self.scenario()) != self.fingerprint:
            raise AscError(
                f"scenario {self.label}: your channel, application or utility function gave other answers this time. "
                "It must not draw random numbers or read a variable that changes; bind each value to it with "
                "functools.partial, and after you edit its module, reload that"
            )


def seeded_cases(source: Source, seeds: Iterable[int]) -> list[Case]:
    """Return a case for each of the test seeds, labelled with its seed."""
    checked = [checked_number("a test seed", seed, TEST_SEEDS) for seed in seeds]
    if not checked or len(set(checked)) < len(checked):
        raise AscError("give at least one test seed, and none twice")
    if getattr(source, "trace", None) is not None and max(checked) >= RESERVED_TEST_SEEDS:
        raise AscError(f"with a trace, test seeds end at {RESERVED_TEST_SEEDS - 1}; later ones are for training")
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
