"""What each device is worth to each station, given where the others are.

A curve holds the best total of some devices with 0, 1, ..., K RBs, as in `sharing.py`.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share, best_total
from asc_gym.support.compiled import kernel, lean, read_only

ABSENT = -1
"""The station of a device that is absent."""

_NOBODY = -1  # as an index of `up_to` and `onwards`, the last row: the curve of no devices


class SlotState(NamedTuple):
    """One slot. A device that moves alone changes the total by its `gains` there minus its `gains` at home."""

    table: np.ndarray  # (N, M, K + 1) the utility table
    capacities: np.ndarray  # (M,)
    association: np.ndarray  # (N,) each device's station, or ABSENT
    values: np.ndarray  # (M, K + 1) the best total of a station's devices with k RBs
    gains: np.ndarray  # (N, M) the station's value with the device minus its value without
    up_to: np.ndarray  # (N + 1, K + 1) the curve of a device and of those before it at its station
    onwards: np.ndarray  # (N + 1, K + 1) the curve of a device and of those after it at its station
    members: np.ndarray  # (N + 1,) scratch


def slot_state(table: np.ndarray, capacities: np.ndarray, association: np.ndarray) -> SlotState:
    """Return the state of an association. It holds `table` and `association` without copying them."""
    n_devices, n_stations, width = table.shape
    state = SlotState(
        table=read_only(table),
        capacities=np.array(capacities),
        association=association,
        values=np.zeros((n_stations, width)),
        gains=np.empty((n_devices, n_stations)),
        up_to=np.zeros((n_devices + 1, width)),
        onwards=np.zeros((n_devices + 1, width)),
        members=np.empty(n_devices + 1, np.int64),
    )
    appraise(state)
    return state


@lean
def appraise(state: SlotState) -> None:
    """Compute the values and the gains anew, for the state's association."""
    for station in range(len(state.capacities)):
        _appraise_station(state, station, first_changed=0, last_changed=len(state.association))


@lean
def move(state: SlotState, device: int, station: int) -> None:
    """Move a device that is present to a station, and appraise both that station and the one that it left."""
    home = state.association[device]
    state.association[device] = station
    _appraise_station(state, home, device, device)
    _appraise_station(state, station, device, device)


@lean
def _appraise_station(state: SlotState, station: int, first_changed: int, last_changed: int) -> None:
    """Compute a station's values and gains, after devices from `first_changed` to `last_changed` came or left.

    The value without a member joins the curve of the members before it to the curve of those after it. So two passes
    give every member's gain. A curve that holds no changed device is still right.
    """
    capacity = state.capacities[station]
    members = state.members
    n_members = _list_members(state, station)
    for index in range(1, n_members + 1):
        device = members[index]
        if device >= first_changed:
            add_device(state.up_to[members[index - 1]], state.table[device, station], capacity, state.up_to[device])
    values = state.values[station]
    for used in range(capacity + 1):
        values[used] = state.up_to[members[n_members], used]

    later = _NOBODY
    for index in range(n_members, 0, -1):
        device = members[index]
        value_without = best_total(state.up_to[members[index - 1]], state.onwards[later], capacity)
        state.gains[device, station] = max(values[capacity] - value_without, 0.0)
        if device <= last_changed:
            add_device(state.onwards[later], state.table[device, station], capacity, state.onwards[device])
        later = device

    for device, home in enumerate(state.association):
        if home != station:
            value_with = best_total(values, state.table[device, station], capacity)
            state.gains[device, station] = value_with - values[capacity]


@lean
def _list_members(state: SlotState, station: int) -> int:
    """Set `members` to _NOBODY and then the station's devices in order. Return how many devices those are."""
    state.members[0] = _NOBODY
    count = 0
    for device, home in enumerate(state.association):
        state.members[count + 1] = device
        count += home == station
    return count


@kernel
def held_blocks(state: SlotState) -> np.ndarray:
    """Return each device's RBs at its station, or 0 if it is absent."""
    blocks = np.zeros(len(state.association), np.int64)
    for station, blocks_left in enumerate(state.capacities):
        # From the last member backwards, each takes its best share of what the later ones left.
        for index in range(_list_members(state, station), 0, -1):
            device = state.members[index]
            earlier = state.up_to[state.members[index - 1]]
            _value, blocks[device] = best_share(earlier, state.table[device, station], blocks_left, np.inf)
            blocks_left -= blocks[device]
    return blocks


@lean
def improve(state: SlotState, bonus: np.ndarray, least_gain: float) -> None:
    """Take the best single move while one adds more than `least_gain` to the total plus each device's `bonus[n, m]`."""
    while True:
        best_gain = least_gain
        mover = _NOBODY
        target = 0
        for device, home in enumerate(state.association):
            if home == ABSENT:
                continue
            for station in range(len(state.capacities)):
                utility_change = state.gains[device, station] - state.gains[device, home]
                bonus_change = bonus[device, station] - bonus[device, home]
                gain = utility_change + bonus_change
                if gain > best_gain:
                    best_gain = gain
                    mover = device
                    target = station
        if mover == _NOBODY:
            return
        move(state, mover, target)
