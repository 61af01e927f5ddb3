"""What each station is worth to an arriving device, given the later ones, which only a teacher knows for sure."""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles import add_device, best_total, kernel, lean


class LaterDevices(NamedTuple):
    """What each station could earn from some later devices alone, and from all but the last few of them.

    A later device counts only what it gains over its best surplus elsewhere.
    """

    curves: np.ndarray  # (any, K + 1) a station's best total with k RBs
    rows: np.ndarray  # (few + 1, M) each station's row of `curves`, without the last 0, 1, 2, ... devices


@kernel
def later_devices(
    table: np.ndarray, capacities: np.ndarray, devices: np.ndarray, surplus: np.ndarray, few: int
) -> LaterDevices:
    """Return the curves of the rows `devices` of a utility table. `surplus`, (devices, M), is at some RB prices."""
    n_stations = len(capacities)
    elsewhere = _best_elsewhere(surplus)
    is_drawn = np.empty(surplus.shape, np.bool_)
    for index, device in enumerate(devices):
        for station, capacity in enumerate(capacities):
            is_drawn[index, station] = table[device, station, capacity] > elsewhere[index, station]

    n_certain = len(devices) - few
    curves = np.zeros((n_stations + 1 + is_drawn[n_certain:].sum(), table.shape[2]))
    rows = np.empty((few + 1, n_stations), np.int64)
    latest = np.arange(n_stations)
    spare = n_stations
    net_row = np.zeros(table.shape[2])
    for index, device in enumerate(devices):
        if index >= n_certain:
            rows[len(devices) - index] = latest
        for station, capacity in enumerate(capacities):
            if not is_drawn[index, station]:
                continue
            for blocks in range(capacity + 1):
                net_row[blocks] = max(table[device, station, blocks] - elsewhere[index, station], 0.0)
            add_device(curves[latest[station]], net_row, capacity, curves[spare])
            # A curve that `rows` does not name is used again.
            next_spare = latest[station] if index < n_certain else max(spare, n_stations) + 1
            latest[station] = spare
            spare = next_spare
    rows[0] = latest
    return LaterDevices(curves, rows)


@kernel
def with_arrival(values: np.ndarray, capacities: np.ndarray, utilities: np.ndarray) -> np.ndarray:
    """Return each station's `values`, (M, K + 1), if a device with these `utilities`, (M, K + 1), joined it."""
    joined = np.zeros(values.shape)
    for station, capacity in enumerate(capacities):
        add_device(values[station], utilities[station], capacity, joined[station])
    return joined


@lean
def add_worth(
    values: np.ndarray, joined: np.ndarray, capacities: np.ndarray, later: LaterDevices, left_out: int, out: np.ndarray
) -> None:
    """Add to `out`, (M,), what the arrival adds to each station's final value, without the last `left_out` devices.

    Each station shares its RBs exactly among its present devices and the later ones.
    """
    for station, capacity in enumerate(capacities):
        curve = later.curves[later.rows[left_out, station]]
        out[station] += best_total(joined[station], curve, capacity) - best_total(values[station], curve, capacity)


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
