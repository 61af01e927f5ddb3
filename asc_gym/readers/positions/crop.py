"""The square that a layout keeps, as a test that is quick enough for millions of rows."""

from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.crs import projected
from asc_gym.readers.positions.degree_columns import DEGREE_DOMAINS
from asc_gym.scenario.quantities import DOMAINS, checked_number

_EARTH_RADIUS_M = 6_371_000


@dataclass(frozen=True)
class Crop:
    """The square that the user chose with a centre and a side."""

    center: tuple[float, float]
    """(latitude, longitude), or (x, y) for files in metres."""
    side_m: float

    def __post_init__(self) -> None:
        if not isinstance(self.center, list | tuple) or len(self.center) != 2:
            raise AscError(f"center must be two numbers, not {brief(self.center)}")
        center = tuple(checked_number("center", value, DOMAINS["x_m"]) for value in self.center)
        object.__setattr__(self, "center", center)

    def centre_deg(self) -> tuple[float, float]:
        """Return the centre as (latitude, longitude). Refuse one that cannot be that."""
        latitude, longitude = self.center
        try:
            return (
                checked_number("the centre's latitude", latitude, DEGREE_DOMAINS["lat"]),
                checked_number("the centre's longitude", longitude, DEGREE_DOMAINS["lon"]),
            )
        except AscError as error:
            raise AscError(f"{error}; for places on a map, --center is LAT,LON") from None

    def distances_m(self, east: np.ndarray, north: np.ndarray, on_earth: bool) -> np.ndarray:
        """Return each point's distance from the centre, along the axis on which it is further away.

        Points that are `on_earth` are in degrees. Projecting is slow, so those far outside the square get their
        distance along a great circle instead.
        """
        if not on_earth:
            centre_x, centre_y = self.center
            return np.maximum(np.abs(east - centre_x), np.abs(north - centre_y))
        centre_deg = self.centre_deg()
        distances = _great_circle_distances_m(east, north, centre_deg)
        is_near = distances <= self.side_m
        if is_near.any():
            offsets = projected(east[is_near], north[is_near], centre_deg)
            distances[is_near] = np.abs(offsets).max(axis=1)
        return distances


def _great_circle_distances_m(
    longitudes: np.ndarray, latitudes: np.ndarray, centre_deg: tuple[float, float]
) -> np.ndarray:
    """Return the distances of points from a centre on a spherical earth, by the haversine formula."""
    centre_lat, centre_lon = np.radians(centre_deg)
    lat = np.radians(latitudes)
    lon = np.radians(longitudes)
    north_term = np.sin((lat - centre_lat) / 2) ** 2
    east_term = np.cos(lat) * np.cos(centre_lat) * np.sin((lon - centre_lon) / 2) ** 2
    haversine = np.minimum(north_term + east_term, 1)  # rounding can take it past 1
    return 2 * _EARTH_RADIUS_M * np.arcsin(np.sqrt(haversine))
