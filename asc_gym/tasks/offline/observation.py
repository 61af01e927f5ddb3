"""What ASC-v0 shows. `asc_gym.tasks.features` defines each feature."""

from typing import NamedTuple

import numpy as np

from asc_gym.support.compiled import direct, prefetch
from asc_gym.tasks import features
from asc_gym.tasks.features import IS_BEST, describe_gain, describe_link, describe_station, scaled, squash, two_best
from asc_gym.tasks.state import JOINED_STATION, MOVED_DEVICE, WAITING, BatchState

DEVICE_FEATURES = ("x", "y", "waiting", "best_gain", "second_gain")
DEVICE_POSITION = features.columns(DEVICE_FEATURES, "x", "y")
IS_WAITING = DEVICE_FEATURES.index("waiting")
BEST_GAIN = DEVICE_FEATURES.index("best_gain")
SECOND_GAIN = DEVICE_FEATURES.index("second_gain")

STATION_FEATURES = (*features.STATION_FEATURES, "demand")
DEMAND = STATION_FEATURES.index("demand")

LINK_FEATURES = (*features.LINK_FEATURES, "associated")
ASSOCIATED = LINK_FEATURES.index("associated")

TOP_GAINS = ("best", "second")
_BEST = TOP_GAINS.index("best")
_SECOND = TOP_GAINS.index("second")
STALE = -1.0
"""No gain equals this, so a device that has it among its `top_gains` is described again."""

_NOBODY = -1


class Arrays(NamedTuple):
    """The observations of a batch, and what is kept from step to step so that only changes need be written."""

    devices: np.ndarray  # (B, N, DEVICE_FEATURES)
    stations: np.ndarray  # (B, M, STATION_FEATURES)
    links: np.ndarray  # (B, N, M, LINK_FEATURES)
    action_mask: np.ndarray  # (B, N, M) 1 while the device waits
    scale: np.ndarray  # (B,) the scenario's `utility_scale`
    top_gains: np.ndarray  # (B, N, TOP_GAINS) each device's two best gains when it was last described
    demand: np.ndarray  # (B, M) how many waiting devices have their best gain here


@direct
def describe_links(table: np.ndarray, capacities: np.ndarray, sinr: np.ndarray, scale: float, out: np.ndarray) -> None:
    """Prepare one copy's links, `out`, for a new episode: write what no move changes, and clear the flags."""
    for device in range(len(table)):
        for station in range(len(capacities)):
            link = out[device, station]
            link[IS_BEST] = 0.0
            link[ASSOCIATED] = 0.0
            describe_link(table[device, station], capacities[station], sinr[device, station], scale, link)


@direct
def describe_changes(state: BatchState, arrays: Arrays, start: int, stop: int) -> None:
    """Write what the last move changed, or before the first move everything, in each copy from `start` to `stop`.

    Its three steps are in one function, because helpers would take as long again to compile.
    """
    n_devices = state.gains.shape[1]
    n_stations = state.gains.shape[2]
    for copy in range(start, stop):
        links = arrays.links[copy]
        top_gains = arrays.top_gains[copy]
        scale = arrays.scale[copy]

        # 1. The move itself.
        moved_device = _NOBODY
        changed_stations = range(n_stations)
        has_moved = state.remaining[copy] < n_devices
        if has_moved:
            moved_device = state.last_move[copy, MOVED_DEVICE]
            joined_station = state.last_move[copy, JOINED_STATION]
            changed_stations = range(joined_station, joined_station + 1)
            links[moved_device, joined_station, ASSOCIATED] = 1.0
            top_gains[moved_device, _BEST] = STALE
            for station in range(n_stations):
                arrays.action_mask[copy, moved_device, station] = 0

        # 2. The waiting devices and the moved one, with their links.
        for device in range(n_devices):
            if copy + 1 < stop:  # only for speed: start loading the link that the next copy will write
                prefetch(arrays.links[copy + 1, device, state.last_move[copy + 1, JOINED_STATION]])
            is_waiting = state.association[copy, device] == WAITING
            if not is_waiting and device != moved_device:
                continue
            gains = state.gains[copy, device]
            blocks = state.gain_blocks[copy, device]
            best, second = two_best(gains)

            # Each link is compared with the two best gains. While those stand, only the changed stations' links change.
            stale_stations = changed_stations
            if best != top_gains[device, _BEST] or second != top_gains[device, _SECOND]:
                stale_stations = range(n_stations)
                top_gains[device, _BEST] = best
                top_gains[device, _SECOND] = second
                out = arrays.devices[copy, device]
                out[IS_WAITING] = 1.0 if is_waiting else 0.0
                out[BEST_GAIN] = scaled(best, scale)
                out[SECOND_GAIN] = scaled(second, scale)
            for station in stale_stations:
                link = links[device, station]
                was_best = link[IS_BEST]
                describe_gain(gains[station], blocks[station], best, second, scale, link)
                arrays.demand[copy, station] += link[IS_BEST] - was_best

        # 3. The stations. Demand can change at any of them.
        for station in changed_stations:
            values = state.values[copy, station]
            capacity = state.capacities[copy, station]
            describe_station(values, capacity, state.association[copy], station, scale, arrays.stations[copy, station])
        for station in range(n_stations):
            capacity = state.capacities[copy, station]
            arrays.stations[copy, station, DEMAND] = squash(arrays.demand[copy, station], float(capacity))
