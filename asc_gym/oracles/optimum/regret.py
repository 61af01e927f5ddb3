"""A good association, quickly."""

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.support.compiled import inlined, kernel

UNPLACED = -1


@kernel
def complete_by_regret(table: np.ndarray, capacities: np.ndarray, association: np.ndarray) -> None:
    """Place the UNPLACED devices as the policy `max-regret` does: first the one that loses most at its second best."""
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
            gains[index, station] = _gain(values[station], table[waiting[index], station], capacities[station])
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
                gains[index, station] = _gain(values[station], table[waiting[index], station], capacities[station])
                if max(before, gains[index, station]) >= top_two[index, 1] and before != gains[index, station]:
                    _find_top_two(gains[index], top_two[index])


@inlined
def _join(values: np.ndarray, row: np.ndarray, capacity: int, scratch: np.ndarray) -> None:
    for blocks in range(capacity + 1):
        scratch[blocks] = values[blocks]
    add_device(scratch, row, capacity, values)


@inlined
def _gain(values: np.ndarray, row: np.ndarray, capacity: int) -> float:
    return best_share(values, row, capacity, row[capacity])[0] - values[capacity]


@inlined
def _find_top_two(gains: np.ndarray, out: np.ndarray) -> None:
    best = second = 0.0
    for gain in gains:
        best, second = max(best, gain), max(second, min(best, gain))
    out[0], out[1] = best, second
