"""What each station is worth to an arriving device, given the later ones, which only a teacher knows for sure."""

import numpy as np

from asc_gym.oracles import kernel


@kernel
def station_worth(
    values: np.ndarray,
    capacities: np.ndarray,
    rows: np.ndarray,
    table: np.ndarray,
    surplus: np.ndarray,
    future: np.ndarray,
) -> np.ndarray:
    """What a device with the utilities `rows` adds to each station's final value.

    `future` lists the later devices as rows of `table`, and `surplus` has a row for each of them. A station shares its
    RBs exactly among its present devices, whose utility is `values`, and the later ones. Those count only what they
    gain over their best surplus elsewhere.
    """
    worth, curve = np.zeros(len(capacities)), np.empty(values.shape[1])
    elsewhere = _best_elsewhere(surplus)
    for station, capacity in enumerate(capacities):
        if rows[station, capacity] == 0:
            continue
        for blocks in range(capacity + 1):
            curve[blocks] = values[station, blocks]
        for index, later in enumerate(future):
            row, forgone = table[later, station], elsewhere[index, station]
            for blocks in range(capacity if row[capacity] > forgone else 0, 0, -1):
                curve[blocks] = _joined(curve, row, forgone, blocks)
        worth[station] = _joined(curve, rows[station], 0.0, capacity) - curve[capacity]
    return worth


@kernel
def _best_elsewhere(surplus: np.ndarray) -> np.ndarray:
    elsewhere = np.empty(surplus.shape)
    for device in range(len(surplus)):
        best = second = 0.0
        for value in surplus[device]:
            best, second = max(best, value), max(second, min(best, value))
        for station, value in enumerate(surplus[device]):
            elsewhere[device, station] = second if value == best else best
    return elsewhere


@kernel
def _joined(curve: np.ndarray, row: np.ndarray, forgone: float, blocks: int) -> float:
    best = curve[blocks]
    for taken in range(1, blocks + 1):
        best = max(best, curve[blocks - taken] + row[taken] - forgone)
        if row[taken] == row[blocks]:
            break
    return best
