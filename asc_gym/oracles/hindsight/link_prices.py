"""A tighter bound on an episode, for utilities that are all or nothing.

In each slot, let a station pay a price >= 0 for each device that it serves, and let each device take the sequence of
stations that pays most. No plan beats the sum of the stations' profits and of the devices' pay. Each profit is one
knapsack, so unlike the bound of RB prices this one never serves part of a device.

A cell is one station in one slot. Its number is slot x M + station.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT
from asc_gym.oracles.hindsight.paths import Journeys, best_path
from asc_gym.support.compiled import lean

MAX_STEPS = 500_000  # with more, the descent would take minutes
_NO_DEVICE = -1


class Steps(NamedTuple):
    """Each RB count at which a link's utility rises, sorted by slot, station and device.

    The last three fields are scratch for one cell's knapsack. A step is useful there if its utility exceeds its price.
    """

    starts: np.ndarray  # (T x M + 1,) where the steps of each cell begin
    devices: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray
    profits: np.ndarray  # the best profit from the first i useful steps with k RBs
    useful: np.ndarray  # the index of each useful step
    before_device: np.ndarray  # for each useful step, how many came before the first of its device


def steps_of(tables: np.ndarray) -> Steps | None:
    """Return the steps of an episode's (T, N, M, K + 1) utility tables, or None if there are more than MAX_STEPS."""
    rises = (tables[..., 1:] > tables[..., :-1]).transpose(0, 2, 1, 3)  # (T, M, N, K)
    if np.count_nonzero(rises) > MAX_STEPS:
        return None
    slots, stations, devices, blocks_before_rise = np.nonzero(rises)
    blocks = blocks_before_rise + 1
    steps_per_cell = rises.sum(axis=(2, 3)).ravel()
    most_steps = steps_per_cell.max()
    return Steps(
        starts=np.append(0, steps_per_cell.cumsum()),
        devices=devices.copy(),  # contiguous
        blocks=blocks,
        utilities=tables[slots, devices, stations, blocks],
        profits=np.zeros((most_steps + 1, tables.shape[3])),
        useful=np.zeros(most_steps, np.int64),
        before_device=np.zeros(most_steps, np.int64),
    )


@lean
def link_bound(
    steps: Steps, capacities: np.ndarray, journeys: Journeys, paths: np.ndarray, prices: np.ndarray, slope: np.ndarray
) -> float:
    """Return the bound at `prices[n, t, m]`. Set `slope` to its subgradient, and `paths[n, t]` to the best paths."""
    bound = 0.0
    slope.fill(0.0)

    # The devices' pay.
    for device in range(len(paths)):
        bound += best_path(journeys, device, prices[device], paths[device])
        for slot, station in enumerate(paths[device]):
            if station != ABSENT:
                slope[device, slot, station] = 1.0

    # The stations' profits.
    for cell in range(len(steps.starts) - 1):
        slot, station = divmod(cell, len(capacities))
        count = _fill_profits(steps, cell, capacities[station], prices[:, slot, station])
        blocks_left = capacities[station]
        bound += steps.profits[count, blocks_left]
        # Walk back through the knapsack to find which devices the station took.
        while count:
            is_taken = steps.profits[count, blocks_left] > steps.profits[count - 1, blocks_left]
            if is_taken:
                step = steps.useful[count - 1]
                slope[steps.devices[step], slot, station] -= 1.0
                blocks_left -= steps.blocks[step]
                count = steps.before_device[count - 1]
            else:
                count -= 1
    return bound


@lean
def _fill_profits(steps: Steps, cell: int, capacity: int, prices: np.ndarray) -> int:
    """Solve one cell's knapsack into the scratch of `steps`, and return the number of useful steps.

    It is a multiple-choice knapsack, solved by dynamic programming: the station takes at most one step of each device.
    """
    count = 0
    before_device = 0
    last_device = _NO_DEVICE
    for step in range(steps.starts[cell], steps.starts[cell + 1]):
        device = steps.devices[step]
        blocks = steps.blocks[step]
        profit = steps.utilities[step] - prices[device]
        if profit > 0:
            if device != last_device:
                before_device = count
                last_device = device
            without_device = steps.profits[before_device]
            before = steps.profits[count]
            after = steps.profits[count + 1]
            for used in range(capacity + 1):
                if used >= blocks:
                    after[used] = max(before[used], without_device[used - blocks] + profit)
                else:
                    after[used] = before[used]
            steps.useful[count] = step
            steps.before_device[count] = before_device
            count += 1
    return count
