"""The proved optimum: a multiple-choice knapsack, cut down by reduced costs and solved with HiGHS."""

import time
from dataclasses import dataclass

import numpy as np

from asc_gym.oracles.allocation import blocks_for
from asc_gym.oracles.highs import Packing, solve_packing
from asc_gym.oracles.prices import Prices, solve_prices
from asc_gym.oracles.scheduling import utility_table
from asc_gym.oracles.solution import Solution, solution_for
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.quantities import Domain, checked_number

DEFAULT_TIME_LIMIT_S = 30.0
TIME_LIMITS = Domain(0, float("inf"))
PROOF_TOLERANCE = 1e-8  # relative
_FIRST_OPTIONS_PER_DEVICE = 2
_MAX_OPTIONS = 60_000  # keeps the solver's memory well under 1 GB


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Solution):
    """The best solution found. No plan beats `upper_bound`, which equals `total_utility` when `proved`."""

    upper_bound: float
    proved: bool

    @property
    def status(self) -> str:
        return "optimal" if self.proved else "unproved"

    def __repr__(self) -> str:
        return f"Optimum({self.status}, total_utility={self.total_utility:.6f}, upper_bound={self.upper_bound:.6f})"


def solve_optimal(scenario: Scenario, *, time_limit_s: float = DEFAULT_TIME_LIMIT_S, scheme: str = "asc") -> Optimum:
    """The best association and allocation. If the time runs out first, the result's status is "unproved"."""
    return optimum_for(scenario, utility_table(scenario, scheme), time_limit_s, scheme)


def optimum_for(scenario: Scenario, table: np.ndarray, time_limit_s: float, scheme: str = "asc") -> Optimum:
    time_limit_s = checked_number("time_limit_s", time_limit_s, TIME_LIMITS)
    association, bound = best_association(table, scenario.stations.resource_blocks, time_limit_s)
    best = solution_for(scenario, table, association, scheme)
    proved = bound - best.total_utility <= PROOF_TOLERANCE * bound
    upper_bound = best.total_utility if proved else bound
    return Optimum(scenario, scheme, best.association, best.blocks, best.utilities, upper_bound, proved)


def best_association(table: np.ndarray, capacities: np.ndarray, time_limit_s: float) -> tuple[np.ndarray, float]:
    """The best association found, and an upper bound on every plan.

    A plan falls short of the price bound by at least the reduced cost of each option that it takes. So options that
    cost more than the best plan's shortfall cannot improve on it. A first solve on very few options makes that
    shortfall small, and a second solve on all that remain completes the proof.
    """
    prices = solve_prices(table, capacities)
    deadline = time.monotonic() + time_limit_s
    association, bound = prices.surplus.argmax(axis=1), prices.bound
    value = _value(table, capacities, association)
    for max_options, time_share in ((_FIRST_OPTIONS_PER_DEVICE * len(table) + 50, 0.5), (_MAX_OPTIONS, 1.0)):
        if bound - value <= PROOF_TOLERANCE * bound or time.monotonic() >= deadline:
            break
        options, cheapest_omitted = _cheap_options(table, capacities, prices, prices.bound - value, max_options)
        seconds = max(deadline - time.monotonic(), 1e-3) * time_share
        chosen, bound_on_options = _solve(table, capacities, options, prices, seconds)
        candidate = association.copy()
        candidate[chosen[:, 0]] = chosen[:, 1]
        if (candidate_value := _value(table, capacities, candidate)) > value:
            association, value = candidate, candidate_value
        bound = min(bound, max(bound_on_options, prices.bound - cheapest_omitted, value))
    return association, float(bound)


def _value(table: np.ndarray, capacities: np.ndarray, association: np.ndarray) -> float:
    return float(table[np.arange(len(table)), association, blocks_for(table, capacities, association)].sum())


def _cheap_options(
    table: np.ndarray, capacities: np.ndarray, prices: Prices, max_cost: float, max_options: int
) -> tuple[np.ndarray, float]:
    """Rows (device, station, RBs) of the cheapest options, and a reduced cost that every omitted one reaches."""
    counts = np.arange(1, table.shape[2])
    best_surplus = np.maximum(prices.surplus.max(axis=1), 0)
    options, costs = np.empty((0, 3), np.int64), np.empty(0)
    for start in range(0, len(table), 128):  # in parts, to keep temporary arrays small
        rows = table[start : start + 128]
        reduced = best_surplus[start : start + 128, None, None] + prices.per_block[:, None] * counts - rows[..., 1:]
        useful = (reduced <= max_cost) & (rows[..., 1:] > rows[..., :-1]) & (counts <= capacities[:, None])
        options = np.concatenate([options, np.argwhere(useful) + np.array([start, 0, 1])])
        costs = np.concatenate([costs, reduced[useful]])
        if len(costs) > max_options:
            order = np.argsort(costs, kind="stable")
            max_cost, kept = costs[order[max_options]], np.sort(order[:max_options])
            options, costs = options[kept], costs[kept]
    return options, max_cost


def _solve(
    table: np.ndarray, capacities: np.ndarray, options: np.ndarray, prices: Prices, seconds: float
) -> tuple[np.ndarray, float]:
    """The options that HiGHS chooses, and its bound on plans made of these options."""
    if len(options) == 0:
        return options, 0.0
    devices, stations, blocks = options.T
    scale = 1e4 / prices.bound  # puts HiGHS's absolute tolerances far below PROOF_TOLERANCE
    programme = Packing(
        values=scale * table[devices, stations, blocks],
        starts=2 * np.arange(len(options) + 1),
        rows=np.column_stack([devices, len(table) + stations]).ravel(),
        amounts=np.column_stack([np.ones(len(options)), blocks]).ravel(),
        limits=np.concatenate([np.ones(len(table)), capacities]),
    )
    chosen, bound = solve_packing(programme, seconds, relative_gap=0.1 * PROOF_TOLERANCE)
    return options[chosen], bound / scale
