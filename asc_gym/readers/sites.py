"""From files of real sites to a layout: project, crop and merge.

These quantities are found by their usual headers or cells:

- `lat`, `lon`: such as `latitude`, `lng`, or the pair `Sitelat`, `Sitelng`. Cells may be `41.385`, `41.385 N` or
  `41°23'06"N`. `lat_min`, `lat_sec` and `lat_hemisphere`, and so for `lon`, may have columns of their own.
- `latlon` or `lonlat`, both in one cell; or `wkt`, with cells such as `POINT (2.17 41.39)`.
- `x`, `y`: such as `easting`, `POINT_X` or `X (ft)`. They are metres, unless the header names a unit.
- Optional for stations: `resource_blocks` (or `rbs`, `prbs`), `interference_w`.
- Optional for devices: `application` (from 0), `max_frequency_hz`, `max_power_w`, `energy_budget_j`, `gamma`, `weight`;
  also in other units, as in `Max power (dBm)`.

The options of `load_layout` are also flags:

- `--station-columns lat=Y lon=X` and `--device-columns` name other headers, or the numbers of columns where there is no
  header. OpenCelliD's export needs neither.
- `--crs` says what x and y are: a code such as `EPSG:3857`, or `degrees`, `metres` or `feet`. It is needed if they pass
  100 km, as a map's do, or if they look like degrees. A file's own coordinate system is honoured. Latitude and
  longitude are preferred to x and y, unless `--crs` names a projection.
- Rows without a position, and features that are not points, are skipped and counted. So is a stray 0, 0 or -999 on a
  map. An Overpass way counts if it has a `center`.
- `--station-filter radio=LTE,NR net=7` and `--device-filter` keep only such rows. In KML, `folder` is a column too.
- `--center` with `--side-m` (default 1000) crops to a square while the file is read, so a whole country's export takes
  little memory. With neither, the square just covers every point. Places on a map are projected with pyproj, azimuthal
  equidistant about the centre.
- An antenna within 1 m of an earlier one is the same site, and the first one's columns hold. `--merge-within-m` changes
  the distance, and -1 (in Python, `None`) keeps all.
- With a devices file, every device in the square plays, or each scenario draws `--n-devices` of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.crs import checked_crs, projected, unprojected
from asc_gym.readers.positions.crop import Crop
from asc_gym.readers.positions.points import PointFile, Points, flag_for, read_points
from asc_gym.scenario import limits
from asc_gym.scenario.layout import Frame, Layout
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.support.storage import PathLike, located

_DEFAULT_SIDE_M = 1000.0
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
    crs: str | None = None,
    station_filter: Mapping[str, object] | None = None,
    device_filter: Mapping[str, object] | None = None,
    station_layer: str | None = None,
    device_layer: str | None = None,
) -> Layout:
    """Read stations, and optionally devices, from tables or maps.

    The area is a square around `center`, which is (latitude, longitude), or (x, y) for files in metres. Its side is
    `side_m`: by default 1000 if a centre is given, and otherwise just enough for every point. Stations within
    `merge_within_m` of an earlier one are dropped as the same site; None keeps all.

    `crs` says what x and y are, where a file does not: a code such as "EPSG:2263", "degrees", "metres" or "feet".
    The `columns` name headers that are not recognised or are ambiguous, as in {"lat": "Y", "lon": "X"}. A `filter`
    keeps only some rows, as in {"radio": ["LTE", "NR"], "net": 7}. A `layer` can also be a sheet, or a file in a zip.
    """
    station_file = PointFile(stations, station_columns, station_filter, station_layer)
    device_file = None
    if devices is not None:
        device_file = PointFile(devices, device_columns, device_filter, device_layer)
    elif device_columns or device_filter or device_layer:
        raise AscError("device columns, a device filter or a device layer are given, but no devices file")
    return survey(station_file, device_file, center, side_m, crs).layout(merge_within_m)


class _Plane(NamedTuple):
    """The points on a flat map, around the middle of the square."""

    offsets_m: dict[str, np.ndarray]
    """For stations and for devices, the metres east and north of the middle, with shape (points, 2)."""
    middle_m: np.ndarray
    """The middle, in the files' metres or in those of the projection."""
    centre_deg: tuple[float, float] | None
    """The centre of the projection, for points that were in degrees."""


