"""The features of ASC-Interference-v1. Each lies in [0, 1], and no scale depends on N or M.

The *arriving* device is the one whose turn it is. An *option* is a station and a power level for it. Utilities are
divided by `scenario.utility_scale`, and counts are squashed by s(x, h) = x / (x + h). A ratio x is shown in decibels,
as d(x) = (10 log10(x) + 50) / 120, clipped. V(k) is the best total of a station's devices with k RBs, at the present
interference. Features are listed in column order.

**`links`** (N x M x 2)

- `signal`: d(SINR on one RB at the power cap, with only noise).
- `associated`: 1 if the device has joined this station.

**`devices`** (N x 8)

- `x`, `y`: position, as shares of the scenario's square.
- `weight`: as a share of the largest.
- `waiting`: 1 until the device has had its turn. `arriving`: 1 for the arriving device.
- `power`: d(power limit / cap); 0 while it waits, or if it is silent.
- `blocks`: s(its RBs, 8). `utility`: its present utility.

**`stations`** (M x 15)

- `blocks`: s(K, 20). `used`: the share of its RBs that are handed out.
- `served`: s(served devices / K, 0.25).
- `demand`: s(waiting devices whose `signal` is best here / K, 0.25).
- `rise`: d(noise and interference / noise).
- `value`: s(V(K) / K, 0.25).
- `last_z`, z in 1, 2, 4, 8: s((V(K) - V(K - j)) / j, 0.05) with j = min(z, K): what its last RBs are worth, each.
- `margin`: s(the least by which a served device's accuracy passes `min_accuracy`, 0.01); 1 if none is served.
- `signal`: d(the arriving device's SINR here at its cap, with the present interference).
- `harm`: d(H). H is the sum over the other stations of V(K) x r, where r is the share by which the arriving
  device, at its cap, raises that station's noise and interference.
- `later_harm`: d(H'), where H' has the number of devices in a station's `demand` in place of V(K).
- `risk`: d(H''), where H'' has 0.05 / ((the station's margin + 0.001) x (1 + its free RBs)) in place of V(K). Around 1,
  a device is about to lose its service.

**`options`** (M x levels x 16), at the present interference:

- `gain`: what the station's own total would gain. It leaves out the harm to others, which the reward counts.
- `gain_blocks`: s(the RBs that the device would get, 8).
- `needed`: s(the fewest RBs with which it is served, 4), or 1 if K are too few.
- `harm`: s(H at this level, 1.5), or 1 if K are too few. `later_harm`: the same with H' and 3.
  `risk`: the same with H'' and 1.
- `margin`: s(what its accuracy passes `min_accuracy` by with the RBs needed, 0.01).
- `signal`: d(SINR at this level).
- `utility_z`, z in 1, 2, 3, 4, 6, 8, 12, 20: its utility with min(z, K) RBs.

**`progress`** (4): `remaining_share` = R / N and `remaining_per_block` = s(R, all RBs), where R counts the waiting
devices; `band` = s(`band_blocks`, 100); and the arriving device's `weight`.

After the last step, the features of the arriving device are 0. No observation holds a price or a policy's choice.
"""

import math

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.support.compiled import inlined, kernel
from asc_gym.tasks.features import (
    BLOCKS_HALF,
    GAIN_BLOCKS_HALF,
    PER_BLOCK_HALF,
    WORTH_HALF,
    centred,
    last_blocks_worth,
    scaled,
    squash,
)

SAMPLED_BLOCKS = (1, 2, 3, 4, 6, 8, 12, 20)
_LAST_BLOCKS = (1, 2, 4, 8)

LINK_FEATURES = ("signal", "associated")
LINK_SIGNAL, ASSOCIATED = range(len(LINK_FEATURES))

DEVICE_FEATURES = ("x", "y", "weight", "waiting", "arriving", "power", "blocks", "utility")
X, Y, WEIGHT, WAITING, ARRIVING, POWER, DEVICE_BLOCKS, UTILITY = range(len(DEVICE_FEATURES))

