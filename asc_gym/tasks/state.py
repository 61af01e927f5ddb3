"""The state of a batch of episodes, and the one rule that advances it. `offline/plain.py` has that rule in plain NumPy.

The batch has B copies of an environment, and each array has a row for each copy. A copy has N devices and M stations,
and a station has at most K RBs.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.support.compiled import direct, inlined, prefetch

WAITING = -1
"""The station of a device that has none yet."""

_MOVE = ("device", "station")
MOVED_DEVICE = _MOVE.index("device")
JOINED_STATION = _MOVE.index("station")

# A cache line holds 8 utilities. These are the starts of the lines of a row that a scan is likely to read.
_LINE_STARTS = (0, 8, 16, 24, 32)


class BatchState(NamedTuple):
    """The arrays that all static tasks share. Kernels change them in place."""

    table: np.ndarray  # (B, N, M, K + 1) the utility table
    capacities: np.ndarray  # (B, M) each station's RBs
    association: np.ndarray  # (B, N) each device's station, or WAITING
    values: np.ndarray  # (B, M, K + 1) the best total of a station's devices with k RBs
    gains: np.ndarray  # (B, N, M) what the total gains if a waiting device joins a station
    gain_blocks: np.ndarray  # (B, N, M) the RBs that it would get there
    total_utility: np.ndarray  # (B,) the sum of the stations' values with all of their RBs
    remaining: np.ndarray  # (B,) how many devices wait
    last_move: np.ndarray  # (B, 2) the MOVED_DEVICE and JOINED_STATION of the latest step
    invalid_action: np.ndarray  # (B,) whether the latest action named an associated device
    ceilings: np.ndarray  # (B, M, N) each link's largest utility
    scratch: np.ndarray  # (B, K + 1) room for one station's values, because kernels do not allocate


def empty_state(copies: int, n_devices: int, n_stations: int, max_blocks: int) -> BatchState:
    """Return a state of zeros, in which no copy has an episode yet."""
    return BatchState(
        table=np.zeros((copies, n_devices, n_stations, max_blocks + 1)),
        capacities=np.zeros((copies, n_stations), np.int64),
        association=np.zeros((copies, n_devices), np.int64),
        values=np.zeros((copies, n_stations, max_blocks + 1)),
        gains=np.zeros((copies, n_devices, n_stations)),
        gain_blocks=np.zeros((copies, n_devices, n_stations), np.int16),
        total_utility=np.zeros(copies),
        remaining=np.zeros(copies, np.int64),
        last_move=np.zeros((copies, len(_MOVE)), np.int64),
        invalid_action=np.zeros(copies, np.bool_),
        ceilings=np.zeros((copies, n_stations, n_devices)),
        scratch=np.zeros((copies, max_blocks + 1)),
    )


def start(state: BatchState, copy: int) -> None:
    """Begin an episode on the table and capacities that the copy holds."""
    n_devices = state.association.shape[1]
    state.association[copy] = WAITING
    state.remaining[copy] = n_devices
    state.values[copy] = 0.0
    state.total_utility[copy] = 0.0
    state.invalid_action[copy] = False
    _set_first_gains(state.table[copy], state.capacities[copy], state.gains[copy], state.gain_blocks[copy])
    state.ceilings[copy] = state.gains[copy].T


@direct
def _set_first_gains(table: np.ndarray, capacities: np.ndarray, gains: np.ndarray, gain_blocks: np.ndarray) -> None:
    """Set one copy's gains at empty stations: each link's largest utility, with the fewest RBs that give it."""
    for device in range(len(table)):
        for station in range(len(capacities)):
            blocks = capacities[station]
            largest = table[device, station, blocks]
            while blocks > 0 and table[device, station, blocks - 1] >= largest:
                blocks -= 1
            gains[device, station] = largest
            gain_blocks[device, station] = blocks


@direct
def associate(state: BatchState, chosen_links: np.ndarray, start: int, stop: int) -> None:
    """Join one device to one station in each unfinished copy from `start` to `stop`.

    `chosen_links[copy]` is `device * M + station`. If that device is associated, the first waiting one goes instead.
    """
    _, n_devices, n_stations = state.gains.shape
    for copy in range(start, stop):
        if state.remaining[copy] == 0:
            continue
        device, station = divmod(chosen_links[copy], n_stations)
        is_associated = state.association[copy, device] != WAITING
        state.invalid_action[copy] = is_associated
        if is_associated:
            device = _first_waiting_device(state, copy)

        _record_move(state, copy, device, station)
        _add_to_station(state, copy, device, station)
        _update_total(state, copy)

        # Only this station has changed, so only the gains there are out of date.
        has_next_copy = copy + 1 < stop
        next_station = chosen_links[copy + 1] % n_stations if has_next_copy else 0
        for other in range(n_devices):
            if has_next_copy:
                _prefetch_for_gain(state, copy + 1, other, next_station)
            if state.association[copy, other] == WAITING:
                _update_gain(state, copy, other, station)


@inlined
def _first_waiting_device(state: BatchState, copy: int) -> int:
    """Return the lowest number of a waiting device. There must be one."""
    device = 0
    while state.association[copy, device] != WAITING:
        device += 1
    return device


@inlined
def _record_move(state: BatchState, copy: int, device: int, station: int) -> None:
    """Give the device its station for good, so that it has nothing left to gain."""
    state.association[copy, device] = station
    state.remaining[copy] -= 1
    state.last_move[copy, MOVED_DEVICE] = device
    state.last_move[copy, JOINED_STATION] = station
    for any_station in range(state.capacities.shape[1]):
        state.gains[copy, device, any_station] = 0.0
        state.gain_blocks[copy, device, any_station] = 0


@inlined
def _add_to_station(state: BatchState, copy: int, device: int, station: int) -> None:
    """Update the station's values for one more device: V(k) becomes the largest V(k - z) + u(z) over its z RBs."""
    values = state.values[copy, station]
    before = state.scratch[copy]
    for blocks in range(len(before)):
        before[blocks] = values[blocks]
    add_device(before, state.table[copy, device, station], state.capacities[copy, station], values)


@inlined
def _update_total(state: BatchState, copy: int) -> None:
    """Set the total utility to the sum of the stations' values with all of their RBs."""
    total = 0.0
    for station in range(state.capacities.shape[1]):
        total += state.values[copy, station, state.capacities[copy, station]]
    state.total_utility[copy] = total


@inlined
def _update_gain(state: BatchState, copy: int, device: int, station: int) -> None:
    """Set what the total would gain if a waiting device joined the station, and the RBs that it would get."""
    values = state.values[copy, station]
    capacity = state.capacities[copy, station]
    row = state.table[copy, device, station]
    value_with_device, blocks = best_share(values, row, capacity, state.ceilings[copy, station, device])
    state.gains[copy, device, station] = value_with_device - values[capacity]
    state.gain_blocks[copy, device, station] = blocks


@inlined
def _prefetch_for_gain(state: BatchState, copy: int, device: int, station: int) -> None:
    """Start loading what `_update_gain` will need for this link when its copy comes next. This changes no result.

    A large batch does not fit in the processor's cache, so that copy would otherwise wait for each row in turn. Asking
    for one device at a time hides the wait behind the present copy's work, which asking for all at once does not.
    """
    if state.association[copy, device] == WAITING:
        for blocks in _LINE_STARTS:
            prefetch(state.table[copy, device, station, blocks:])
        prefetch(state.gains[copy, device, station:])


@inlined
def total_blocks(state: BatchState, copy: int) -> int:
    """Return the RBs of all of a copy's stations together."""
    total = 0
    for capacity in state.capacities[copy]:
        total += capacity
    return total