@dataclass(frozen=True)
class Survey:
    """What the files of sites hold. It can be drawn even where it makes no layout."""

    points: dict[str, Points]
    """The "stations", and the "devices" if they have a file."""
    crop: Crop | None
    side_m: float | None
    crs: str | None

    def layout(self, merge_within_m: float | None) -> Layout:
        """Return the layout of the points in the square.

        A station within `merge_within_m` of an earlier one is dropped as the same site; None keeps all.
        """
        for kind, points in self.points.items():
            with located(points.path):
                self._check_count(kind, points.inside, points.nearest_m)
        plane = self._plane()
        side_m = self._side_of_square_m(plane, merge_within_m)

        columns = {}
        notes = []
        for kind, points in self.points.items():
            offsets_m = plane.offsets_m[kind]
            with located(points.path):
                rows, note = self._choose_rows(kind, offsets_m, side_m, merge_within_m)
            x_m, y_m = (offsets_m[rows] + side_m / 2).T
            extras = {name: values[rows] for name, values in points.kept.items() if name not in ("east", "north")}
            columns[kind] = {"x_m": x_m, "y_m": y_m} | extras
            notes.append(f"{points.path}: {points.description}; {note}")

        corner_m = tuple((plane.middle_m - side_m / 2).tolist())
        return Layout(
            side_m=side_m,
            stations=columns["stations"],
            devices=columns.get("devices", {}),
            notes=tuple(notes),
            frame=Frame(plane.centre_deg, corner_m, self.crs),
        )

    def outline(self, layout: Layout | None) -> np.ndarray | None:
        """Return the square as a closed line of shape (5, 2), in the coordinates of the points.

        It is the layout's square, or without a layout that of the crop. Return None if there is neither.
        """
        unit_square = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
        if layout is not None:
            corners_m = layout.frame.corner_m + layout.side_m * unit_square
            if layout.frame.centre_deg is None:
                return corners_m
            return unprojected(corners_m, layout.frame.centre_deg)
        if self.crop is None:
            return None
        offsets_m = self.crop.side_m * (unit_square - 0.5)
        if self.points["stations"].on_earth:
            return unprojected(offsets_m, self.crop.centre_deg())
        return np.array(self.crop.center) + offsets_m

    def _check_count(self, kind: str, inside: int, nearest_m: float) -> None:
        """Refuse a square that has none of the stations or devices inside, or more than can be held."""
        if inside > limits.MAX_ROWS:
            raise AscError(f"the area holds more rows than the limit of {limits.MAX_ROWS:,}; {_advice_for_fewer(kind)}")
        if inside == 0:
            reading = "LAT,LON" if self.points[kind].on_earth else "X,Y, because no --crs puts the file on a map"
            raise AscError(
                f"none of the {kind} lies in the {self.side_m:g} m square; the nearest is {nearest_m:,.0f} m from its "
                f"centre, which is read as {reading}"
            )

    def _plane(self) -> _Plane:
        """Return the points in metres around the crop's centre, or without a crop around that of their bounding box."""
        centre_deg = self._centre_of_projection()
        places_m = {}
        for kind, points in self.points.items():
            east = points.kept["east"]
            north = points.kept["north"]
            if centre_deg is None:
                places_m[kind] = np.array([east, north]).T
            else:
                places_m[kind] = projected(east, north, centre_deg)

        if self.crop is None:
            all_places_m = np.concatenate(list(places_m.values()))
            middle_m = (all_places_m.min(axis=0) + all_places_m.max(axis=0)) / 2
        elif centre_deg is None:
            middle_m = np.array(self.crop.center)
        else:
            middle_m = np.zeros(2)  # the projection is about the crop's centre
        offsets_m = {kind: places - middle_m for kind, places in places_m.items()}
        return _Plane(offsets_m, middle_m, centre_deg)

    def _centre_of_projection(self) -> tuple[float, float] | None:
        """Return the crop's centre, or else the stations' median latitude and longitude. Metres need none."""
        stations = self.points["stations"]
        if not stations.on_earth:
            return None
        if self.crop is not None:
            return self.crop.centre_deg()
        return _upper_median(stations.kept["north"]), _upper_median(stations.kept["east"])

    def _side_of_square_m(self, plane: _Plane, merge_within_m: float | None) -> float:
        """Return the side that the user gave, or else the smallest that covers every point."""
        all_offsets_m = np.concatenate(list(plane.offsets_m.values()))
        extent_m = 2 * float(np.abs(all_offsets_m).max())
        if self.side_m:
            side_m = self.side_m
        elif extent_m > (merge_within_m or 0):
            side_m = extent_m
        else:  # a lone site spans no area
            side_m = _DEFAULT_SIDE_M
        if not side_m <= _MAX_SIDE_M:
            path = self.points["stations"].path
            raise AscError(f"{path}: the area would be {side_m / 1000:,.0f} km wide; {_CROP_ADVICE}")
        return side_m

    def _choose_rows(
        self, kind: str, offsets_m: np.ndarray, side_m: float, merge_within_m: float | None
    ) -> tuple[np.ndarray, str]:
        """Return the indices of the stations or devices that the layout keeps, and a note on those that it drops."""
        distances_m = np.abs(offsets_m).max(axis=1)
        rows = np.flatnonzero(distances_m <= side_m / 2)
        inside = len(rows)
        self._check_count(kind, inside, nearest_m=distances_m.min())
        note = f"cropped {self.points[kind].count - inside:,} outside the {side_m:.0f} m square"

        if kind == "stations" and merge_within_m is not None:
            rows = _distinct_sites(offsets_m, rows, merge_within_m)
            note += f"; merged {inside - len(rows):,} within {merge_within_m:g} m of another"
        limit = limits.MAX_STATIONS if kind == "stations" else limits.MAX_DEVICES
        if len(rows) > limit:
            raise AscError(f"the area holds more {kind} than the limit of {limit:,}; {_advice_for_fewer(kind)}")
        return rows, f"{note}; kept {len(rows):,}"


