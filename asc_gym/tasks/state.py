"""The state of a batch of episodes, and the one rule that advances it.

The batch has B copies of an environment, and each array has a row for each copy.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.support.compiled import direct, inlined, prefetch

WAITING = -1
_LINE_STARTS = (0, 8, 16, 24, 32)  # the cache lines of a row that a scan is likely to read


class BatchState(NamedTuple):
    table: np.ndarray  # (B, N, M, K + 1) the utility table
    capacities: np.ndarray  # (B, M) each station's RBs
    association: np.ndarray  # (B, N) each device's station, or WAITING
    values: np.ndarray  # (B, M, K + 1) the best total of a station's devices with k RBs
    gains: np.ndarray  # (B, N, M) what the total gains if a waiting device joins a station
    gain_blocks: np.ndarray  # (B, N, M) the RBs that it would get there
    total_utility: np.ndarray  # (B,)
    remaining: np.ndarray  # (B,) how many devices wait
    last_move: np.ndarray  # (B, 2) the device and station of the latest step
    invalid_action: np.ndarray  # (B,) whether the latest action named an associated device
    ceilings: np.ndarray  # (B, M, N) each link's largest utility
    scratch: np.ndarray  # (B, K + 1)


def empty_state(copies: int, n_devices: int, n_stations: int, max_blocks: int) -> BatchState:
    return BatchState(
        table=np.zeros((copies, n_devices, n_stations, max_blocks + 1)),
        capacities=np.zeros((copies, n_stations), np.int64),
        association=np.zeros((copies, n_devices), np.int64),
        values=np.zeros((copies, n_stations, max_blocks + 1)),
        gains=np.zeros((copies, n_devices, n_stations)),
        gain_blocks=np.zeros((copies, n_devices, n_stations), np.int16),
        total_utility=np.zeros(copies),
        remaining=np.zeros(copies, np.int64),
        last_move=np.zeros((copies, 2), np.int64),
        invalid_action=np.zeros(copies, np.bool_),
        ceilings=np.zeros((copies, n_stations, n_devices)),
        scratch=np.zeros((copies, max_blocks + 1)),
    )


def start(state: BatchState, copy: int) -> None:
    """Begin an episode on the table and capacities that the copy holds."""
    state.association[copy], state.values[copy], state.total_utility[copy] = WAITING, 0.0, 0.0
    state.remaining[copy], state.invalid_action[copy] = state.association.shape[1], False
    _first_gains(state.table[copy], state.capacities[copy], state.gains[copy], state.gain_blocks[copy])
    state.ceilings[copy] = state.gains[copy].T


@direct
def _first_gains(table: np.ndarray, capacities: np.ndarray, gains: np.ndarray, gain_blocks: np.ndarray) -> None:
    """At an empty station, a device gains the link's largest utility, with the fewest RBs that give it."""
    for device in range(len(table)):
        for station in range(len(capacities)):
            blocks = capacities[station]
            gains[device, station] = table[device, station, blocks]
            while blocks and table[device, station, blocks - 1] >= gains[device, station]:
                blocks -= 1
            gain_blocks[device, station] = blocks


@direct
def associate(state: BatchState, links: np.ndarray, start: int, stop: int) -> None:
    """In each unfinished copy from `start` to `stop`, join the link `device * M + station`.

    If the device is associated already, the first waiting one goes in its place. Only this station changes.
    """
    association, values, gains, gain_blocks = state.association, state.values, state.gains, state.gain_blocks
    for copy in range(start, stop):
        if not state.remaining[copy]:
            continue
        device, station = divmod(links[copy], gains.shape[2])
        state.invalid_action[copy] = association[copy, device] != WAITING
        if state.invalid_action[copy]:
            device = 0
            while association[copy, device] != WAITING:
                device += 1
        association[copy, device] = station
        state.remaining[copy] -= 1
        state.last_move[copy, 0], state.last_move[copy, 1] = device, station
        curve, before, capacity = values[copy, station], state.scratch[copy], state.capacities[copy, station]
        for blocks in range(len(before)):
            before[blocks] = curve[blocks]
        add_device(before, state.table[copy, device, station], capacity, curve)
        state.total_utility[copy] = 0.0
        for other in range(gains.shape[2]):
            gains[copy, device, other], gain_blocks[copy, device, other] = 0.0, 0
            state.total_utility[copy] += values[copy, other, state.capacities[copy, other]]
        following = min(copy + 1, stop - 1)
        next_station = links[following] % gains.shape[2]
        for other in range(association.shape[1]):
            # A large batch does not fit in the cache, and the next copy's scans would wait for each row in turn.
            if following > copy and association[following, other] == WAITING:
                for blocks in _LINE_STARTS:
                    prefetch(state.table[following, other, next_station, blocks:])
                prefetch(gains[following, other, next_station:])
            if association[copy, other] == WAITING:
                row, ceiling = state.table[copy, other, station], state.ceilings[copy, station, other]
                value, gain_blocks[copy, other, station] = best_share(curve, row, capacity, ceiling)
                gains[copy, other, station] = value - curve[capacity]


@inlined
def total_blocks(state: BatchState, copy: int) -> int:
    total = 0
    for capacity in state.capacities[copy]:
        total += capacity
    return total
