"""What ASC-v0 shows. `asc_gym.tasks.features` defines each feature."""

from typing import NamedTuple

import numpy as np

from asc_gym.support.compiled import direct, prefetch
from asc_gym.tasks import features
from asc_gym.tasks.features import describe_gain, describe_link, describe_station, scaled, squash, two_best
from asc_gym.tasks.state import WAITING, BatchState

DEVICE_FEATURES = ("x", "y", "waiting", "best_gain", "second_gain")
STATION_FEATURES = (*features.STATION_FEATURES, "demand")
LINK_FEATURES = (*features.LINK_FEATURES, "associated")
IS_WAITING, BEST_GAIN, SECOND_GAIN = 2, 3, 4
DEMAND, ASSOCIATED = len(STATION_FEATURES) - 1, len(LINK_FEATURES) - 1
STALE = -1.0  # no gain equals it


class Arrays(NamedTuple):
    devices: np.ndarray
    stations: np.ndarray
    links: np.ndarray
    action_mask: np.ndarray
    scale: np.ndarray
    top_gains: np.ndarray  # (B, N, 2): while a device's two best gains stand, only one of its links changes
    demand: np.ndarray  # (B, M): waiting devices whose best gain is here


@direct
def describe_links(table: np.ndarray, capacities: np.ndarray, sinr: np.ndarray, scale: float, out: np.ndarray) -> None:
    for device in range(len(table)):
        for station in range(len(capacities)):
            link = out[device, station]
            link[features.IS_BEST] = link[ASSOCIATED] = 0.0
            describe_link(table[device, station], capacities[station], sinr[device, station], scale, link)


@direct
def describe_changes(state: BatchState, arrays: Arrays, start: int, stop: int) -> None:
    """What the last move changed, or before the first move everything. Helpers would take as long again to compile."""
    n_devices, n_stations = state.gains.shape[1], state.gains.shape[2]
    for copy in range(start, stop):
        links, top_gains, scale = arrays.links[copy], arrays.top_gains[copy], arrays.scale[copy]
        moved, changed = WAITING, range(n_stations)
        if state.remaining[copy] < n_devices:
            moved, station = state.last_move[copy, 0], state.last_move[copy, 1]
            changed = range(station, station + 1)
            links[moved, station, ASSOCIATED], top_gains[moved, 0] = 1.0, STALE
            for other in range(n_stations):
                arrays.action_mask[copy, moved, other] = 0

        for device in range(n_devices):
            if copy + 1 < stop:
                prefetch(arrays.links[copy + 1, device, state.last_move[copy + 1, 1]])
            if state.association[copy, device] != WAITING and device != moved:
                continue
            gains, blocks, stale = state.gains[copy, device], state.gain_blocks[copy, device], changed
            best, second = two_best(gains)
            if best != top_gains[device, 0] or second != top_gains[device, 1]:
                top_gains[device, 0], top_gains[device, 1], stale = best, second, range(n_stations)
                out = arrays.devices[copy, device]
                out[IS_WAITING] = device != moved
                out[BEST_GAIN], out[SECOND_GAIN] = scaled(best, scale), scaled(second, scale)
            for station in stale:
                was_best = links[device, station, features.IS_BEST]
                describe_gain(gains[station], blocks[station], best, second, scale, links[device, station])
                arrays.demand[copy, station] += links[device, station, features.IS_BEST] - was_best

        for station in changed:
            values, capacity = state.values[copy, station], state.capacities[copy, station]
            describe_station(values, capacity, state.association[copy], station, scale, arrays.stations[copy, station])
        for station in range(n_stations):
            room = float(state.capacities[copy, station])
            arrays.stations[copy, station, DEMAND] = squash(arrays.demand[copy, station], room)
