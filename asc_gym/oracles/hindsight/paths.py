"""The bound on a whole episode.

With a price >= 0 on each RB of each station in each slot, every device is free to take its best sequence of stations.
No plan beats the sum of what those sequences earn and of what all RBs cost.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT
from asc_gym.oracles.optimum.prices import best_on_link
from asc_gym.support.compiled import lean


class Journeys(NamedTuple):
    present: np.ndarray  # (T, N)
    arrivals: np.ndarray  # (T, N) where a device that appears starts for free, otherwise ABSENT
    handover_cost: float
    totals: np.ndarray  # (T, M) scratch: the most that a sequence earns up to each slot, if it ends at each station


@lean
def best_path(journeys: Journeys, device: int, worth: np.ndarray, path: np.ndarray) -> float:
    """Set `path` to the device's best station in each slot, given `worth[t, m]`, and return what it earns."""
    totals, cost, best = journeys.totals, journeys.handover_cost, 0.0
    for slot in range(len(path)):
        path[slot], arrival, before = ABSENT, journeys.arrivals[slot, device], best
        if journeys.present[slot, device]:
            best = -np.inf
            for station in range(totals.shape[1]):
                staying = totals[slot - 1, station] if arrival == ABSENT else before if station == arrival else -np.inf
                totals[slot, station] = worth[slot, station] + max(staying, before - cost)
                if totals[slot, station] > best:
                    best, path[slot] = totals[slot, station], station
    for slot in range(len(path) - 2, -1, -1):
        later = path[slot + 1]
        if path[slot] != ABSENT and later != ABSENT and totals[slot, later] >= totals[slot, path[slot]] - cost:
            path[slot] = later
    return best


@lean
def episode_bound(
    tables: np.ndarray,
    capacities: np.ndarray,
    journeys: Journeys,
    paths: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    prices: np.ndarray,
    slope: np.ndarray,
) -> float:
    """The bound at `prices[t, m]`. Sets its `slope`, and each device's row of `paths`."""
    (surplus, blocks), bound = scratch, 0.0
    for slot in range(len(tables)):
        for station, capacity in enumerate(capacities):
            bound, slope[slot, station] = bound + prices[slot, station] * capacity, capacity
    for device in range(len(paths)):
        for slot in range(len(tables)):
            for station, capacity in enumerate(capacities):
                row, price = tables[slot, device, station], prices[slot, station]
                surplus[slot, station], blocks[slot, station] = best_on_link(row, capacity, row[capacity], price, 0.0)
        bound += best_path(journeys, device, surplus, paths[device])
        for slot, station in enumerate(paths[device]):
            if station != ABSENT:
                slope[slot, station] -= blocks[slot, station]
    return bound
