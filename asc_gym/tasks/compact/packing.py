"""The features of the packing views: the RBs that a move takes and leaves.

They are laid out and scaled as in the compact views. If `candidates` is a multiple of 7, the observation has the length
of a compact view's, so give `split_observation` the id too.

The features use three fixed RB prices: 0.06, 0.13 and 0.22 of `utility_scale`. At a price, a device or station *buys*
the fewest RBs that leave it the largest utility minus cost.

- `gain`, `gain_blocks`: as in the full tasks.
- `best_utility`: the device's utility with all of the station's RBs.
- `need`: s(the RBs that the device buys here at the lowest price, or K + 1 if none, 8).
- `left`: tanh((K - those RBs - the RBs that the station's devices buy) / 4).
- `blocks`: as in the full tasks.
- `rise_1` to `rise_3`: what the device adds to the station's utility minus the cost of its RBs, at each price.
- `rise_lead_1` to `rise_lead_3`: lead(`rise`, 4).
- `pressure_1` to `pressure_3`: s(the RBs that the station's devices buy, and the later devices that are strongest here,
  K). Online, the later demand continues that so far.
- `pressure_lead_1` to `pressure_lead_3`: lead(`pressure`, 4).
"""

import math

import numpy as np

from asc_gym.support.compiled import direct, inlined
from asc_gym.tasks.compact.observation import STRONGEST, Arrays, describe_lead, describe_progress
from asc_gym.tasks.features import BLOCKS_HALF, GAIN_BLOCKS_HALF, centred, scaled, squash
from asc_gym.tasks.state import WAITING, BatchState

PRICES = (0.06, 0.13, 0.22)
"""An RB's price at each level, as a share of the utility's scale. Being fixed, they tell nothing of the optimum."""
_LOWEST_PRICE = min(PRICES)


def _at_each_price(name: str) -> list[str]:
    """Return a feature's name for each level of price, counted from 1."""
    return [f"{name}_{level + 1}" for level in range(len(PRICES))]


FEATURES = (
    "gain",
    "gain_blocks",
    "best_utility",
    "need",
    "left",
    "blocks",
    *_at_each_price("rise"),
    *_at_each_price("rise_lead"),
    *_at_each_price("pressure"),
    *_at_each_price("pressure_lead"),
)
_COLUMNS = len(FEATURES)
_GAIN = FEATURES.index("gain")
_GAIN_BLOCKS = FEATURES.index("gain_blocks")
_BEST_UTILITY = FEATURES.index("best_utility")
_NEED = FEATURES.index("need")
_LEFT = FEATURES.index("left")
_BLOCKS = FEATURES.index("blocks")
# Each of these is followed by the columns of the higher prices.
_RISE = FEATURES.index("rise_1")
_RISE_LEAD = FEATURES.index("rise_lead_1")
_PRESSURE = FEATURES.index("pressure_1")
_PRESSURE_LEAD = FEATURES.index("pressure_lead_1")

_LEAD_ZOOM = 2.0  # on features that span [-1, 1], so half of the k in lead(x, k)
_LEFT_UNIT_BLOCKS = 4.0
_PRIOR_ARRIVALS = 2.0  # at each station
_SECOND_BEST_WEIGHT = 0.5  # a device with a good second station can wait


@direct
def describe(state: BatchState, arrays: Arrays, start: int, stop: int, online: bool) -> None:
    """In each copy from `start` to `stop`, choose whose turn it is, and write the observation."""
    for copy in range(start, stop):
        if state.remaining[copy] > 0:
            _describe_copy(state, arrays, copy, online)
        else:
            arrays.flat[copy].fill(0.0)


@inlined
def _describe_copy(state: BatchState, arrays: Arrays, copy: int, online: bool) -> None:
    n_devices = state.association.shape[1]
    n_stations = state.capacities.shape[1]
    remaining = state.remaining[copy]
    device = n_devices - remaining if online else _thriftiest_device(state, copy)
    arrays.device[copy] = device

    # Online, the demand is that of the arrivals so far. Otherwise it is that of the devices whose turn comes later.
    is_first_step = remaining == n_devices
    if is_first_step and not online:
        for other in range(n_devices):
            _count_demand(state, arrays, copy, other, sign=1)
    _count_demand(state, arrays, copy, device, sign=1 if online else -1)

    out = arrays.flat[copy]
    n_candidates = arrays.choices.shape[2]
    progress_start = n_candidates * _COLUMNS
    rows = out[:progress_start].reshape(n_candidates, _COLUMNS)
    for rank, station in enumerate(arrays.choices[copy, device]):
        _describe_candidate(state, arrays, copy, station, online, rows[rank])
    for level in range(len(PRICES)):
        for column, lead_column in ((_RISE, _RISE_LEAD), (_PRESSURE, _PRESSURE_LEAD)):
            describe_lead(rows, n_stations, column + level, _LEAD_ZOOM, lead_column + level)
    describe_progress(state, copy, online, out[progress_start:])


