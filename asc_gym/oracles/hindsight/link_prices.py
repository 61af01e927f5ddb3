"""A tighter bound on an episode, for utilities that are all or nothing.

In each slot, let a station pay a price >= 0 for each device that it serves, and let each device take the sequence of
stations that pays most. No plan beats the sum of the stations' profits and of the devices' pay. Each profit is one
knapsack, so unlike the bound of RB prices this one never serves part of a device.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT
from asc_gym.oracles.hindsight.paths import Journeys, best_path
from asc_gym.support.compiled import lean

MAX_STEPS = 500_000  # with more, the descent would take minutes


class Steps(NamedTuple):
    """Each RB count at which a link's utility rises, sorted by slot, station and device."""

    starts: np.ndarray  # (T x M + 1,) where those of each slot's stations begin
    devices: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray
    profits: np.ndarray  # scratch: the best profit from a station's first i useful steps with k RBs
    useful: np.ndarray  # scratch: each of those steps, and how many came before its device's first


def steps_of(tables: np.ndarray) -> Steps | None:
    """None if there are too many."""
    rises = (tables[..., 1:] > tables[..., :-1]).transpose(0, 2, 1, 3)
    if np.count_nonzero(rises) > MAX_STEPS:
        return None
    (slots, stations, devices, fewer), counts = np.nonzero(rises), rises.sum(axis=(2, 3)).ravel()
    scratch = np.zeros((counts.max() + 1, tables.shape[3])), np.zeros((counts.max(), 2), np.int64)
    utilities = tables[slots, devices, stations, fewer + 1]
    return Steps(np.append(0, counts.cumsum()), devices.copy(), fewer + 1, utilities, *scratch)


@lean
def link_bound(
    steps: Steps, capacities: np.ndarray, journeys: Journeys, paths: np.ndarray, prices: np.ndarray, slope: np.ndarray
) -> float:
    """The bound at `prices[n, t, m]`. Sets its `slope`, and each device's row of `paths`."""
    bound = 0.0
    slope.fill(0.0)
    for device in range(len(paths)):
        bound += best_path(journeys, device, prices[device], paths[device])
        for slot, station in enumerate(paths[device]):
            if station != ABSENT:
                slope[device, slot, station] = 1.0
    for cell in range(len(steps.starts) - 1):
        slot, station = divmod(cell, len(capacities))
        count, left = _fill_profits(steps, cell, capacities[station], prices[:, slot, station]), capacities[station]
        bound += steps.profits[count, left]
        while count:
            step, earlier = steps.useful[count - 1, 0], steps.useful[count - 1, 1]
            if steps.profits[count, left] > steps.profits[count - 1, left]:
                slope[steps.devices[step], slot, station] -= 1.0
                count, left = earlier, left - steps.blocks[step]
            else:
                count -= 1
    return bound


@lean
def _fill_profits(steps: Steps, cell: int, capacity: int, prices: np.ndarray) -> int:
    """The dynamic programme of one station in one slot. Returns the number of useful steps."""
    count, earlier, last_device = 0, 0, -1
    for step in range(steps.starts[cell], steps.starts[cell + 1]):
        device, blocks = steps.devices[step], steps.blocks[step]
        profit = steps.utilities[step] - prices[device]
        if profit > 0:
            if device != last_device:
                earlier, last_device = count, device
            without, before, after = steps.profits[earlier], steps.profits[count], steps.profits[count + 1]
            for used in range(capacity + 1):
                after[used] = max(before[used], without[used - blocks] + profit) if used >= blocks else before[used]
            steps.useful[count, 0], steps.useful[count, 1] = step, earlier
            count += 1
    return count
