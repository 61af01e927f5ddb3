"""What a comparison plays, and what comes out of it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asc_agents.seeds import TEST_SEEDS
from asc_gym import AscError, Scenario
from asc_gym.scenario import Source, checked_number


@dataclass(frozen=True)
class Reference:
    """The yardstick of one scenario. `optimum` is None if unproved."""

    optimum: float | None
    upper_bound: float


@dataclass(frozen=True)
class Case:
    """`label` is a path or the seed. The seed also fixes the policies' random numbers."""

    label: str | int
    source: Source
    seed: int = 0
    reference: Reference | None = None

    def scenario(self) -> Scenario:
        return self.source.draw(np.random.default_rng(self.seed))


def seeded_cases(source: Source, seeds: Iterable[int]) -> list[Case]:
    checked = [checked_number("a test seed", seed, TEST_SEEDS) for seed in seeds]
    if not checked or len(set(checked)) < len(checked):
        raise AscError("give at least one test seed, and none twice")
    return [Case(seed, source, seed) for seed in checked]


@dataclass(frozen=True)
class Episode:
    """One policy on one scenario. `group` is the folder of several training seeds that the policy came from."""

    scenario: str | int
    policy: str
    total_utility: float
    optimum: float | None
    upper_bound: float
    seconds: float
    served: int
    fairness: float
    association: list[int]
    group: str | None = None
    invalid_actions: int = 0
    plan: list[dict[str, Any]] = field(default_factory=list, repr=False)

    @property
    def share(self) -> float:
        """Of the optimum, or of the upper bound if the optimum is unproved."""
        return self.total_utility / self.upper_bound if self.upper_bound > 0 else 1.0
