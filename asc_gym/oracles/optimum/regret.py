"""A good association, quickly."""

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.oracles.optimum.prices import Prices
from asc_gym.support.compiled import inlined, kernel, read_only

UNPLACED = -1
_PRICE_ERROR = 1e-6  # relative to the best utility


def plan_at_prices(table: np.ndarray, capacities: np.ndarray, prices: Prices, bonus: np.ndarray) -> np.ndarray:
    """Each device to its station of best surplus. Prices cannot part links of equal utility, so regret does."""
    tops = table[:, np.arange(len(capacities)), capacities]
    association, devices = prices.surplus.argmax(axis=1), np.arange(len(table))
    as_good = prices.surplus >= prices.surplus.max(axis=1, keepdims=True) - _PRICE_ERROR * tops.max()
    is_tied = (as_good & (tops == tops[devices, association, None])).sum(axis=1) > 1
    association[is_tied & bonus.any(axis=1)] = UNPLACED
    complete_by_regret(read_only(table), np.array(capacities), association, bonus)
    return association


@kernel
def complete_by_regret(table: np.ndarray, capacities: np.ndarray, association: np.ndarray, bonus: np.ndarray) -> None:
    """Place the UNPLACED devices as the policy `max-regret` does: first the one that loses most at its second best.

    `bonus[n, m]` breaks ties.
    """
    n_stations = len(capacities)
    values, scratch = np.zeros((n_stations, table.shape[2])), np.zeros(table.shape[2])
    waiting, count = np.empty(len(table), np.int64), 0
    for device, station in enumerate(association):
        if station == UNPLACED:
            waiting[count], count = device, count + 1
        else:
            _join(values[station], table[device, station], capacities[station], scratch)
    gains, top_two = np.empty((count, n_stations)), np.empty((count, 2))
    for index in range(count):
        for station in range(n_stations):
            gains[index, station] = _gain(values, table, capacities, bonus, waiting[index], station)
        _find_top_two(gains[index], top_two[index])
    for _ in range(count):
        chosen, regret = 0, -1.0
        for index in range(count):
            if association[waiting[index]] == UNPLACED and top_two[index, 0] - top_two[index, 1] > regret:
                chosen, regret = index, top_two[index, 0] - top_two[index, 1]
        station = 0
        while gains[chosen, station] < top_two[chosen, 0]:
            station += 1
        association[waiting[chosen]] = station
        _join(values[station], table[waiting[chosen], station], capacities[station], scratch)
        for index in range(count):
            if association[waiting[index]] == UNPLACED:
                before = gains[index, station]
                gains[index, station] = _gain(values, table, capacities, bonus, waiting[index], station)
                if max(before, gains[index, station]) >= top_two[index, 1] and before != gains[index, station]:
                    _find_top_two(gains[index], top_two[index])


@inlined
def _join(values: np.ndarray, row: np.ndarray, capacity: int, scratch: np.ndarray) -> None:
    for blocks in range(capacity + 1):
        scratch[blocks] = values[blocks]
    add_device(scratch, row, capacity, values)


@inlined
def _gain(
    values: np.ndarray, table: np.ndarray, capacities: np.ndarray, bonus: np.ndarray, device: int, station: int
) -> float:
    curve, row, capacity = values[station], table[device, station], capacities[station]
    return best_share(curve, row, capacity, row[capacity])[0] - curve[capacity] + bonus[device, station]


@inlined
def _find_top_two(gains: np.ndarray, out: np.ndarray) -> None:
    best = second = 0.0
    for gain in gains:
        best, second = max(best, gain), max(second, min(best, gain))
    out[0], out[1] = best, second
