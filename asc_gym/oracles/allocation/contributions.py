"""What each device is worth to each station, given where the others are.

A curve holds the best total of some devices with 0, 1, ..., K RBs, as in `sharing.py`.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.support.compiled import lean, read_only

ABSENT = -1
"""The station of a device that is absent."""

_NOBODY = -1
_EXTRA_CURVES = 3  # besides one for each device: the curve of no devices, and two to work in


class SlotState(NamedTuple):
    """One slot. A device that moves alone changes the total by its `gains` there minus its `gains` at home."""

    table: np.ndarray  # (N, M, K + 1) the utility table
    capacities: np.ndarray  # (M,)
    association: np.ndarray  # (N,) each device's station, or ABSENT
    values: np.ndarray  # (M, K + 1) the best total of a station's devices with k RBs
    gains: np.ndarray  # (N, M) the station's value with the device minus its value without
    blocks: np.ndarray  # (N, M) the RBs that the device has there, or would get
    members: np.ndarray  # (N,) scratch
    curves: np.ndarray  # (N + 3, K + 1) scratch


def slot_state(
    table: np.ndarray, capacities: np.ndarray, association: np.ndarray, like: SlotState | None = None
) -> SlotState:
    """Return a state whose values, gains and blocks are 0 until `appraise` sets them.

    It holds `table` and `association` without copying them, and shares the scratch arrays of `like`.
    """
    n_devices, n_stations, width = table.shape
    if like is None:
        members = np.zeros(n_devices, np.int64)
        curves = np.zeros((n_devices + _EXTRA_CURVES, width))
    else:
        members = like.members
        curves = like.curves
    return SlotState(
        table=read_only(table),
        capacities=np.array(capacities),
        association=association,
        values=np.zeros((n_stations, width)),
        gains=np.zeros((n_devices, n_stations)),
        blocks=np.zeros((n_devices, n_stations), np.int16),
        members=members,
        curves=curves,
    )


@lean
def appraise(state: SlotState, start: int, stop: int) -> None:
    """Compute the values, gains and blocks of the stations in range(start, stop), for the state's association."""
    for station in range(start, stop):
        _appraise_members(state, station)
        values = state.values[station]
        capacity = state.capacities[station]
        for device in range(len(state.association)):
            if state.association[device] != station:
                row = state.table[device, station]
                value_with_device, blocks = best_share(values, row, capacity, row[capacity])
                state.blocks[device, station] = blocks
                state.gains[device, station] = value_with_device - values[capacity]


@lean
def _appraise_members(state: SlotState, station: int) -> None:
    """Compute a station's values, and the gains and blocks of the devices that are there.

    The value without a member joins the curve of the members before it to the curve of those after it. So two passes
    give every gain.
    """
    capacity = state.capacities[station]
    curves = state.curves

    # Forwards: curves[i] is that of the first i members.
    n_members = 0
    for device in range(len(state.association)):
        if state.association[device] == station:
            add_device(curves[n_members], state.table[device, station], capacity, curves[n_members + 1])
            state.members[n_members] = device
            n_members += 1

    # Backwards: `later` is the curve of the members after the current one.
    later = curves[-1]
    spare = curves[-2]
    for used in range(capacity + 1):
        state.values[station, used] = curves[n_members, used]
        later[used] = 0.0
    blocks_left = capacity
    for index in range(n_members - 1, -1, -1):
        device = state.members[index]
        row = state.table[device, station]
        value_without = 0.0
        for used in range(capacity + 1):
            value_without = max(value_without, curves[index, used] + later[capacity - used])
        state.gains[device, station] = max(curves[n_members, capacity] - value_without, 0.0)
        _value, blocks = best_share(curves[index], row, blocks_left, np.inf)
        state.blocks[device, station] = blocks
        blocks_left -= blocks
        add_device(later, row, capacity, spare)
        later, spare = spare, later


@lean
def move(state: SlotState, device: int, station: int) -> None:
    """Move a device that is present to a station, and appraise both that station and the one that it left."""
    home = state.association[device]
    state.association[device] = station
    appraise(state, home, home + 1)
    appraise(state, station, station + 1)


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