STATION_FEATURES = (
    *("blocks", "used", "served", "demand", "rise", "value"),
    *(f"last_{count}" for count in _LAST_BLOCKS),
    *("margin", "signal", "harm", "later_harm", "risk"),
)
BLOCKS = STATION_FEATURES.index("blocks")
USED = STATION_FEATURES.index("used")
SERVED = STATION_FEATURES.index("served")
DEMAND = STATION_FEATURES.index("demand")
RISE = STATION_FEATURES.index("rise")
VALUE = STATION_FEATURES.index("value")
FIRST_LAST = STATION_FEATURES.index("last_1")
MARGIN = STATION_FEATURES.index("margin")
STATION_SIGNAL = STATION_FEATURES.index("signal")
HARM = STATION_FEATURES.index("harm")

OPTION_FEATURES = (
    "gain",
    "gain_blocks",
    "needed",
    "harm",
    "later_harm",
    "risk",
    "margin",
    "signal",
    *(f"utility_{count}" for count in SAMPLED_BLOCKS),
)
OPTION_SIGNAL = OPTION_FEATURES.index("signal")
GAIN = OPTION_FEATURES.index("gain")
GAIN_BLOCKS = OPTION_FEATURES.index("gain_blocks")
NEEDED = OPTION_FEATURES.index("needed")
OPTION_HARM = OPTION_FEATURES.index("harm")
OPTION_MARGIN = OPTION_FEATURES.index("margin")
FIRST_UTILITY = OPTION_FEATURES.index("utility_1")

PROGRESS_FEATURES = ("remaining_share", "remaining_per_block", "band", "weight")
BAND = PROGRESS_FEATURES.index("band")

LOWEST_DB = -50.0
SPAN_DB = 120.0
BAND_HALF = 100.0
NEEDED_HALF = 4.0
_HARM_HALVES = (1.5, 3.0, 1.0)  # of `harm` and the two features after it
_N_HARMS = len(_HARM_HALVES)
_MARGIN_HALF = 0.01
_LEAST_MARGIN = 0.001
_ACCURACY_PER_SHARE = 0.05  # about what the paper's curves lose as interference rises by a share
_TINY = 1e-300  # stands in for 0 under a logarithm
_N_STATION_FEATURES = len(STATION_FEATURES)
_N_OPTION_FEATURES = len(OPTION_FEATURES)


@inlined
def _in_decibels(ratio: float) -> float:
    """Return d(ratio)."""
    decibels = 10 * math.log10(max(ratio, _TINY))
    return min(max((decibels - LOWEST_DB) / SPAN_DB, 0.0), 1.0)


def in_decibels(ratios: np.ndarray) -> np.ndarray:
    """Return d of each ratio."""
    decibels = 10 * np.log10(np.maximum(ratios, _TINY))
    return np.clip((decibels - LOWEST_DB) / SPAN_DB, 0, 1)


@kernel
def describe_senders(
    senders: np.ndarray,
    limits_w: np.ndarray,
    caps_w: np.ndarray,
    blocks: np.ndarray,
    utilities: np.ndarray,
    scale: float,
    out: np.ndarray,
) -> None:
    """Write the `power`, `blocks` and `utility` of the devices that send. `blocks` and `utilities` are theirs alone."""
    for sender, device in enumerate(senders):
        out[device, POWER] = _in_decibels(limits_w[device] / caps_w[device])
        out[device, DEVICE_BLOCKS] = squash(float(blocks[sender]), GAIN_BLOCKS_HALF)
        out[device, UTILITY] = scaled(utilities[sender], scale)


