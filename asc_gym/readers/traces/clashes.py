"""Counts *clashes*: samples that put an id in a second place at one time."""

import numpy as np

from asc_gym.scenario.moving.trace import SAMPLE

_MAX_HELD = 100_000
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_MAX_SHARE = 0.1
# One id counts as two devices if it has this many clashes, and they are this share of its samples.
_FEWEST_OF_ONE_ID = 5
_LEAST_SHARE_OF_ONE_ID = 0.25


class Clashes:
    """Sees a whole trace in bounded memory. Of a long one it holds only the pairs of id and time with a small hash."""

    def __init__(self) -> None:
        self._held = np.empty(0, SAMPLE)
        self._halvings = 0

    def add(self, batch: np.ndarray) -> None:
        """Take the next samples, of dtype `SAMPLE`."""
        self._held = np.concatenate([self._held, self._thinned(batch)])
        while len(self._held) > _MAX_HELD and self._halvings < 63:
            self._halvings += 1
            self._held = self._thinned(self._held)

    def count(self, apart_m: float) -> int:
        """Return how many samples lie further than this from another of their id and time, or an estimate."""
        return len(self._clashing_ids(apart_m)) << self._halvings

    def are_common(self, apart_m: float) -> bool:
        """Return whether they are too many for the faults of loggers."""
        return len(self._clashing_ids(apart_m)) > _MAX_SHARE * len(self._held)

    def are_common_for_an_id(self, apart_m: float) -> bool:
        """Return whether some id has so many that it must stand for several devices."""
        ids, n_clashes = np.unique(self._clashing_ids(apart_m), return_counts=True)
        devices = np.sort(self._held["device"])
        n_samples = np.searchsorted(devices, ids, side="right") - np.searchsorted(devices, ids)
        return bool((n_clashes >= np.maximum(_FEWEST_OF_ONE_ID, _LEAST_SHARE_OF_ONE_ID * n_samples)).any())

    def _thinned(self, samples: np.ndarray) -> np.ndarray:
        time_bits = samples["time_s"].copy().view(np.uint64)
        hashes = (samples["device"] ^ time_bits ^ (time_bits >> np.uint64(32))) * _MIXER
        return samples[hashes <= np.uint64(2**64 - 1 >> self._halvings)]

    def _clashing_ids(self, apart_m: float) -> np.ndarray:
        held = self._held[np.lexsort((self._held["time_s"], self._held["device"]))]
        is_repeat = (np.diff(held["device"]) == 0) & (np.diff(held["time_s"]) == 0)
        return held["device"][1:][is_repeat & (np.hypot(np.diff(held["x_m"]), np.diff(held["y_m"])) > apart_m)]
