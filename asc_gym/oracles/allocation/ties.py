"""Which station a rule should prefer where gains tie, as they do under an all-or-nothing utility."""

import numpy as np

from asc_gym.support.compiled import lean, read_only

TIE = 1e-9  # of a utility: far above rounding, and far below any difference that matters


def tie_breaks(table: np.ndarray, capacities: np.ndarray, sinr_per_watt: np.ndarray) -> np.ndarray:
    """A tiny bonus for each link: mostly for needing few RBs, then for a large station and a strong signal.

    Each row depends on its own device alone, so an online rule may use it.
    """
    per_block = np.zeros(table.shape[:2])
    _best_per_block(read_only(table), np.array(capacities), per_block)
    return TIE * per_block * capacities**0.2 * (1 + 0.01 * sinr_per_watt / (sinr_per_watt + 10))


@lean
def _best_per_block(table: np.ndarray, capacities: np.ndarray, out: np.ndarray) -> None:
    for device in range(len(table)):
        for station, capacity in enumerate(capacities):
            row, blocks = table[device, station], 1
            while blocks <= capacity and row[capacity] > out[device, station] * blocks:
                out[device, station], blocks = max(out[device, station], row[blocks] / blocks), blocks + 1
