"""Several moves from one scoring. In a large network, most moves leave most devices' choices as they were."""

import math

import numpy as np

FROM_LINKS = 20_000  # smaller scenarios are scored at every step
_STATIONS_PER_MOVE = 4


def independent_moves(scores: np.ndarray) -> list[tuple[int, int]]:
    """The best moves of the most urgent devices, in order, and at most one for each station. A row is a device."""
    stations = scores.argmax(axis=1)
    best = scores[np.arange(len(scores)), stations]
    devices = np.argsort(-best, kind="stable")[: math.ceil(scores.shape[1] / _STATIONS_PER_MOVE)]
    devices = devices[np.isfinite(best[devices])]
    devices = devices[np.sort(np.unique(stations[devices], return_index=True)[1])]
    return list(zip(devices.tolist(), stations[devices].tolist(), strict=True))
