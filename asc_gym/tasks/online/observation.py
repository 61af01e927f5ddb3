"""What ASC-Online-v0 shows. `asc_gym.tasks.features` defines each feature."""

from typing import NamedTuple

import numpy as np

from asc_gym.support.compiled import direct, inlined
from asc_gym.tasks import features
from asc_gym.tasks.features import LINK_FEATURES, describe_gain, describe_link, describe_station, squash, two_best
from asc_gym.tasks.state import BatchState, total_blocks

STATION_FEATURES = (*features.STATION_FEATURES, "seen_strongest", "seen_utility")
ARRIVAL_FEATURES = ("x", "y", "remaining", "remaining_share", "remaining_per_block", "side")
SEEN_STRONGEST, SEEN_UTILITY = len(STATION_FEATURES) - 2, len(STATION_FEATURES) - 1
REMAINING, REMAINING_SHARE, REMAINING_PER_BLOCK, SIDE = range(2, 6)
REMAINING_HALF, SIDE_HALF_M = 100.0, 1000.0
_UTILITY_4 = LINK_FEATURES.index("utility_4")


class Arrays(NamedTuple):
    arrival: np.ndarray
    stations: np.ndarray
    links: np.ndarray
    action_mask: np.ndarray
    scale: np.ndarray
    positions: np.ndarray  # (B, N, 2), read only as each device arrives
    sinr: np.ndarray  # (B, N, M), likewise
    seen: np.ndarray  # (B, M, 2): over the arrivals so far, how many were strongest here, and their utility_4


@direct
def describe(state: BatchState, arrays: Arrays, start: int, stop: int) -> None:
    for copy in range(start, stop):
        _describe_copy(state, arrays, copy)


@inlined
def _describe_copy(state: BatchState, arrays: Arrays, copy: int) -> None:
    n_devices, remaining, capacities = state.association.shape[1], state.remaining[copy], state.capacities[copy]
    arrival, links, scale, seen = arrays.arrival[copy], arrays.links[copy], arrays.scale[copy], arrays.seen[copy]
    device = n_devices - remaining
    if remaining:
        gains, sinr = state.gains[copy, device], arrays.sinr[copy, device]
        best, second = two_best(gains)
        for station, capacity in enumerate(capacities):
            describe_link(state.table[copy, device, station], capacity, sinr[station], scale, links[station])
            describe_gain(gains[station], state.gain_blocks[copy, device, station], best, second, scale, links[station])
        strongest = two_best(sinr)[0]
        for station in range(len(capacities)):
            if sinr[station] == strongest:
                seen[station, 0] += 1
                seen[station, 1] += links[station, _UTILITY_4]
        arrival[0], arrival[1] = arrays.positions[copy, device, 0], arrays.positions[copy, device, 1]
    else:
        links.fill(0.0)
        arrival[0] = arrival[1] = 0.0
    arrival[REMAINING] = squash(remaining, REMAINING_HALF)
    arrival[REMAINING_SHARE] = remaining / n_devices
    arrival[REMAINING_PER_BLOCK] = squash(remaining, total_blocks(state, copy))
    for station, capacity in enumerate(capacities):
        out = arrays.stations[copy, station]
        describe_station(state.values[copy, station], capacity, state.association[copy], station, scale, out)
        out[SEEN_STRONGEST] = squash(seen[station, 0], capacity)
        out[SEEN_UTILITY] = seen[station, 1] / max(seen[station, 0], 1.0)