@kernel
def station_values(rows: np.ndarray, stations: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """Return each station's V(k), shape (M, K + 1). `rows` and `stations` are those of the devices that send."""
    values = np.zeros((len(capacities), rows.shape[1]))
    with_device = np.zeros(rows.shape[1])
    for sender, station in enumerate(stations):
        capacity = capacities[station]
        add_device(values[station], rows[sender], capacity, with_device)
        for blocks in range(capacity + 1):
            values[station, blocks] = with_device[blocks]
    return values


@kernel
def describe_stations(
    values: np.ndarray,
    capacities: np.ndarray,
    sender_stations: np.ndarray,
    sender_blocks: np.ndarray,
    accuracy_rows: np.ndarray,
    min_accuracy: float,
    demand: np.ndarray,
    rise: np.ndarray,
    arriving_sinr: np.ndarray,
    band_blocks: int,
    scale: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the features of every station, and a row with its H, H' and H''.

    `demand` is a count, and `rise` and `arriving_sinr` are plain ratios.
    """
    n_stations = len(capacities)
    used = np.zeros(n_stations)
    served = np.zeros(n_stations)
    margins = np.full(n_stations, np.inf)
    for sender, station in enumerate(sender_stations):
        used[station] += sender_blocks[sender]
        accuracy = accuracy_rows[sender, sender_blocks[sender]]
        if accuracy > 0:
            served[station] += 1
            margins[station] = min(margins[station], accuracy - min_accuracy)

    # What is at stake at each station, for each kind of harm.
    stakes = np.empty((n_stations, _N_HARMS))
    for station, capacity in enumerate(capacities):
        stakes[station, 0] = values[station, capacity] / scale
        stakes[station, 1] = demand[station]
        stakes[station, 2] = _ACCURACY_PER_SHARE / (margins[station] + _LEAST_MARGIN) / (1 + capacity - used[station])

    harms = np.zeros((n_stations, _N_HARMS))
    out = np.empty((n_stations, _N_STATION_FEATURES), np.float32)
    for station in range(n_stations):
        capacity = capacities[station]
        out[station, BLOCKS] = squash(float(capacity), BLOCKS_HALF)
        out[station, USED] = used[station] / capacity
        out[station, SERVED] = squash(served[station] / capacity, PER_BLOCK_HALF)
        out[station, DEMAND] = squash(demand[station] / capacity, PER_BLOCK_HALF)
        out[station, RISE] = _in_decibels(rise[station])
        out[station, VALUE] = squash(values[station, capacity] / scale / capacity, PER_BLOCK_HALF)
        for index, count in enumerate(_LAST_BLOCKS):
            worth = max(last_blocks_worth(values[station], capacity, count), 0.0)
            out[station, FIRST_LAST + index] = squash(worth / scale, WORTH_HALF)
        out[station, MARGIN] = squash(margins[station], _MARGIN_HALF) if served[station] else 1.0
        out[station, STATION_SIGNAL] = _in_decibels(arriving_sinr[station])

        for kind in range(_N_HARMS):
            for other in range(n_stations):
                if other != station:
                    harms[station, kind] += stakes[other, kind] * arriving_sinr[other]
            harms[station, kind] /= band_blocks
            out[station, HARM + kind] = _in_decibels(harms[station, kind])
    return out, harms


@kernel
def describe_options(
    rows: np.ndarray,
    accuracy_rows: np.ndarray,
    stations: np.ndarray,
    shares_of_cap: np.ndarray,
    arriving_sinr: np.ndarray,
    harms: np.ndarray,
    values: np.ndarray,
    capacities: np.ndarray,
    min_accuracy: float,
    scale: float,
) -> np.ndarray:
    """Return the features of some options. The first four arguments are by option, and the next four by station."""
    out = np.empty((len(rows), _N_OPTION_FEATURES), np.float32)
    for option, station in enumerate(stations):
        row = rows[option]
        capacity = capacities[station]
        total, blocks = best_share(values[station], row, capacity, row[capacity])
        out[option, OPTION_SIGNAL] = _in_decibels(arriving_sinr[station] * shares_of_cap[option])
        out[option, GAIN] = scaled(total - values[station, capacity], scale)
        out[option, GAIN_BLOCKS] = squash(float(blocks), GAIN_BLOCKS_HALF)

        out[option, NEEDED] = 1.0
        out[option, OPTION_HARM : OPTION_HARM + _N_HARMS] = 1.0
        out[option, OPTION_MARGIN] = 0.0
        for count in range(1, capacity + 1):
            if row[count] > 0:
                out[option, NEEDED] = squash(float(count), NEEDED_HALF)
                for kind, half in enumerate(_HARM_HALVES):
                    out[option, OPTION_HARM + kind] = squash(shares_of_cap[option] * harms[station, kind], half)
                out[option, OPTION_MARGIN] = squash(accuracy_rows[option, count] - min_accuracy, _MARGIN_HALF)
                break
        for index, count in enumerate(SAMPLED_BLOCKS):
            out[option, FIRST_UTILITY + index] = scaled(row[min(count, capacity)], scale)
    return out


@kernel
def signed(rows: np.ndarray, n_columns: int) -> np.ndarray:
    """Return the first columns of some rows of features, mapped from [0, 1] to [-1, 1]."""
    out = np.empty((len(rows), n_columns), np.float32)
    for row in range(len(rows)):
        for column in range(n_columns):
            out[row, column] = centred(rows[row, column])
    return out
