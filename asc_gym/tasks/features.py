"""The features of the full tasks.

The arrays of an observation are flat, because Stable-Baselines3 treats other shapes as images or warns about them.
`split_observation` gives each feature its name and shape.

No scale depends on N or M. Utilities are divided by `scenario.utility_scale`, the utility of the best accuracy that any
application offers, times the largest weight. Counts are squashed by s(x, h) = x / (x + h). Positions are shares of the
scenario's square; a scenario without `side_m` gets a square estimated from its stations. Everything lies in [0, 1],
except `advantage` in [-1, 1]. Features are listed in column order. V_m(k) is the best total of station m's present
devices with k RBs, and Z is 1, 2, 3, 4, 5, 6, 8, 10, 14, 20.

**`links`**: N x M x 16; online, the arriving device's M x 15, all 0 after the last step.

- `gain`: the exact change in total utility if the device joined now; 0 once it is associated.
- `gain_blocks`: s(the RBs that it would get, 8).
- `advantage`: `gain` minus the device's best other gain.
- `is_best`: 1 if the gain is positive and the device's best.
- `signal`: s(log2(1 + SINR at the power cap), 4).
- `utility_z`, z in Z: u[n, m, min(z, K_m)].
- `associated`: 1 if the device has joined this station (not online).

**`stations`**: M x 16; online, M x 17.

- `x`, `y`: position.
- `blocks`: s(K, 20).
- `load`: s(associated devices, K).
- `value`: V(K) / K.
- `last_z`, z in Z: (V(K) - V(K - j)) / j with j = min(z, K): what its last RBs are worth, each.
- `demand`: s(waiting devices whose best gain is here, K) (not online).
- `seen_strongest`: online: s(arrivals so far, this one included, whose best SINR is here, K).
- `seen_utility`: online: those arrivals' mean `utility_4` here.

**`devices`** (N x 5, not online): `x`, `y`, `waiting`, `best_gain`, `second_gain`.

**`arrival`** (6, online): `x`, `y`, `remaining` = s(R, 100), `remaining_share` = R / N, `remaining_per_block` = s(R,
all RBs), and `side` = s(side in m, 1000). R counts the arriving device too.

No observation holds the optimum, its prices or a policy's choice.
"""

import numpy as np

from asc_gym.scenario.model import Devices, Scenario, Stations, service_area
from asc_gym.support.compiled import inlined
from asc_gym.support.vector_math import LN2, log1p

SAMPLED_BLOCKS = (1, 2, 3, 4, 5, 6, 8, 10, 14, 20)
"""Z: the numbers of RBs at which an observation shows a link's utility and a station's worth."""

# A task may add features after these, so the columns hold in every task that uses them.
LINK_FEATURES = ("gain", "gain_blocks", "advantage", "is_best", "signal", *(f"utility_{z}" for z in SAMPLED_BLOCKS))
GAIN = LINK_FEATURES.index("gain")
GAIN_BLOCKS = LINK_FEATURES.index("gain_blocks")
ADVANTAGE = LINK_FEATURES.index("advantage")
IS_BEST = LINK_FEATURES.index("is_best")
SIGNAL = LINK_FEATURES.index("signal")
FIRST_UTILITY = LINK_FEATURES.index("utility_1")

STATION_FEATURES = ("x", "y", "blocks", "load", "value", *(f"last_{z}" for z in SAMPLED_BLOCKS))
X = STATION_FEATURES.index("x")
Y = STATION_FEATURES.index("y")
BLOCKS = STATION_FEATURES.index("blocks")
LOAD = STATION_FEATURES.index("load")
VALUE = STATION_FEATURES.index("value")
FIRST_LAST = STATION_FEATURES.index("last_1")

# Each is the value that `squash` maps to one half.
BLOCKS_HALF = 20.0  # a station's RBs
GAIN_BLOCKS_HALF = 8.0  # a device's RBs
SIGNAL_HALF = 4.0  # bit/s/Hz
PER_BLOCK_HALF = 0.25  # devices for each RB
WORTH_HALF = 0.05  # of one RB, as a share of the utility's scale


def columns(names: tuple[str, ...], first: str, last: str) -> slice:
    """Return the columns of the features from `first` to `last`, both included."""
    return slice(names.index(first), names.index(last) + 1)


