"""The features of the packing views: the RBs that a move takes and leaves.

They are laid out and scaled as in the compact views. `candidates` cannot be a multiple of 7, because an observation's
length must tell its view.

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
from asc_gym.tasks.compact.observation import Arrays, describe_lead, describe_progress
from asc_gym.tasks.features import BLOCKS_HALF, GAIN_BLOCKS_HALF, centred, scaled, squash
from asc_gym.tasks.state import WAITING, BatchState

PRICES = (0.06, 0.13, 0.22)
"""Of an RB, as shares of the utility's scale. They are constants, so they tell nothing of the optimum's prices."""
_AT_EACH_PRICE = ("rise", "rise_lead", "pressure", "pressure_lead")
_OWN = ("gain", "gain_blocks", "best_utility", "need", "left", "blocks")
FEATURES = (*_OWN, *(f"{name}_{level}" for name in _AT_EACH_PRICE for level in (1, 2, 3)))
GAIN, GAIN_BLOCKS, BEST_UTILITY, NEED, LEFT, BLOCKS = range(len(_OWN))
RISE, RISE_LEAD, PRESSURE, PRESSURE_LEAD = range(len(_OWN), len(FEATURES), len(PRICES))
COLUMNS = len(FEATURES)
_LEAD_ZOOM, _LEFT_BLOCKS, _PRIOR_ARRIVALS = 2.0, 4.0, 2.0
_SECOND = 0.5  # a device with a good second station can wait


@direct
def describe(state: BatchState, arrays: Arrays, start: int, stop: int, online: bool) -> None:
    for copy in range(start, stop):
        if state.remaining[copy]:
            _describe_copy(state, arrays, copy, online)
        else:
            arrays.flat[copy].fill(0.0)


@inlined
def _describe_copy(state: BatchState, arrays: Arrays, copy: int, online: bool) -> None:
    n_devices, count, remaining = state.association.shape[1], arrays.choices.shape[2], state.remaining[copy]
    device = arrays.device[copy] = n_devices - remaining if online else _thriftiest(state, copy)
    for other in range(n_devices if remaining == n_devices and not online else 0):
        _count_demand(state, arrays, copy, other, 1)
    _count_demand(state, arrays, copy, device, 1 if online else -1)
    out = arrays.flat[copy]
    rows = out[: count * COLUMNS].reshape(count, COLUMNS)
    for index, station in enumerate(arrays.choices[copy, device]):
        _describe_candidate(state, arrays, copy, station, online, rows[index])
    for level in range(len(PRICES)):
        for column, lead in ((RISE, RISE_LEAD), (PRESSURE, PRESSURE_LEAD)):
            describe_lead(rows, state.capacities.shape[1], column + level, _LEAD_ZOOM, lead + level)
    describe_progress(state, copy, online, out[count * COLUMNS :])


@inlined
def _thriftiest(state: BatchState, copy: int) -> int:
    """The waiting device whose best gain for each RB most exceeds a part of its second best."""
    chosen, largest = 0, -1.0
    for device in range(state.association.shape[1]):
        if state.association[copy, device] == WAITING:
            best = second = 0.0
            for station in range(state.capacities.shape[1]):
                thrift = state.gains[copy, device, station] / max(state.gain_blocks[copy, device, station], 1)
                best, second = max(best, thrift), max(second, min(best, thrift))
            if best - _SECOND * second > largest:
                chosen, largest = device, best - _SECOND * second
    return chosen


@inlined
def _bought(curve: np.ndarray, capacity: int, price: float) -> int:
    """The fewest RBs that leave the largest surplus."""
    bought = 0
    for blocks in range(1, capacity + 1):
        if curve[blocks] - curve[bought] > price * (blocks - bought):
            bought = blocks
    return bought


@inlined
def _count_demand(state: BatchState, arrays: Arrays, copy: int, device: int, sign: int) -> None:
    station = arrays.choices[copy, device, 0]
    for level, price in enumerate(PRICES):
        bought = _bought(
            state.table[copy, device, station], state.capacities[copy, station], price * arrays.scale[copy]
        )
        arrays.demand[copy, station, level] += sign * bought


@inlined
def _later_demand(state: BatchState, arrays: Arrays, copy: int, station: int, level: int, online: bool) -> float:
    """Online, the demand so far goes on, and each station starts with a few arrivals of the mean kind."""
    demand, n_stations = arrays.demand[copy, :, level], state.capacities.shape[1]
    if not online:
        return demand[station]
    seen, total = arrays.device[copy] + 1, 0.0
    for other in range(n_stations):
        total += demand[other]
    rate = (demand[station] + _PRIOR_ARRIVALS * total / seen) / (seen + _PRIOR_ARRIVALS * n_stations)
    return rate * (state.remaining[copy] - 1)


@inlined
def _rise(values: np.ndarray, row: np.ndarray, capacity: int, price: float) -> float:
    """What a device adds to a station that can sell any of its RBs at `price`."""
    worth = joined = 0.0
    for kept in range(capacity + 1):
        worth = max(worth + price, values[kept]) if kept else 0.0
        joined = max(joined, worth + row[capacity - kept])
    return joined - worth


@inlined
def _describe_candidate(
    state: BatchState, arrays: Arrays, copy: int, station: int, online: bool, out: np.ndarray
) -> None:
    device, scale, capacity = arrays.device[copy], arrays.scale[copy], state.capacities[copy, station]
    values, row = state.values[copy, station], state.table[copy, device, station]
    need = _bought(row, capacity, PRICES[0] * scale) or capacity + 1
    out[GAIN] = centred(scaled(state.gains[copy, device, station], scale))
    out[GAIN_BLOCKS] = centred(squash(state.gain_blocks[copy, device, station], GAIN_BLOCKS_HALF))
    out[BEST_UTILITY] = centred(scaled(row[capacity], scale))
    out[NEED] = centred(squash(need, GAIN_BLOCKS_HALF))
    out[LEFT] = math.tanh((capacity - _bought(values, capacity, PRICES[0] * scale) - need) / _LEFT_BLOCKS)
    out[BLOCKS] = centred(squash(capacity, BLOCKS_HALF))
    for level, price in enumerate(PRICES):
        wanted = _bought(values, capacity, price * scale) + _later_demand(state, arrays, copy, station, level, online)
        out[RISE + level] = centred(scaled(_rise(values, row, capacity, price * scale), scale))
        out[PRESSURE + level] = centred(squash(wanted, capacity))
