"""Coordinate systems, through pyproj, which is imported only when a file needs it."""

import functools
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief

DEGREES = "OGC:CRS84"
LOCAL_UNITS = {"metres": 1.0, "meters": 1.0, "m": 1.0, "feet": 0.3048, "ft": 0.3048}  # of a plan that lies on no map


def checked_crs(crs: Any) -> str | None:
    """A key of LOCAL_UNITS, or what pyproj knows as a map's or the globe's."""
    if crs is None or str(crs).lower() in LOCAL_UNITS:
        return crs and crs.lower()
    name = {"degrees": DEGREES}.get(str(crs).lower(), str(crs))
    if on_earth(name) is None:
        raise AscError(f"crs must be a map's, such as EPSG:2263, or degrees, metres or feet; not {brief(crs)}")
    return on_earth(name)


@functools.lru_cache(16)
def on_earth(crs: str) -> str | None:
    """None for a system that places nothing on the globe."""
    if crs in (DEGREES, "EPSG:4326", "4326"):
        return DEGREES
    import pyproj

    try:
        known = pyproj.CRS(crs)
    except (pyproj.exceptions.CRSError, UnicodeError):
        return None
    return crs if (known.is_geographic or known.is_projected) and not known.name.startswith("Undefined") else None


@functools.lru_cache(16)
def is_projected(crs: str) -> bool:
    if crs == DEGREES or crs in LOCAL_UNITS:
        return crs != DEGREES
    import pyproj

    return pyproj.CRS(crs).is_projected


def described(crs: str) -> str:
    if crs == DEGREES:
        return "degrees"
    import pyproj

    known = pyproj.CRS(crs)
    return f"{brief(known.name)}, whose unit is the {known.axis_info[0].unit_name}"


def unit_m(crs: str) -> float:
    """Of a projected system, or a local one."""
    if crs in LOCAL_UNITS:
        return LOCAL_UNITS[crs]
    import pyproj

    return pyproj.CRS(crs).axis_info[0].unit_conversion_factor


def could_be_degrees(x: np.ndarray, y: np.ndarray, x_header: str) -> bool:
    """GIS tools export longitude and latitude as X and Y. A plan in metres is larger, or lies near its origin."""
    points = np.array([x, y])[:, ~np.isin(np.abs(x), (999, 9999, 99999))]
    if not points.size or np.abs(points).max() > 180 or not np.any(points % 1):
        return False
    if np.median(np.abs(points - np.median(points, axis=1, keepdims=True)), axis=1).max() < 5:
        return True
    is_precise, away = np.any(points.round(2) != points), points[:, points.any(axis=0)]
    points = away if is_precise and away.shape[1] > 2 else points  # 0, 0 can stand for an unknown place
    from_origin, extent = np.maximum(points.min(axis=1), -points.max(axis=1)).max(), np.ptp(points, axis=1).max()
    has_latitudes = np.abs(points[1]).max() <= 90 or (np.abs(points[0]).max() <= 90 and points.min() < 0)
    return bool(has_latitudes and "easting" not in x_header.lower() and from_origin > extent / (3 if is_precise else 1))


def in_degrees(east: np.ndarray, north: np.ndarray, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """WGS 84's longitudes and latitudes, infinite where the system has no such point."""
    if crs == DEGREES:
        return east, north
    longitudes, latitudes = _transformer(crs).transform(east.tolist(), north.tolist())
    return np.array(longitudes), np.array(latitudes)


@functools.lru_cache(16)
def _transformer(crs: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise AscError(f"cannot convert from {brief(crs)}: {error}") from None


def projected(longitudes: np.ndarray, latitudes: np.ndarray, centre_deg: tuple[float, float]) -> np.ndarray:
    """Rows of metres east and north, in an azimuthal equidistant projection, which keeps distances near its centre."""
    return np.array(_projection(centre_deg)(longitudes.tolist(), latitudes.tolist())).T


def unprojected(metres: np.ndarray, centre_deg: tuple[float, float]) -> np.ndarray:
    return np.array(_projection(centre_deg)(*metres.T.tolist(), inverse=True)).T


@functools.lru_cache(16)
def _projection(centre_deg: tuple[float, float]) -> Any:
    import pyproj

    return pyproj.Proj(proj="aeqd", lat_0=centre_deg[0], lon_0=centre_deg[1], datum="WGS84")
