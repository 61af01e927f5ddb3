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

LINK_FEATURES = ("gain", "gain_blocks", "advantage", "is_best", "signal", *(f"utility_{z}" for z in SAMPLED_BLOCKS))
GAIN, GAIN_BLOCKS, ADVANTAGE, IS_BEST, SIGNAL, FIRST_UTILITY = range(6)

STATION_FEATURES = ("x", "y", "blocks", "load", "value", *(f"last_{count}" for count in SAMPLED_BLOCKS))
X, Y, BLOCKS, LOAD, VALUE, FIRST_LAST = range(6)

BLOCKS_HALF, GAIN_BLOCKS_HALF, SIGNAL_HALF = 20.0, 8.0, 4.0


def positions(scenario: Scenario, sites: Stations | Devices) -> np.ndarray:
    """Coordinates as shares of the service area, shape (count, 2)."""
    west, south, side = service_area(scenario)
    return np.minimum(np.maximum(np.array([sites.x_m - west, sites.y_m - south]).T / side, 0), 1)


def full_power_sinr(scenario: Scenario) -> np.ndarray:
    return scenario.sinr_per_watt * scenario.devices.max_power_w[:, None]


@inlined
def squash(value: float, half: float) -> float:
    """Maps [0, infinity) to [0, 1), and `half` to 1/2."""
    return value / (value + half)


@inlined
def centred(share: float) -> float:
    return 2 * share - 1


@inlined
def scaled(utility: float, scale: float) -> float:
    return min(max(utility / scale, 0.0), 1.0)


@inlined
def describe_link(row: np.ndarray, capacity: int, sinr: float, scale: float, out: np.ndarray) -> None:
    """The features of a link that never change."""
    out[SIGNAL] = squash(log1p(sinr) / LN2, SIGNAL_HALF)
    for index, blocks in enumerate(SAMPLED_BLOCKS):
        out[FIRST_UTILITY + index] = scaled(row[min(blocks, capacity)], scale)


@inlined
def describe_gain(gain: float, blocks: int, best: float, second: float, scale: float, out: np.ndarray) -> None:
    """The features of a link that depend on the load, given the device's two best gains."""
    out[GAIN] = scaled(gain, scale)
    out[GAIN_BLOCKS] = squash(float(blocks), GAIN_BLOCKS_HALF)
    out[ADVANTAGE] = scaled(gain - second, scale) if gain == best else -scaled(best - gain, scale)
    out[IS_BEST] = 1.0 if gain == best and gain > 0 else 0.0


@inlined
def two_best(gains: np.ndarray) -> tuple[float, float]:
    best = second = 0.0
    for station in range(len(gains)):
        second = max(second, min(best, gains[station]))
        best = max(best, gains[station])
    return best, second


@inlined
def describe_station(
    values: np.ndarray, capacity: int, association: np.ndarray, station: int, scale: float, out: np.ndarray
) -> None:
    members = 0
    for device in range(len(association)):
        members += association[device] == station
    out[BLOCKS] = squash(float(capacity), BLOCKS_HALF)
    out[LOAD] = squash(float(members), float(capacity))
    out[VALUE] = scaled(values[capacity] / capacity, scale)
    for index, count in enumerate(SAMPLED_BLOCKS):
        taken = min(count, capacity)
        out[FIRST_LAST + index] = scaled((values[capacity] - values[capacity - taken]) / taken, scale)
