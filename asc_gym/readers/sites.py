"""From files of real sites to a layout: project, crop and merge."""

from collections.abc import Mapping

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.points import LATITUDE, LONGITUDE, Points, read_points
from asc_gym.scenario import limits
from asc_gym.scenario.layout import Frame, Layout
from asc_gym.scenario.quantities import DOMAINS, Domain, checked_number
from asc_gym.storage import PathLike, located

_MAX_SIDE_M = 1e6  # beyond this, a flat map bends distances by more than 0.2%
_CROP_ADVICE = "choose a smaller area with --center and --side-m"


def load_layout(
    stations: PathLike,
    devices: PathLike | None = None,
    *,
    center: tuple[float, float] | None = None,
    side_m: float | None = None,
    station_columns: Mapping[str, str] | None = None,
    device_columns: Mapping[str, str] | None = None,
    merge_within_m: float | None = 1.0,
) -> Layout:
    """Read stations, and optionally devices, from CSV or GeoJSON files in metres or degrees.

    The area is a square around `center`, which is (latitude, longitude), or (x, y) for files in metres. Its side is
    `side_m`: by default 1000 if a centre is given, and otherwise just enough for every point. Stations within
    `merge_within_m` of an earlier one are dropped as the same site; None keeps all. The two mappings name columns that
    are not recognised or are ambiguous, as in {"lat": "Y", "lon": "X"}.
    """
    if device_columns and devices is None:
        raise AscError("device columns are given, but no devices file")
    files = {"stations": (stations, station_columns), "devices": (devices, device_columns)}
    points = {
        kind: read_points(path, kind, columns or {}) for kind, (path, columns) in files.items() if path is not None
    }
    if len({part.crs is None for part in points.values()}) > 1:
        raise AscError(f"of {stations} and {devices}, one is in plain metres and the other is geographic")
    if side_m is not None or center is not None:
        side_m = checked_number("side_m", 1000.0 if side_m is None else side_m)
    offsets, centre_deg, middle_m = _offsets_from_centre(points, center)
    extent_m = 2 * float(np.abs(np.concatenate(list(offsets.values()))).max())
    side_m = side_m or (extent_m if extent_m > (merge_within_m or 0) else 1000.0)  # a lone site spans no area
    if not side_m <= _MAX_SIDE_M:
        raise AscError(f"{stations}: the area would be {side_m / 1000:,.0f} km wide; {_CROP_ADVICE}")

    tables, notes = {}, []
    for kind, part in points.items():
        with located(path := files[kind][0]):
            distance = np.abs(offsets[kind]).max(axis=1)
            kept = np.flatnonzero(distance <= side_m / 2)
            if len(kept) == 0:
                raise AscError(
                    f"none of the {kind} lies in the {side_m:g} m square; the nearest is {distance.min():,.0f} m from "
                    f"its centre, which is read as {'X,Y' if part.crs is None else 'LAT,LON'}"
                )
            note = (
                f"{path}: {part.description}; cropped {len(distance) - len(kept):,} outside the {side_m:.0f} m square"
            )
            if kind == "stations" and merge_within_m is not None:
                inside, kept = len(kept), _distinct_sites(offsets[kind], kept, merge_within_m)
                note += f"; merged {inside - len(kept):,} within {merge_within_m:g} m of another"
            limit = limits.MAX_STATIONS if kind == "stations" else limits.MAX_DEVICES
            if len(kept) > limit:
                raise AscError(f"the area holds more {kind} than the limit of {limit:,}; {_CROP_ADVICE}")
        x_m, y_m = (offsets[kind][kept] + side_m / 2).T
        tables[kind] = {"x_m": x_m, "y_m": y_m} | {name: values[kept] for name, values in part.extras.items()}
        notes.append(f"{note}; kept {len(kept):,}")
    frame = Frame(centre_deg, tuple((middle_m - side_m / 2).tolist()))
    return Layout(side_m, tables["stations"], tables.get("devices", {}), tuple(notes), frame)


def _offsets_from_centre(
    points: dict[str, Points], center: tuple[float, float] | None
) -> tuple[dict[str, np.ndarray], tuple[float, float] | None, np.ndarray]:
    """Metres east and north of the centre, which by default is that of the points' bounding box.

    Also the centre of the projection, if there is one, and the centre's own metres.
    """
    if center is not None and (not isinstance(center, list | tuple) or len(center) != 2):
        raise AscError(f"center must be two numbers, not {brief(center)}")
    if points["stations"].crs is None:
        centre_deg, middle = None, np.array([checked_number("center", x, DOMAINS["x_m"]) for x in center or (0, 0)])
        metres = {kind: np.column_stack([part.east, part.north]) for kind, part in points.items()}
    else:
        degrees = {kind: _in_degrees(kind, part) for kind, part in points.items()}
        latitude, longitude = center or np.sort(degrees["stations"])[::-1, len(points["stations"].east) // 2].tolist()
        latitude = checked_number("the centre's latitude", latitude, LATITUDE)
        centre_deg, middle = (latitude, checked_number("the centre's longitude", longitude, LONGITUDE)), np.zeros(2)
        metres = {kind: projected(part[0], part[1], centre_deg) for kind, part in degrees.items()}
    if center is None:
        every = np.concatenate(list(metres.values()))
        middle = (every.min(axis=0) + every.max(axis=0)) / 2
    return {kind: part - middle for kind, part in metres.items()}, centre_deg, middle


def _in_degrees(kind: str, points: Points) -> np.ndarray:
    import pyproj

    try:
        to_degrees = pyproj.Transformer.from_crs(points.crs, "OGC:CRS84", always_xy=True)
        return np.array(to_degrees.transform(points.east.tolist(), points.north.tolist(), errcheck=True))
    except pyproj.exceptions.ProjError as error:
        raise AscError(f"cannot convert the {kind} from {points.crs}: {error}") from None


def projected(longitudes: np.ndarray, latitudes: np.ndarray, centre_deg: tuple[float, float]) -> np.ndarray:
    """Rows of metres east and north, in an azimuthal equidistant projection, which keeps distances near its centre."""
    import pyproj

    project = pyproj.Proj(proj="aeqd", lat_0=centre_deg[0], lon_0=centre_deg[1], datum="WGS84")
    return np.array(project(longitudes.tolist(), latitudes.tolist())).T


def _distinct_sites(offsets: np.ndarray, candidates: np.ndarray, within_m: float) -> np.ndarray:
    """The first antenna of each site. Stops once there are more sites than the limit allows."""
    within_m = checked_number("merge_within_m", within_m, Domain(0, _MAX_SIDE_M))
    if len(candidates) > 8 * limits.MAX_STATIONS:  # a part is usually enough to show that there are too many
        early = _distinct_sites(offsets, candidates[: 8 * limits.MAX_STATIONS], within_m)
        if len(early) > limits.MAX_STATIONS:
            return early
    east, north = offsets[candidates].T.copy()
    sites: list[int] = []
    while len(candidates) and len(sites) <= limits.MAX_STATIONS:
        sites.append(candidates[0])
        apart = (east - east[0]) ** 2 + (north - north[0]) ** 2 > within_m**2
        candidates, east, north = candidates[apart], east[apart], north[apart]
    return np.array(sites)
