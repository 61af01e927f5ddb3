"""The best plan for a scenario, and its proof."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from asc_gym.oracles.allocation.ties import tie_breaks
from asc_gym.oracles.hindsight.planner import hindsight_optimum
from asc_gym.oracles.optimum.search import PROOF_TOLERANCE, Search
from asc_gym.oracles.scheduling.scheduler import utility_table
from asc_gym.oracles.solution import Bounded, Solution, solution_for
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.support.compiling import clock

DEFAULT_TIME_LIMIT_S = 30.0
TIME_LIMITS = Domain(0, float("inf"))
_BRANCHES_BEFORE_COUNTING, _BRANCHES_BEFORE_HIGHS = 20, 100


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Bounded, Solution):
    """The best solution found."""


def solve_optimal(
    scenario: Scenario | MobileScenario, *, time_limit_s: float = DEFAULT_TIME_LIMIT_S, scheme: str = "asc"
) -> Any:
    """The best association and allocation, as a `Solution` that also has `upper_bound`, `proved` and `status`.

    If the time runs out first, the status is "unproved". However short the limit, the table, the bound of RB prices and
    the plans of `price` and `max-regret` are computed.

    For a mobile scenario it gives the best plan found in hindsight, and the bound on the episode. Such a plan has a row
    per slot in `association` (-1 while absent), `blocks`, `utilities` and `handovers`. It has `total_utility` net of
    the cost, `handovers_per_minute`, `ping_pong`, and `at(slot)`, a `Solution`.
    """
    time_limit_s, began = checked_number("time_limit_s", time_limit_s, TIME_LIMITS), clock()
    if isinstance(scenario, MobileScenario):
        return hindsight_optimum(scenario, scheme, has_time=lambda: clock() < began + time_limit_s)
    table = utility_table(scenario, scheme)
    return optimum_for(scenario, table, max(time_limit_s - (clock() - began), 0), scheme)


def optimum_for(scenario: Scenario, table: np.ndarray, time_limit_s: float, scheme: str = "asc") -> Optimum:
    deadline = clock() + checked_number("time_limit_s", time_limit_s, TIME_LIMITS)
    search = Search(table, scenario.stations.resource_blocks, tie_breaks(scenario, scheme, table))
    search.run(lambda: clock() < deadline, _BRANCHES_BEFORE_COUNTING)
    if search.is_open:
        search.limit_the_served(lambda: clock() < deadline, _BRANCHES_BEFORE_HIGHS)
    search.run(lambda: clock() < deadline, _BRANCHES_BEFORE_HIGHS)
    if search.is_open:
        search.ask_highs(seconds=(deadline - clock()) / 3)
    search.run(lambda: clock() < deadline)
    best = solution_for(scenario, table, search.association, scheme)
    proved = search.bound - best.total_utility <= PROOF_TOLERANCE * search.bound
    upper_bound = best.total_utility if proved else search.bound
    return Optimum(scenario, scheme, best.association, best.blocks, best.utilities, upper_bound, proved)