@inlined
def _thriftiest_device(state: BatchState, copy: int) -> int:
    """Return the waiting device whose best gain per RB most exceeds half of its second best."""
    chosen = 0
    largest_margin = -1.0
    for device in range(state.association.shape[1]):
        if state.association[copy, device] == WAITING:
            best = 0.0
            second = 0.0
            for station in range(state.capacities.shape[1]):
                gain_per_block = state.gains[copy, device, station] / max(state.gain_blocks[copy, device, station], 1)
                second = max(second, min(best, gain_per_block))
                best = max(best, gain_per_block)
            margin = best - _SECOND_BEST_WEIGHT * second
            if margin > largest_margin:
                chosen = device
                largest_margin = margin
    return chosen


@inlined
def _blocks_bought(curve: np.ndarray, capacity: int, price: float) -> int:
    """Return the smallest z with the largest `curve[z] - price * z`. The curve is a link's row or a station's V."""
    bought = 0
    for blocks in range(1, capacity + 1):
        if curve[blocks] - curve[bought] > price * (blocks - bought):
            bought = blocks
    return bought


@inlined
def _count_demand(state: BatchState, arrays: Arrays, copy: int, device: int, sign: int) -> None:
    """Add the RBs that a device buys at each price to its strongest station's demand. A `sign` of -1 takes them off."""
    station = arrays.choices[copy, device, STRONGEST]
    row = state.table[copy, device, station]
    capacity = state.capacities[copy, station]
    for level, price in enumerate(PRICES):
        bought = _blocks_bought(row, capacity, price * arrays.scale[copy])
        arrays.demand[copy, station, level] += sign * bought


@inlined
def _later_demand(state: BatchState, arrays: Arrays, copy: int, station: int, level: int, online: bool) -> float:
    """Return the RBs that later devices will buy from a station at one level of price.

    Online, this is a guess: the demand so far goes on, and each station starts with a few arrivals of the mean kind.
    """
    demand = arrays.demand[copy, :, level]
    if not online:
        return demand[station]
    n_stations = state.capacities.shape[1]
    n_arrived = arrays.device[copy] + 1
    n_later = state.remaining[copy] - 1
    total_demand = 0.0
    for other in range(n_stations):
        total_demand += demand[other]
    prior_demand = _PRIOR_ARRIVALS * total_demand / n_arrived
    per_arrival = (demand[station] + prior_demand) / (n_arrived + _PRIOR_ARRIVALS * n_stations)
    return per_arrival * n_later


@inlined
def _rise(values: np.ndarray, row: np.ndarray, capacity: int, price: float) -> float:
    """Return what a device adds to a station that can sell any of its RBs at `price`.

    With k RBs, such a station is worth W(k) = max(W(k - 1) + price, V(k)), and W(0) = 0. The device adds the largest
    W(k) + row(K - k), minus W(K).
    """
    worth = 0.0
    worth_with_device = 0.0
    for kept in range(capacity + 1):
        if kept > 0:
            worth = max(worth + price, values[kept])
        worth_with_device = max(worth_with_device, worth + row[capacity - kept])
    return worth_with_device - worth


@inlined
def _describe_candidate(
    state: BatchState, arrays: Arrays, copy: int, station: int, online: bool, out: np.ndarray
) -> None:
    """Write the features of one candidate station, apart from its leads."""
    device = arrays.device[copy]
    scale = arrays.scale[copy]
    capacity = state.capacities[copy, station]
    values = state.values[copy, station]
    row = state.table[copy, device, station]

    need = _blocks_bought(row, capacity, _LOWEST_PRICE * scale)
    if need == 0:  # a device that is worth no RB looks like one that does not fit
        need = capacity + 1
    blocks_left = capacity - _blocks_bought(values, capacity, _LOWEST_PRICE * scale) - need

    out[_GAIN] = centred(scaled(state.gains[copy, device, station], scale))
    out[_GAIN_BLOCKS] = centred(squash(state.gain_blocks[copy, device, station], GAIN_BLOCKS_HALF))
    out[_BEST_UTILITY] = centred(scaled(row[capacity], scale))
    out[_NEED] = centred(squash(need, GAIN_BLOCKS_HALF))
    out[_LEFT] = math.tanh(blocks_left / _LEFT_UNIT_BLOCKS)
    out[_BLOCKS] = centred(squash(capacity, BLOCKS_HALF))
    for level, price in enumerate(PRICES):
        bought = _blocks_bought(values, capacity, price * scale)
        wanted = bought + _later_demand(state, arrays, copy, station, level, online)
        rise = _rise(values, row, capacity, price * scale)
        out[_RISE + level] = centred(scaled(rise, scale))
        out[_PRESSURE + level] = centred(squash(wanted, capacity))
