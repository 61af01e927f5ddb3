"""Several moves from one scoring. In a large network, most moves leave most devices' choices as they were."""

import math

import numpy as np

FROM_LINKS = 20_000  # scenarios with fewer links are scored at every step
_STATIONS_PER_MOVE = 4


def independent_moves(scores: np.ndarray) -> list[tuple[int, int]]:
    """Return the best (device, station) moves of the most urgent devices, in order, with at most one for each station.

    `scores` has shape (devices, stations), and is minus infinity where a move is not allowed.
    """
    n_devices, n_stations = scores.shape
    best_stations = scores.argmax(axis=1)
    best_scores = scores[np.arange(n_devices), best_stations]

    most_moves = math.ceil(n_stations / _STATIONS_PER_MOVE)
    devices = np.argsort(-best_scores, kind="stable")[:most_moves]
    devices = devices[np.isfinite(best_scores[devices])]
    _, first_at_each_station = np.unique(best_stations[devices], return_index=True)
    devices = devices[np.sort(first_at_each_station)]
    return list(zip(devices.tolist(), best_stations[devices].tolist(), strict=True))
