"""The bound on a whole episode.

With a price >= 0 on each RB of each station in each slot, every device is free to take its best sequence of stations,
which is its path. No plan beats the sum of what those paths earn and of what all RBs cost.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT
from asc_gym.oracles.optimum.prices import best_on_link
from asc_gym.support.compiled import lean


class Journeys(NamedTuple):
    """When and where the devices of an episode appear, and what a change of station costs them."""

    present: np.ndarray  # (T, N)
    arrivals: np.ndarray  # (T, N) where a device that appears starts for free, otherwise ABSENT
    handover_cost: float
    totals: np.ndarray  # (T, M) scratch: the most that a path earns up to each slot, if it ends at each station


@lean
def best_path(journeys: Journeys, device: int, worth: np.ndarray, path: np.ndarray) -> float:
    """Set `path` to the device's best station in each slot, and return what it earns net of its handovers.

    `worth[t, m]` is what the device earns at station m in slot t. This is the Viterbi algorithm. Every handover costs
    the same, so a station is reached either by staying or from the best station of the slot before.
    """
    totals = journeys.totals
    cost = journeys.handover_cost

    # Forwards: path[t] is where the best path up to slot t ends.
    best = 0.0
    for slot in range(len(path)):
        path[slot] = ABSENT
        if not journeys.present[slot, device]:
            continue
        arrival = journeys.arrivals[slot, device]
        best_before = best
        best = -np.inf
        for station in range(totals.shape[1]):
            if arrival == ABSENT:  # the device was present in the slot before
                staying = totals[slot - 1, station]
            elif station == arrival:
                staying = best_before
            else:
                staying = -np.inf
            totals[slot, station] = worth[slot, station] + max(staying, best_before - cost)
            if totals[slot, station] > best:
                best = totals[slot, station]
                path[slot] = station

    # Backwards: be at the next slot's station already, unless a handover pays.
    for slot in range(len(path) - 2, -1, -1):
        next_station = path[slot + 1]
        is_present_in_both = path[slot] != ABSENT and next_station != ABSENT
        if is_present_in_both and totals[slot, next_station] >= totals[slot, path[slot]] - cost:
            path[slot] = next_station
    return best


@lean
def episode_bound(
    tables: np.ndarray,
    capacities: np.ndarray,
    journeys: Journeys,
    paths: np.ndarray,
    surplus: np.ndarray,
    blocks: np.ndarray,
    prices: np.ndarray,
    slope: np.ndarray,
) -> float:
    """Return the bound at `prices[t, m]`. Set `slope` to its subgradient, and `paths[n, t]` to the best paths.

    `tables` is (T, N, M, K + 1). `surplus` and `blocks` are (T, M) scratch. The slope is each station's RBs minus the
    demand for them.
    """
    bound = 0.0
    for slot in range(len(tables)):
        for station, capacity in enumerate(capacities):
            bound += prices[slot, station] * capacity
            slope[slot, station] = capacity
    for device in range(len(paths)):
        for slot in range(len(tables)):
            for station, capacity in enumerate(capacities):
                row = tables[slot, device, station]
                price = prices[slot, station]
                surplus[slot, station], blocks[slot, station] = best_on_link(row, capacity, row[capacity], price, 0.0)
        bound += best_path(journeys, device, surplus, paths[device])
        for slot, station in enumerate(paths[device]):
            if station != ABSENT:
                slope[slot, station] -= blocks[slot, station]
    return bound
