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
    """Return what the arriving device would add to each station's final value, shape (M,).

    Each station shares its RBs exactly among its present devices and the later ones, by the dynamic program of the
    multiple-choice knapsack. A later device counts only what it gains over its best surplus elsewhere.

    - `values`, (M, K + 1): the best total of each station's present devices with k RBs.
    - `capacities`, (M,): each station's RBs.
    - `rows`, (M, K + 1): the arriving device's utilities.
    - `table`, (devices, M, K + 1): utilities, of which `future`, (F,), picks the later devices' rows.
    - `surplus`, (F, M): each later device's surplus at the RB prices.
    """
    worth = np.zeros(len(capacities))
    curve = np.empty(values.shape[1])  # one station's best total with k RBs
    elsewhere = _best_elsewhere(surplus)
    for station, capacity in enumerate(capacities):
        if rows[station, capacity] == 0:
            continue
        for blocks in range(capacity + 1):
            curve[blocks] = values[station, blocks]
        for index, later_device in enumerate(future):
            row = table[later_device, station]
            forgone = elsewhere[index, station]
            if row[capacity] > forgone:
                # Downwards, so that each entry reads only totals that are still without this device.
                for blocks in range(capacity, 0, -1):
                    curve[blocks] = _total_with_device(curve, row, forgone, blocks)
        worth[station] = _total_with_device(curve, rows[station], 0.0, capacity) - curve[capacity]
    return worth


@kernel
def _best_elsewhere(surplus: np.ndarray) -> np.ndarray:
    """Return, for each device and station, the device's best surplus at any other station, or 0 if that is more."""
    elsewhere = np.empty(surplus.shape)
    for device in range(len(surplus)):
        best = 0.0
        second = 0.0
        for value in surplus[device]:
            second = max(second, min(best, value))
            best = max(best, value)
        for station, value in enumerate(surplus[device]):
            elsewhere[device, station] = second if value == best else best
    return elsewhere


@kernel
def _total_with_device(curve: np.ndarray, row: np.ndarray, forgone: float, blocks: int) -> float:
    """Return a station's best total with `blocks` RBs, if a device with the utilities `row` may join it.

    That is the largest of curve[blocks] and, for each z >= 1, curve[blocks - z] + row[z] - forgone.
    """
    best = curve[blocks]
    for taken in range(1, blocks + 1):
        best = max(best, curve[blocks - taken] + row[taken] - forgone)
        if row[taken] == row[blocks]:  # more RBs would bring the device nothing
            break
    return best
