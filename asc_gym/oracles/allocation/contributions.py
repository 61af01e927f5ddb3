"""What each device is worth to each station, given where the others are. An absent device has the station -1."""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.support.compiled import lean, read_only

ABSENT = -1


class SlotState(NamedTuple):
    """One slot. A device that moves alone changes the total by its `gains` there minus its `gains` at home."""

    table: np.ndarray
    capacities: np.ndarray
    association: np.ndarray
    values: np.ndarray  # (M, K + 1) the best total of a station's devices with k RBs
    gains: np.ndarray  # (N, M) the station's value with the device minus its value without
    blocks: np.ndarray  # (N, M) the RBs that the device has there, or would get
    members: np.ndarray  # (N,) scratch
    curves: np.ndarray  # (N + 3, K + 1) scratch


def slot_state(
    table: np.ndarray, capacities: np.ndarray, association: np.ndarray, like: SlotState | None = None
) -> SlotState:
    """Not yet appraised. It keeps `table` and `association` themselves, and shares the scratch of `like`."""
    n_devices, n_stations, width = table.shape
    scratch = like[-2:] if like else (np.zeros(n_devices, np.int64), np.zeros((n_devices + 3, width)))
    outputs = np.zeros((n_stations, width)), np.zeros(table.shape[:2]), np.zeros(table.shape[:2], np.int16)
    return SlotState(read_only(table), np.array(capacities), association, *outputs, *scratch)


@lean
def appraise(state: SlotState, start: int, stop: int) -> None:
    """Bring the stations from `start` to `stop` up to date."""
    for station in range(start, stop):
        _appraise_members(state, station)
        values, capacity = state.values[station], state.capacities[station]
        for device in range(len(state.association)):
            if state.association[device] != station:
                row = state.table[device, station]
                value, state.blocks[device, station] = best_share(values, row, capacity, row[capacity])
                state.gains[device, station] = value - values[capacity]


@lean
def _appraise_members(state: SlotState, station: int) -> None:
    """The value without a device joins the curve of those before it to the curve of those after it."""
    capacity, curves, count = state.capacities[station], state.curves, 0
    for device in range(len(state.association)):
        if state.association[device] == station:
            add_device(curves[count], state.table[device, station], capacity, curves[count + 1])
            state.members[count], count = device, count + 1
    later, spare, left = curves[-1], curves[-2], capacity
    for used in range(capacity + 1):
        state.values[station, used], later[used] = curves[count, used], 0.0
    for index in range(count - 1, -1, -1):
        device = state.members[index]
        row, without = state.table[device, station], 0.0
        for used in range(capacity + 1):
            without = max(without, curves[index, used] + later[capacity - used])
        state.gains[device, station] = max(curves[count, capacity] - without, 0.0)
        state.blocks[device, station] = best_share(curves[index], row, left, np.inf)[1]
        left -= state.blocks[device, station]
        add_device(later, row, capacity, spare)
        later, spare = spare, later


@lean
def move(state: SlotState, device: int, station: int) -> None:
    home, state.association[device] = state.association[device], station
    appraise(state, home, home + 1)
    appraise(state, station, station + 1)


@lean
def improve(state: SlotState, bonus: np.ndarray, least_gain: float) -> None:
    """Take the best single move while one adds more than `least_gain` to the total plus each device's `bonus[n, m]`."""
    while True:
        best, mover, target = least_gain, ABSENT, 0
        for device, home in enumerate(state.association):
            for station in range(0 if home == ABSENT else len(state.capacities)):
                gain = (state.gains[device, station] - state.gains[device, home]) + (
                    bonus[device, station] - bonus[device, home]
                )
                if gain > best:
                    best, mover, target = gain, device, station
        if mover == ABSENT:
            return
        move(state, mover, target)
