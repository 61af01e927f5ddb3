"""Where a generator puts its devices: uniformly or around hotspots, and only inside their `Area`.

Positions have the shape (2, count): a row of x and a row of y, in metres. The order of the draws is part of the
benchmark.
"""

import numpy as np

from asc_gym.scenario.generating.area import Area
from asc_gym.scenario.parameters import Parameters
from asc_gym.scenario.streams import random_indices

_MAX_ROUNDS = 20
_TRIES_PER_DEVICE = 3  # in each round


class Placer:
    """The `positions` of one scenario's devices, which the constructor draws, and the hotspots that they lie around."""

    def __init__(self, options: Parameters, n_devices: int, area: Area, rng: np.random.Generator) -> None:
        self._options = options
        self._area = area
        uniform = self._area.spread(n_devices, rng)
        self._centres = self._area.spread(options.hotspots, rng)
        self.positions = self._clustered(uniform, rng)

    def move_inside(self, rng: np.random.Generator) -> None:
        """Draw new positions for the devices outside the area. The others stay where they are."""
        unreached = np.flatnonzero(~self._area.holds(*self.positions))
        for _ in range(_MAX_ROUNDS):
            if len(unreached) == 0:
                return
            tries = self._clustered(self._area.spread(_TRIES_PER_DEVICE * len(unreached), rng), rng)
            reached_tries = tries[:, self._area.holds(*tries)]
            n_moved = min(reached_tries.shape[1], len(unreached))
            self.positions[:, unreached[:n_moved]] = reached_tries[:, :n_moved]
            unreached = unreached[n_moved:]
        # The area is tiny, or far from the hotspots.
        self.positions[:, unreached] = self._area.inside(len(unreached), rng)

    def _clustered(self, uniform: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the positions, with a random share of them replaced by Gaussian draws around the hotspots."""
        options = self._options
        if not options.hotspots:
            return uniform
        count = uniform.shape[1]
        hotspot = random_indices(rng, options.hotspots, count)
        clustered = self._centres[:, hotspot] + options.hotspot_radius_m * rng.standard_normal((2, count))
        reflected = self._area.side_m - np.abs(clustered % (2 * self._area.side_m) - self._area.side_m)
        is_in_hotspot = rng.random(count) < options.hotspot_share
        return np.where(is_in_hotspot, reflected, uniform)
