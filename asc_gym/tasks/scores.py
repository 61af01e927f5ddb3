"""What a task tells a comparison about a scenario and a plan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

import numpy as np

from asc_gym.scenario.extended import AnyScenario

_ROUGH_S = 0.6  # a short descent gives a bound that is close enough for a learning curve


class Plan(Protocol):
    """What a policy decided in an episode, and what that earned."""

    @property
    def association(self) -> np.ndarray:
        """Each device's station, or -1 for none; with time slots, a row for each."""

    @property
    def total_utility(self) -> float: ...


class Solved(Protocol):
    """A solver's best plan, with a bound on every plan."""

    @property
    def total_utility(self) -> float: ...

    @property
    def upper_bound(self) -> float: ...

    @property
    def proved(self) -> bool: ...


@dataclass(frozen=True, kw_only=True)
class Yardstick:
    """What the totals on one scenario are shares of."""

    upper_bound: float
    optimum: float | None
    """Equal to `upper_bound` where it is proved, and otherwise None."""
    cut_short: bool = False
    """Whether the time limit ended the solver's work, so that the bound is looser than it need be."""
    best_known: float | None = None
    """The total of the best known plan, in a task that has no bound. Shares are then of this, and may pass 1."""

    @classmethod
    def without_bound(cls, best_known: float) -> Self:
        return cls(upper_bound=math.inf, optimum=None, best_known=best_known)

    @property
    def total(self) -> float:
        """The total whose share is 1."""
        return self.upper_bound if self.best_known is None else self.best_known

    @classmethod
    def of(cls, solved: Solved) -> Self:
        # A search stops only at its proof or at the time limit, unless it tells otherwise.
        cut_short = getattr(solved, "cut_short", not solved.proved)
        optimum = solved.total_utility if solved.proved else None
        return cls(upper_bound=solved.upper_bound, optimum=optimum, cut_short=cut_short)


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A number that a task reports for each episode. Tables show its mean."""

    name: str
    """In files and in `measures`."""
    heading: str
    """In tables, which show the mean times `factor`."""
    decimals: int
    factor: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a comparison tells of one plan, beside its total."""

    served: float
    """How many devices have a positive utility."""
    fairness: float
    finished: bool
    """False if a wrapper ended the episode early."""
    measures: dict[str, float] = field(default_factory=dict)
    """A value for each of the task's `measures`, by name."""


ScenarioT = TypeVar("ScenarioT", bound=AnyScenario)
PlanT = TypeVar("PlanT", bound=Plan)


class Judge(Generic[ScenarioT, PlanT]):
    """How a task's plans are scored. A subclass writes `solve` and `report`."""

    yardstick: str = "optimum"
    """What `solve` proves, as captions name it. Where it gives no `optimum`, they speak of an upper bound instead."""
    has_bound: ClassVar[bool] = True
    """If false, `solve` gives only the best plan of a search. That does a fixed amount of work, with no time limit."""
    measures: ClassVar[tuple[Measure, ...]] = ()
    """The task's own columns in tables and files."""
    lowest_total: ClassVar[float] = 0.0
    """No plan's total is lower, so no interval reaches below it."""
    last_step: ClassVar[str] = "the last slot"
    """How an episode ends, in the words of a warning."""
    example: ClassVar[Mapping[str, Any]] = {"n_devices": 40}
    """The generator's options for a small scenario that compiles every step of `solve`, before any is timed."""

    def solve(self, scenario: ScenarioT, time_limit_s: float) -> Yardstick:
        """Return what each policy's total on this scenario is a share of."""
        raise NotImplementedError

    def report(self, plan: PlanT) -> Report:
        """Return what a comparison tells of a plan, beside its total."""
        raise NotImplementedError

    def solve_roughly(self, scenario: ScenarioT) -> Yardstick:
        """Return a yardstick that is quick to find, and good enough for a learning curve."""
        return self.solve(scenario, _ROUGH_S)

    def require_solvable(self, scenario: ScenarioT) -> None:
        """Refuse a scenario that is too large for `solve`, before any time is spent on it."""


def jain_fairness(utilities: np.ndarray) -> float:
    """Return (sum u)^2 / (N sum u^2) over all devices, unserved ones included; NaN if none is served."""
    if not utilities.any():
        return math.nan
    return float(utilities.sum() ** 2 / (len(utilities) * (utilities**2).sum()))
