"""Where in its square a device can be: inside hexagonal cells, and on a radio map only where a station reaches.

Places have the shape (2, count): a row of x and a row of y, in metres.
"""

from dataclasses import dataclass

import numpy as np

from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.nodes import Stations
from asc_gym.scenario.streams import random_indices

_SIXTHS_RAD = np.radians(np.arange(0, 360, 60))
_TO_NEIGHBOURS = np.array([np.cos(_SIXTHS_RAD), np.sin(_SIXTHS_RAD)])
CELL_CORNERS = np.array([np.cos(_SIXTHS_RAD + np.pi / 6), np.sin(_SIXTHS_RAD + np.pi / 6)]) / np.sqrt(3)
"""Around a station, in units of the distance to its neighbours."""


@dataclass(frozen=True)
class Area:
    """The part of a square in which devices appear and move."""

    side_m: float
    stations: Stations
    cell_spacing_m: float | None
    channel: Channel

    @property
    def radio_map(self) -> RadioMap | None:
        return self.channel.path_loss if isinstance(self.channel.path_loss, RadioMap) else None

    @property
    def is_whole_square(self) -> bool:
        return self.cell_spacing_m is None and self.radio_map is None

    @property
    def _stations_m(self) -> np.ndarray:
        return np.array([self.stations.x_m, self.stations.y_m])

    def holds(self, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
        """Return whether a device may be at each place of the square."""
        is_held = self.radio_map.reaches(x_m, y_m) if self.radio_map else np.ones(len(x_m), np.bool_)
        if self.cell_spacing_m is None:
            return is_held
        from_stations_m = np.array([x_m, y_m])[:, :, None] - self._stations_m[:, None]
        nearest = np.hypot(*from_stations_m).argmin(axis=1)
        towards_neighbours_m = _TO_NEIGHBOURS.T @ from_stations_m[:, np.arange(len(x_m)), nearest]
        return is_held & (towards_neighbours_m <= self.cell_spacing_m / 2).all(axis=0)

    def spread(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw uniform places, whatever a radio map says. Cells get equal numbers of them, as far as those divide."""
        if self.cell_spacing_m is None:
            return rng.random((2, count)) * self.side_m
        cells = rng.permutation(np.resize(rng.permutation(len(self.stations)), count))
        # A hexagon is three rhombi, each spanned by a corner and the next but one.
        first = 2 * random_indices(rng, 3, count)
        along_first, along_second = rng.random((2, count))
        offsets = along_first * CELL_CORNERS[:, first] + along_second * CELL_CORNERS[:, (first + 2) % 6]
        return self._stations_m[:, cells] + self.cell_spacing_m * offsets

    def inside(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw places that the area surely holds: on a radio map, some of its own points."""
        if self.radio_map is None:
            return self.spread(count, rng)
        points_m = self.radio_map.reached_points_m
        if self.cell_spacing_m is not None:
            points_m = points_m[self.holds(*points_m.T)]
        return rng.choice(points_m, count).T
