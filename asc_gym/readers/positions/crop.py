"""The square that a layout keeps, as a test that is quick enough for millions of rows."""

from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.crs import projected
from asc_gym.readers.positions.degree_columns import DOMAINS as DEGREE_DOMAINS
from asc_gym.scenario.quantities import DOMAINS, checked_number

_EARTH_RADIUS_M = 6_371_000


@dataclass(frozen=True)
class Crop:
    center: tuple[float, float]
    """(latitude, longitude), or (x, y) for files in metres."""
    side_m: float

    def __post_init__(self) -> None:
        if not isinstance(self.center, list | tuple) or len(self.center) != 2:
            raise AscError(f"center must be two numbers, not {brief(self.center)}")
        vars(self)["center"] = tuple(checked_number("center", value, DOMAINS["x_m"]) for value in self.center)

    def centre_deg(self) -> tuple[float, float]:
        try:
            latitude = checked_number("the centre's latitude", self.center[0], DEGREE_DOMAINS["lat"])
            return latitude, checked_number("the centre's longitude", self.center[1], DEGREE_DOMAINS["lon"])
        except AscError as error:
            raise AscError(f"{error}; for places on a map, --center is LAT,LON") from None

    def distances_m(self, east: np.ndarray, north: np.ndarray, on_earth: bool) -> np.ndarray:
        """Along the axis on which each point is further from the centre. Far outside, along a great circle."""
        if not on_earth:
            return np.maximum(np.abs(east - self.center[0]), np.abs(north - self.center[1]))
        (latitude, longitude), lat, lon = np.radians(self.centre_deg()), np.radians(north), np.radians(east)
        haversine = (
            np.sin((lat - latitude) / 2) ** 2 + np.cos(lat) * np.cos(latitude) * np.sin((lon - longitude) / 2) ** 2
        )
        distances = 2 * _EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
        if (near := distances <= self.side_m).any():
            distances[near] = np.abs(projected(east[near], north[near], self.centre_deg())).max(axis=1)
        return distances