STATION_POSITION = columns(STATION_FEATURES, "x", "y")


def positions(scenario: Scenario, sites: Stations | Devices) -> np.ndarray:
    """Return each site's x and y as shares of the service area's side, shape (count, 2)."""
    west_m, south_m, side_m = service_area(scenario)
    shares = np.array([sites.x_m - west_m, sites.y_m - south_m]).T / side_m
    return np.minimum(np.maximum(shares, 0), 1)


def full_power_sinr(scenario: Scenario) -> np.ndarray:
    """Return each link's SINR when the device sends at its power cap, shape (N, M)."""
    return scenario.sinr_per_watt * scenario.devices.max_power_w[:, None]


def strongest_stations(sinr: np.ndarray, count: int) -> np.ndarray:
    """Return each device's stations of best SINR, the strongest first, shape (N, count). The weakest fills any rest."""
    n_stations = sinr.shape[1]
    ranks = np.minimum(np.arange(count), n_stations - 1)
    return np.argsort(-sinr, axis=1, kind="stable")[:, ranks]


@inlined
def squash(value: float, half: float) -> float:
    """Map [0, infinity) to [0, 1), and `half` to 1/2."""
    return value / (value + half)


@inlined
def centred(share: float) -> float:
    """Map [0, 1] to [-1, 1]."""
    return 2 * share - 1


@inlined
def scaled(utility: float, scale: float) -> float:
    """Return a utility as a share of `scale`, clipped to [0, 1]."""
    return min(max(utility / scale, 0.0), 1.0)


@inlined
def signal_strength(sinr: float) -> float:
    """Return the spectral efficiency log2(1 + SINR), squashed to [0, 1)."""
    return squash(log1p(sinr) / LN2, SIGNAL_HALF)


@inlined
def last_blocks_worth(values: np.ndarray, capacity: int, count: int) -> float:
    """Return what each of a station's last `count` RBs is worth: (V(K) - V(K - j)) / j, with j = min(count, K)."""
    taken = min(count, capacity)
    return (values[capacity] - values[capacity - taken]) / taken


@inlined
def count_members(association: np.ndarray, station: int) -> int:
    """Return how many devices are associated with the station."""
    members = 0
    for device in range(len(association)):
        if association[device] == station:
            members += 1
    return members


@inlined
def two_best(gains: np.ndarray) -> tuple[float, float]:
    """Return the largest and the second largest of a device's gains. Neither is less than 0."""
    best = 0.0
    second = 0.0
    for station in range(len(gains)):
        second = max(second, min(best, gains[station]))
        best = max(best, gains[station])
    return best, second


@inlined
def describe_link(row: np.ndarray, capacity: int, sinr: float, scale: float, out: np.ndarray) -> None:
    """Write the features of a link that no move changes. `row[z]` is its utility with z RBs."""
    out[SIGNAL] = signal_strength(sinr)
    for index, blocks in enumerate(SAMPLED_BLOCKS):
        out[FIRST_UTILITY + index] = scaled(row[min(blocks, capacity)], scale)


@inlined
def describe_gain(gain: float, blocks: int, best: float, second: float, scale: float, out: np.ndarray) -> None:
    """Write the features of a link that depend on the load. `best` and `second` are the device's two best gains."""
    out[GAIN] = scaled(gain, scale)
    out[GAIN_BLOCKS] = squash(float(blocks), GAIN_BLOCKS_HALF)
    if gain == best:
        out[ADVANTAGE] = scaled(gain - second, scale)
    else:
        out[ADVANTAGE] = -scaled(best - gain, scale)
    out[IS_BEST] = 1.0 if gain == best and gain > 0 else 0.0


@inlined
def describe_station(
    values: np.ndarray, capacity: int, association: np.ndarray, station: int, scale: float, out: np.ndarray
) -> None:
    """Write a station's features, apart from its position. `values[k]` is the best total of its devices with k RBs."""
    members = count_members(association, station)
    out[BLOCKS] = squash(float(capacity), BLOCKS_HALF)
    out[LOAD] = squash(float(members), float(capacity))
    out[VALUE] = scaled(values[capacity] / capacity, scale)
    for index, count in enumerate(SAMPLED_BLOCKS):
        out[FIRST_LAST + index] = scaled(last_blocks_worth(values, capacity, count), scale)
