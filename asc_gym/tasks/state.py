"""The state of a batch of episodes, and the one rule that advances it. The first axis of each array is the slot."""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation import add_device, best_share
from asc_gym.oracles.compiled import inlined, kernel, prefetch

WAITING = -1


class State(NamedTuple):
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


def empty_state(slots: int, n_devices: int, n_stations: int, max_blocks: int) -> State:
    return State(
        table=np.zeros((slots, n_devices, n_stations, max_blocks + 1)),
        capacities=np.zeros((slots, n_stations), np.int64),
        association=np.zeros((slots, n_devices), np.int64),
        values=np.zeros((slots, n_stations, max_blocks + 1)),
        gains=np.zeros((slots, n_devices, n_stations)),
        gain_blocks=np.zeros((slots, n_devices, n_stations), np.int16),
        total_utility=np.zeros(slots),
        remaining=np.zeros(slots, np.int64),
        last_move=np.zeros((slots, 2), np.int64),
        invalid_action=np.zeros(slots, np.bool_),
        ceilings=np.zeros((slots, n_stations, n_devices)),
        scratch=np.zeros((slots, max_blocks + 1)),
    )


@kernel
def start(state: State, slot: int) -> None:
    """Begin an episode on the table and capacities that the slot holds."""
    state.association[slot].fill(WAITING)
    state.values[slot].fill(0.0)
    state.total_utility[slot] = 0.0
    state.remaining[slot] = state.association.shape[1]
    state.invalid_action[slot] = False
    for station, capacity in enumerate(state.capacities[slot]):
        for device in range(state.association.shape[1]):
            state.ceilings[slot, station, device] = state.table[slot, device, station, capacity]
        _update_gains(state, slot, station)


@inlined
def associate(state: State, slot: int, device: int, station: int) -> None:
    """Join a device to a station, or the first waiting device if that one is associated. Only this station changes."""
    association, values = state.association[slot], state.values[slot]
    state.invalid_action[slot] = association[device] != WAITING
    if state.invalid_action[slot]:
        device = 0
        while association[device] != WAITING:
            device += 1
    association[device] = station
    # A large batch does not fit in the cache, and the scans below would wait for each row in turn.
    for other in range(len(association)):
        if association[other] == WAITING:
            prefetch(state.table[slot, other, station])
            prefetch(state.table[slot, other, station, 8:])
            prefetch(state.gains[slot, other, station:])
    state.remaining[slot] -= 1
    state.last_move[slot, 0], state.last_move[slot, 1] = device, station
    state.gains[slot, device].fill(0.0)
    state.gain_blocks[slot, device].fill(0)
    capacities = state.capacities[slot]
    before = state.scratch[slot]
    for blocks in range(len(before)):
        before[blocks] = values[station, blocks]
    add_device(before, state.table[slot, device, station], capacities[station], values[station])
    total = 0.0
    for other in range(len(capacities)):
        total += values[other, capacities[other]]
    state.total_utility[slot] = total
    _update_gains(state, slot, station)


@inlined
def _update_gains(state: State, slot: int, station: int) -> None:
    values, capacity = state.values[slot, station], state.capacities[slot, station]
    table, association = state.table[slot], state.association[slot]
    gains, gain_blocks, ceilings = state.gains[slot], state.gain_blocks[slot], state.ceilings[slot, station]
    for device in range(len(association)):
        if association[device] == WAITING:
            value, blocks = best_share(values, table[device, station], capacity, ceilings[device])
            gains[device, station], gain_blocks[device, station] = value - values[capacity], blocks
