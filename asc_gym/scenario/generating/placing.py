"""Where a generator puts its devices: uniformly or around hotspots, and on a radio map only where a station reaches.

Positions have the shape (2, count): a row of x and a row of y, in metres. The order of the draws is part of the
benchmark.
"""

import numpy as np

from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.parameters import Parameters
from asc_gym.scenario.streams import random_indices

_MAX_ROUNDS = 20
_TRIES_PER_DEVICE = 3  # in each round


class Placer:
    """The `positions` of one scenario's devices, which the constructor draws, and the hotspots that they lie around."""

    def __init__(self, options: Parameters, n_devices: int, side_m: float, rng: np.random.Generator) -> None:
        self._options = options
        self._side_m = side_m
        uniform = self._uniform(n_devices, rng)
        self._centres = self._uniform(options.hotspots, rng)
        self.positions = self._clustered(uniform, rng)

    def move_within_reach(self, radio_map: RadioMap, rng: np.random.Generator) -> None:
        """Draw new positions for the devices that no station of the map reaches. The others stay where they are."""
        unreached = np.flatnonzero(~radio_map.reaches(*self.positions))
        for _ in range(_MAX_ROUNDS):
            if len(unreached) == 0:
                return
            tries = self._clustered(self._uniform(_TRIES_PER_DEVICE * len(unreached), rng), rng)
            reached_tries = tries[:, radio_map.reaches(*tries)]
            n_moved = min(reached_tries.shape[1], len(unreached))
            self.positions[:, unreached[:n_moved]] = reached_tries[:, :n_moved]
            unreached = unreached[n_moved:]
        # The map is nearly empty, so the rest go to points of its own.
        self.positions[:, unreached] = rng.choice(radio_map.reached_points_m, len(unreached)).T

    def _uniform(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.random((2, count)) * self._side_m

    def _clustered(self, uniform: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the positions, with a random share of them replaced by Gaussian draws around the hotspots."""
        options = self._options
        if not options.hotspots:
            return uniform
        count = uniform.shape[1]
        hotspot = random_indices(rng, options.hotspots, count)
        clustered = self._centres[:, hotspot] + options.hotspot_radius_m * rng.standard_normal((2, count))
        reflected = self._side_m - np.abs(clustered % (2 * self._side_m) - self._side_m)
        is_in_hotspot = rng.random(count) < options.hotspot_share
        return np.where(is_in_hotspot, reflected, uniform)
