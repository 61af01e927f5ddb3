"""What ASC-Online-v0 shows. `asc_gym.tasks.features` defines each feature."""

from typing import NamedTuple

import numpy as np

from asc_gym.support.compiled import direct, inlined
from asc_gym.tasks import features
from asc_gym.tasks.features import LINK_FEATURES, describe_gain, describe_link, describe_station, squash, two_best
from asc_gym.tasks.state import BatchState, total_blocks

STATION_FEATURES = (*features.STATION_FEATURES, "seen_strongest", "seen_utility")
SEEN_STRONGEST = STATION_FEATURES.index("seen_strongest")
SEEN_UTILITY = STATION_FEATURES.index("seen_utility")

ARRIVAL_FEATURES = ("x", "y", "remaining", "remaining_share", "remaining_per_block", "side")
_X = ARRIVAL_FEATURES.index("x")
_Y = ARRIVAL_FEATURES.index("y")
REMAINING = ARRIVAL_FEATURES.index("remaining")
REMAINING_SHARE = ARRIVAL_FEATURES.index("remaining_share")
REMAINING_PER_BLOCK = ARRIVAL_FEATURES.index("remaining_per_block")
SIDE = ARRIVAL_FEATURES.index("side")

_UTILITY_4 = LINK_FEATURES.index("utility_4")

SEEN_SUMS = ("arrivals", "utility_4")
_ARRIVALS = SEEN_SUMS.index("arrivals")
_UTILITY_SUM = SEEN_SUMS.index("utility_4")

# Each is the value that `squash` maps to one half.
REMAINING_HALF = 100.0  # devices
SIDE_HALF_M = 1000.0


class Arrays(NamedTuple):
    """The observations of a batch, and what they are written from."""

    arrival: np.ndarray  # (B, ARRIVAL_FEATURES)
    stations: np.ndarray  # (B, M, STATION_FEATURES)
    links: np.ndarray  # (B, M, LINK_FEATURES) those of the arriving device
    action_mask: np.ndarray  # (B, M) all ones
    scale: np.ndarray  # (B,) the scenario's `utility_scale`
    positions: np.ndarray  # (B, N, 2) each device's x and y, which are not read before it arrives
    sinr: np.ndarray  # (B, N, M) at the power cap, likewise
    seen: np.ndarray  # (B, M, SEEN_SUMS) over the arrivals so far whose best SINR is here


@direct
def describe(state: BatchState, arrays: Arrays, start: int, stop: int) -> None:
    """Write the observation of each copy from `start` to `stop`. Call it once for each arrival, which it counts."""
    for copy in range(start, stop):
        if state.remaining[copy] > 0:
            _describe_arriving_device(state, arrays, copy)
        else:
            arrays.links[copy].fill(0.0)
            arrays.arrival[copy, _X] = 0.0
            arrays.arrival[copy, _Y] = 0.0
        _describe_progress(state, copy, arrays.arrival[copy])
        _describe_stations(state, arrays, copy)


@inlined
def _describe_arriving_device(state: BatchState, arrays: Arrays, copy: int) -> None:
    """Write the arriving device's position and links, and count it at the stations where its SINR is best."""
    device = state.association.shape[1] - state.remaining[copy]
    x, y = arrays.positions[copy, device, 0], arrays.positions[copy, device, 1]
    arrays.arrival[copy, _X] = x
    arrays.arrival[copy, _Y] = y

    scale = arrays.scale[copy]
    gains = state.gains[copy, device]
    sinr = arrays.sinr[copy, device]
    best, second = two_best(gains)
    best_sinr, _ = two_best(sinr)
    for station, capacity in enumerate(state.capacities[copy]):
        link = arrays.links[copy, station]
        describe_link(state.table[copy, device, station], capacity, sinr[station], scale, link)
        describe_gain(gains[station], state.gain_blocks[copy, device, station], best, second, scale, link)
        if sinr[station] == best_sinr:
            arrays.seen[copy, station, _ARRIVALS] += 1
            arrays.seen[copy, station, _UTILITY_SUM] += link[_UTILITY_4]


@inlined
def _describe_progress(state: BatchState, copy: int, out: np.ndarray) -> None:
    """Write the features that tell how many devices remain, the arriving one included."""
    n_devices = state.association.shape[1]
    remaining = state.remaining[copy]
    out[REMAINING] = squash(remaining, REMAINING_HALF)
    out[REMAINING_SHARE] = remaining / n_devices
    out[REMAINING_PER_BLOCK] = squash(remaining, total_blocks(state, copy))


@inlined
def _describe_stations(state: BatchState, arrays: Arrays, copy: int) -> None:
    """Write each station's features, apart from its position."""
    scale = arrays.scale[copy]
    for station, capacity in enumerate(state.capacities[copy]):
        out = arrays.stations[copy, station]
        describe_station(state.values[copy, station], capacity, state.association[copy], station, scale, out)
        arrivals = arrays.seen[copy, station, _ARRIVALS]
        out[SEEN_STRONGEST] = squash(arrivals, capacity)
        out[SEEN_UTILITY] = arrays.seen[copy, station, _UTILITY_SUM] / max(arrivals, 1.0)
