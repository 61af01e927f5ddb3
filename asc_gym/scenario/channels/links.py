"""The geometry that a path loss depends on."""

import functools
from dataclasses import dataclass

import numpy as np

from asc_gym.scenario.nodes import Stations


@dataclass(frozen=True, eq=False)
class Links:
    """What your channel function gets: the links from N places to M stations.

    `x_m` and `y_m` have an entry for each place. `stations` has `x_m`, `y_m`, `resource_blocks` and `interference_w`.
    """

    x_m: np.ndarray
    y_m: np.ndarray
    stations: Stations
    min_distance_m: float = 0.0

    @functools.cached_property
    def distance_m(self) -> np.ndarray:
        """Each link's length on the ground, but at least `min_distance_m`. The shape is (N, M)."""
        east_m = self.x_m[:, None] - self.stations.x_m
        north_m = self.y_m[:, None] - self.stations.y_m
        return np.maximum(np.sqrt(east_m**2 + north_m**2), self.min_distance_m)
