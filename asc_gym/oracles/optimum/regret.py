"""A good association, quickly. A device's regret is what it loses at its second-best station."""

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.oracles.optimum.prices import Prices
from asc_gym.support.compiled import inlined, kernel, read_only

UNPLACED = -1
_PRICE_ERROR = 1e-6  # relative to the best utility
_BEST, _SECOND = range(2)  # the columns of a device's two largest gains


def plan_at_prices(table: np.ndarray, capacities: np.ndarray, prices: Prices, bonus: np.ndarray) -> np.ndarray:
    """Return the association that sends each device to its station of best surplus.

    Prices cannot part links of equal utility. A device with such a tie, and with a `bonus` to break it, is placed by
    regret.
    """
    association = prices.surplus.argmax(axis=1)
    tops = table[:, np.arange(len(capacities)), capacities]
    has_best_surplus = prices.surplus >= prices.surplus.max(axis=1, keepdims=True) - _PRICE_ERROR * tops.max()
    has_same_top = tops == tops[np.arange(len(table)), association, None]
    is_tied = (has_best_surplus & has_same_top).sum(axis=1) > 1
    association[is_tied & bonus.any(axis=1)] = UNPLACED
    complete_by_regret(read_only(table), np.array(capacities), association, bonus)
    return association


@kernel
def complete_by_regret(table: np.ndarray, capacities: np.ndarray, association: np.ndarray, bonus: np.ndarray) -> None:
    """Give each UNPLACED device of `association` a station, as the policy `max-regret` does.

    The device with the largest regret goes first, to the station where it gains most. `bonus[n, m]` breaks ties.
    """
    n_stations = len(capacities)
    values = np.zeros((n_stations, table.shape[2]))
    scratch = np.zeros(table.shape[2])
    waiting = np.empty(len(table), np.int64)
    n_waiting = 0
    for device, station in enumerate(association):
        if station == UNPLACED:
            waiting[n_waiting] = device
            n_waiting += 1
        else:
            _join(values[station], table[device, station], capacities[station], scratch)

    # Both have a row for each waiting device.
    gains = np.empty((n_waiting, n_stations))
    top_two = np.empty((n_waiting, 2))
    for index in range(n_waiting):
        for station in range(n_stations):
            gains[index, station] = _gain(values, table, capacities, bonus, waiting[index], station)
        _find_top_two(gains[index], top_two[index])

    for _ in range(n_waiting):
        chosen = 0
        largest_regret = -1.0
        for index in range(n_waiting):
            if association[waiting[index]] == UNPLACED:
                regret = top_two[index, _BEST] - top_two[index, _SECOND]
                if regret > largest_regret:
                    chosen = index
                    largest_regret = regret

        station = 0
        while gains[chosen, station] < top_two[chosen, _BEST]:
            station += 1
        association[waiting[chosen]] = station
        _join(values[station], table[waiting[chosen], station], capacities[station], scratch)

        # Only the gains at that station have changed.
        for index in range(n_waiting):
            if association[waiting[index]] == UNPLACED:
                old_gain = gains[index, station]
                new_gain = _gain(values, table, capacities, bonus, waiting[index], station)
                gains[index, station] = new_gain
                touches_top_two = max(old_gain, new_gain) >= top_two[index, _SECOND]
                if touches_top_two and old_gain != new_gain:
                    _find_top_two(gains[index], top_two[index])


@inlined
def _join(values: np.ndarray, row: np.ndarray, capacity: int, scratch: np.ndarray) -> None:
    """Add a device to a station's `values`, in place."""
    for blocks in range(capacity + 1):
        scratch[blocks] = values[blocks]
    add_device(scratch, row, capacity, values)


@inlined
def _gain(
    values: np.ndarray, table: np.ndarray, capacities: np.ndarray, bonus: np.ndarray, device: int, station: int
) -> float:
    """Return what the device would add to the station's value, plus its bonus there."""
    curve = values[station]
    row = table[device, station]
    capacity = capacities[station]
    value_with_device, _blocks = best_share(curve, row, capacity, row[capacity])
    return value_with_device - curve[capacity] + bonus[device, station]


@inlined
def _find_top_two(gains: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to the largest and the second largest of `gains`, each at least 0."""
    best = 0.0
    second = 0.0
    for gain in gains:
        second = max(second, min(best, gain))
        best = max(best, gain)
    out[_BEST] = best
    out[_SECOND] = second
