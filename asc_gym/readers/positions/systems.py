"""Which coordinate system a file's positions are in, judged by the file, the user's option and the numbers."""

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.crs import DEGREES, LOCAL_UNITS, is_projected, on_earth
from asc_gym.readers.positions.angle_parts import Axes
from asc_gym.readers.positions.angles import LIMITS
from asc_gym.readers.tables.table import Table
from asc_gym.scenario.quantities import DOMAINS

UNKNOWN_DEGREES = (999, 9999, 99999)
"""What databases write, with either sign, for degrees that they do not know."""

_CRS_ADVICE = "say which with --crs: degrees, metres, feet, or a code such as EPSG:2263"
_MIN_SPREAD_OF_PLAN = 5  # as the median distance from the median, on the wider axis


def system_of(table: Table, axes: Axes, given_crs: str | None) -> str:
    """Return the coordinate system of a table's positions: a key of LOCAL_UNITS, or a system on the globe.

    The file's own comes first. The user's counts only where it fits, since it may be meant for another file.
    """
    if table.crs:
        declared = on_earth(table.crs)
        if declared:
            return declared
        if table.crs.startswith("EPSG") and given_crs is None:
            raise AscError(f"the coordinate system {brief(table.crs)} is unknown; {_CRS_ADVICE}")

    if table.points is None:
        return (given_crs or "metres") if "x" in axes else _system_of_degrees(given_crs)

    # A geometry whose file names no system is in degrees if it can be, unless the user says that it is a plan.
    east, north = table.points.T
    fits_degrees = np.abs(east).max() <= LIMITS["lon"] and np.abs(north).max() <= LIMITS["lat"]
    if fits_degrees and given_crs not in LOCAL_UNITS:
        return _system_of_degrees(given_crs)
    if given_crs is None:
        raise AscError(f"the coordinates are not degrees, and the file does not say what they are; {_CRS_ADVICE}")
    return given_crs


def _system_of_degrees(given_crs: str | None) -> str:
    """Return the user's system if it has latitudes and longitudes, and otherwise WGS 84."""
    if given_crs and not is_projected(given_crs):
        return given_crs
    return DEGREES


def x_and_y(table: Table, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of a map's points, or of a table's columns of x and y, in the file's own unit."""
    if table.points is not None:
        return table.points[:, 0], table.points[:, 1]
    x = table.numbers(axes["x"], "x", DOMAINS["x_m"])
    y = table.numbers(axes["y"], "y", DOMAINS["y_m"])
    return x, y


def could_be_degrees(x: np.ndarray, y: np.ndarray, x_header: str) -> bool:
    """Return whether coordinates that would be taken as metres look like longitudes and latitudes.

    GIS tools export those as X and Y. A plan in metres is larger than they can be, or lies near its origin.
    """
    is_known = ~np.isin(np.abs(x), UNKNOWN_DEGREES)
    points = np.array([x, y])[:, is_known]  # (2, points)
    if points.size == 0 or np.abs(points).max() > LIMITS["lon"]:
        return False
    has_decimals = np.any(points % 1)
    if not has_decimals:
        return False

    medians = np.median(points, axis=1, keepdims=True)
    spread = np.median(np.abs(points - medians), axis=1).max()
    if spread < _MIN_SPREAD_OF_PLAN:
        return True

    is_finer_than_cm = np.any(points.round(2) != points)
    without_origin = points[:, points.any(axis=0)]
    if is_finer_than_cm and without_origin.shape[1] > 2:
        points = without_origin  # 0, 0 can stand for an unknown place

    x_fits_latitude, y_fits_latitude = np.abs(points).max(axis=1) <= LIMITS["lat"]
    has_latitudes = y_fits_latitude or (x_fits_latitude and points.min() < 0)
    if not has_latitudes or "easting" in x_header.lower():
        return False

    gap_to_origin = np.maximum(points.min(axis=1), -points.max(axis=1)).max()
    extent = np.ptp(points, axis=1).max()
    largest_gap_of_plan = extent / 3 if is_finer_than_cm else extent
    return bool(gap_to_origin > largest_gap_of_plan)
