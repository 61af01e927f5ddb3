"""The best plan for a scenario, and its proof."""

from dataclasses import dataclass
from typing import overload

import numpy as np

from asc_gym.errors import AscError
from asc_gym.oracles.allocation.ties import tie_breaks
from asc_gym.oracles.hindsight.planner import MobileOptimum, hindsight_optimum
from asc_gym.oracles.optimum.search import PROOF_TOLERANCE, Search
from asc_gym.oracles.scheduling.scheduler import utility_table
from asc_gym.oracles.solution import Bounded, Solution, solution_for
from asc_gym.scenario.interference import Banded
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.support.compiling import clock

DEFAULT_TIME_LIMIT_S = 30.0
TIME_LIMITS = Domain(0, float("inf"))
_BRANCHES_BEFORE_COUNTING = 20
_BRANCHES_BEFORE_HIGHS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Bounded, Solution):
    """The best plan found for a static scenario, with the bound on every plan."""


@overload
def solve_optimal(scenario: Scenario, *, time_limit_s: float = ..., scheme: str = ...) -> Optimum: ...


@overload
def solve_optimal(scenario: MobileScenario, *, time_limit_s: float = ..., scheme: str = ...) -> MobileOptimum: ...


@overload
def solve_optimal(
    scenario: Scenario | MobileScenario, *, time_limit_s: float = ..., scheme: str = ...
) -> Optimum | MobileOptimum: ...


def solve_optimal(
    scenario: Scenario | MobileScenario, *, time_limit_s: float = DEFAULT_TIME_LIMIT_S, scheme: str = "asc"
) -> Optimum | MobileOptimum:
    """Return the best association and allocation, as a `Solution` that also has `upper_bound`, `proved` and `status`.

    If the time runs out first, the status is "unproved". However short the limit, the table, the bound of RB prices and
    the plans of `price` and `max-regret` are computed.

    For a mobile scenario it gives the best plan found in hindsight, and the bound on the episode. Such a plan has a row
    per slot in `association` (-1 while absent), `blocks`, `utilities` and `handovers`. It has `total_utility` net of
    the cost, `handovers_per_minute`, `ping_pong`, and `at(slot)`, a `Solution`.
    """
    time_limit_s = checked_number("time_limit_s", time_limit_s, TIME_LIMITS)
    if isinstance(scenario, Banded):
        raise AscError(
            'no optimum can be proved under coupled interference; the policy "search" plays the best known plan, '
            "and `scenario.first` is the network with only noise"
        )
    began = clock()
    if isinstance(scenario, MobileScenario):
        return hindsight_optimum(scenario, scheme, has_time=lambda: clock() < began + time_limit_s)
    table = utility_table(scenario, scheme)
    seconds_left = max(time_limit_s - (clock() - began), 0)
    return optimum_for(scenario, table, seconds_left, scheme)


def optimum_for(scenario: Scenario, table: np.ndarray, time_limit_s: float, scheme: str = "asc") -> Optimum:
    """Return the best plan found within the time limit, for a static scenario whose utility table is at hand."""
    deadline = clock() + checked_number("time_limit_s", time_limit_s, TIME_LIMITS)

    def has_time() -> bool:
        return clock() < deadline

    # Most problems close within a few branches. Each dearer remedy is tried only on those that stay open.
    search = Search(table, scenario.stations.resource_blocks, tie_breaks(scenario, scheme, table))
    search.run(has_time, most_branches=_BRANCHES_BEFORE_COUNTING)
    if search.is_open:
        search.limit_the_served(has_time, most_branches=_BRANCHES_BEFORE_HIGHS)
    search.run(has_time, most_branches=_BRANCHES_BEFORE_HIGHS)
    if search.is_open:
        seconds_left = deadline - clock()
        search.ask_highs(seconds=seconds_left / 3)
    search.run(has_time)

    best = solution_for(scenario, table, search.association, scheme)
    proved = search.bound - best.total_utility <= PROOF_TOLERANCE * search.bound
    return Optimum(
        scenario=scenario,
        scheme=scheme,
        association=best.association,
        blocks=best.blocks,
        utilities=best.utilities,
        upper_bound=best.total_utility if proved else search.bound,
        proved=proved,
    )
