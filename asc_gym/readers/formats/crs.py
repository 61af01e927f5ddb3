"""Coordinate systems, through pyproj, which is imported only when a file needs it."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from asc_gym.errors import AscError, brief

if TYPE_CHECKING:
    import pyproj

DEGREES = "OGC:CRS84"
"""WGS 84, with the longitude first."""
LOCAL_UNITS = {"metres": 1.0, "meters": 1.0, "m": 1.0, "feet": 0.3048, "ft": 0.3048}
"""The units of a plan that lies on no map, in metres. Each can stand where a coordinate system is asked for."""

_NAMES_OF_DEGREES = (DEGREES, "EPSG:4326", "4326")


def checked_crs(crs: str | None) -> str | None:
    """Return the user's coordinate system as a key of LOCAL_UNITS, or as a name that pyproj can place on the globe."""
    if crs is None:
        return None
    name = str(crs)  # a code may come as a number
    if name.lower() in LOCAL_UNITS:
        return name.lower()
    if name.lower() == "degrees":
        return DEGREES
    system = on_earth(name)
    if system is None:
        raise AscError(f"crs must be a map's, such as EPSG:2263, or degrees, metres or feet; not {brief(crs)}")
    return system


@functools.lru_cache(maxsize=16)
def on_earth(crs: str) -> str | None:
    """Return a system's name, which for WGS 84 is DEGREES, or None if the system places nothing on the globe."""
    if crs in _NAMES_OF_DEGREES:
        return DEGREES
    import pyproj

    try:
        system = pyproj.CRS(crs)
    except (pyproj.exceptions.CRSError, UnicodeError):
        return None
    if (system.is_geographic or system.is_projected) and not system.name.startswith("Undefined"):
        return crs
    return None


@functools.lru_cache(maxsize=16)
def is_projected(crs: str) -> bool:
    """Return whether a system's coordinates are lengths on a plane, and not angles."""
    if crs == DEGREES:
        return False
    if crs in LOCAL_UNITS:
        return True
    import pyproj

    return pyproj.CRS(crs).is_projected


def described(crs: str) -> str:
    """Return the name and unit of a system on the globe, for a note."""
    if crs == DEGREES:
        return "degrees"
    import pyproj

    system = pyproj.CRS(crs)
    return f"{brief(system.name)}, whose unit is the {system.axis_info[0].unit_name}"


def unit_m(crs: str) -> float:
    """Return the length in metres of the unit of a projected or local system."""
    if crs in LOCAL_UNITS:
        return LOCAL_UNITS[crs]
    import pyproj

    return pyproj.CRS(crs).axis_info[0].unit_conversion_factor


def in_degrees(east: np.ndarray, north: np.ndarray, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitudes and latitudes of points in WGS 84. They are infinite where `crs` has no such point."""
    if crs == DEGREES:
        return east, north
    longitudes, latitudes = _transformer_to_degrees(crs).transform(east.tolist(), north.tolist())
    return np.array(longitudes), np.array(latitudes)


@functools.lru_cache(maxsize=16)
def _transformer_to_degrees(crs: str) -> "pyproj.Transformer":
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise AscError(f"cannot convert from {brief(crs)}: {error}") from None


def projected(longitudes: np.ndarray, latitudes: np.ndarray, centre_deg: tuple[float, float]) -> np.ndarray:
    """Return the metres east and north of a centre, (latitude, longitude), with shape (points, 2).

    The projection is azimuthal equidistant, which keeps distances near its centre.
    """
    east, north = _projection(centre_deg)(longitudes.tolist(), latitudes.tolist())
    return np.array([east, north]).T


def unprojected(metres: np.ndarray, centre_deg: tuple[float, float]) -> np.ndarray:
    """Return the longitudes and latitudes, with shape (points, 2), that `projected` turns into these metres."""
    east, north = metres.T.tolist()
    longitudes, latitudes = _projection(centre_deg)(east, north, inverse=True)
    return np.array([longitudes, latitudes]).T


@functools.lru_cache(maxsize=16)
def _projection(centre_deg: tuple[float, float]) -> "pyproj.Proj":
    import pyproj

    latitude, longitude = centre_deg
    return pyproj.Proj(proj="aeqd", lat_0=latitude, lon_0=longitude, datum="WGS84")