def survey(
    stations: PointFile,
    devices: PointFile | None,
    center: tuple[float, float] | None,
    side_m: float | None,
    crs: str | None,
    to_the_end: bool = False,
) -> Survey:
    """Read the files of stations and devices, with `center`, `side_m` and `crs` as in `load_layout`.

    Reading a file stops once the square holds too many of its points, unless it is `to_the_end`.
    """
    if side_m is not None:
        side_m = checked_number("side_m", side_m)
    crop = None
    if center is not None:
        if side_m is None:
            side_m = _DEFAULT_SIDE_M
        crop = Crop(center, side_m)
    crs = checked_crs(crs)

    points = {"stations": read_points(stations, "stations", crs, crop, to_the_end)}
    if devices is not None:
        points["devices"] = read_points(devices, "devices", crs, crop, to_the_end)
        if points["stations"].on_earth != points["devices"].on_earth:
            raise AscError(
                f"of {stations.path} and {devices.path}, one is in plain metres and the other is geographic; "
                "give the coordinate system of those metres with --crs"
            )
    if crs is not None and not any(file_points.used_crs for file_points in points.values()):
        raise AscError(f"--crs would have no effect: {stations.path} says itself what its coordinates are")
    return Survey(points, crop, side_m, crs)


def _advice_for_fewer(kind: str) -> str:
    return f"{_CROP_ADVICE}, or fewer rows with {flag_for(kind, 'filter')}"


def _upper_median(values: np.ndarray) -> float:
    """Return the middle value, or the greater of the two in the middle."""
    return float(np.sort(values)[len(values) // 2])


def _distinct_sites(offsets_m: np.ndarray, candidates: np.ndarray, within_m: float) -> np.ndarray:
    """Return the index of each site's first antenna, among the `candidates`, which index `offsets_m`.

    The first candidate is a site, and all within `within_m` of it are dropped; then the next that is left, and so on.
    This stops once there are more sites than the limit allows.
    """
    within_m = checked_number("merge_within_m", within_m, Domain(0, _MAX_SIDE_M))
    trial_count = 8 * limits.MAX_STATIONS  # usually enough to show that there are too many
    if len(candidates) > trial_count:
        trial_sites = _distinct_sites(offsets_m, candidates[:trial_count], within_m)
        if len(trial_sites) > limits.MAX_STATIONS:
            return trial_sites

    east, north = offsets_m[candidates].T.copy()
    sites: list[int] = []
    while len(candidates) > 0 and len(sites) <= limits.MAX_STATIONS:
        sites.append(candidates[0])
        is_apart = (east - east[0]) ** 2 + (north - north[0]) ** 2 > within_m**2
        candidates = candidates[is_apart]
        east = east[is_apart]
        north = north[is_apart]
    return np.array(sites)
