"""From files of real sites to a layout: project, crop and merge.

These quantities are found by their usual headers or cells:

- `lat`, `lon`: `lat`, `latitude`; `lon`, `lng`, `long`, `longitude`; or a pair such as `Sitelat`, `Sitelng`. Cells may
  be `41.385`, `41.385 N` or `41°23'06"N`.
- `lat_min`, `lat_sec`, `lat_hemisphere`, and so for `lon`: `Lat Deg`, `Lat Min`, `Lat Sec`, `NS`.
- `latlon` or `lonlat`, both in one cell: `latlon`, `geo_point_2d`; `lonlat`.
- `wkt`: any column of cells such as `POINT (2.17 41.39)`.
- `x`, `y`: `x`, `easting`, `POINT_X`, `X (ft)`; and so for `y`.
- Optional for stations: `resource_blocks` (or `rbs`, `prbs`), `interference_w`.
- Optional for devices: `application` (from 0), `max_frequency_hz`, `max_power_w`, `energy_budget_j`, `gamma`, `weight`;
  also in other units, as in `Max power (dBm)`.

The options of `load_layout` are also flags:

- `--station-columns lat=Y lon=X` and `--device-columns` name other headers, or the numbers of columns where there is no
  header. OpenCelliD's export needs neither.
- **Without `--crs`, x and y are taken as true metres**, unless their header names a unit. Values within ±180 are
  refused as possible degrees if they lie close together or far from the origin. Nothing tells feet or Web Mercator from
  metres, so give the code, as in `--crs EPSG:3857`, or `degrees`, `metres` or `feet`. A file's own coordinate system is
  honoured. Latitude and longitude are preferred to x and y, unless `--crs` names a projection.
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
from typing import Any

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.crs import checked_crs, projected, unprojected
from asc_gym.readers.positions.crop import Crop
from asc_gym.readers.positions.points import PointFile, Points, read_points
from asc_gym.scenario import limits
from asc_gym.scenario.layout import Frame, Layout
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.support.storage import PathLike, located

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
    station_filter: Mapping[str, Any] | None = None,
    device_filter: Mapping[str, Any] | None = None,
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
    device_file = None if devices is None else PointFile(devices, device_columns, device_filter, device_layer)
    if devices is None and (device_columns or device_filter or device_layer):
        raise AscError("device columns, a device filter or a device layer are given, but no devices file")
    return survey(station_file, device_file, center, side_m, crs).layout(merge_within_m)


@dataclass(frozen=True)
class Survey:
    """What the files hold, which can be drawn even where it makes no layout."""

    points: dict[str, Points]
    crop: Crop | None
    side_m: float | None
    crs: str | None

    def layout(self, merge_within_m: float | None) -> Layout:
        for kind, part in self.points.items():
            with located(part.path):
                self._require_some(kind, part, part.inside, part.nearest_m)
        offsets, centre_deg, middle_m = self._offsets_from_centre()
        extent_m = 2 * float(np.abs(np.concatenate(list(offsets.values()))).max())
        side_m = self.side_m or (extent_m if extent_m > (merge_within_m or 0) else 1000.0)  # a lone site spans no area
        if not side_m <= _MAX_SIDE_M:
            path = self.points["stations"].path
            raise AscError(f"{path}: the area would be {side_m / 1000:,.0f} km wide; {_CROP_ADVICE}")

        tables, notes = {}, []
        for kind, part in self.points.items():
            with located(part.path):
                distance = np.abs(offsets[kind]).max(axis=1)
                kept = np.flatnonzero(distance <= side_m / 2)
                self._require_some(kind, part, len(kept), distance.min())
                note = f"{part.path}: {part.description}"
                note += f"; cropped {part.count - len(kept):,} outside the {side_m:.0f} m square"
                if kind == "stations" and merge_within_m is not None:
                    inside, kept = len(kept), _distinct_sites(offsets[kind], kept, merge_within_m)
                    note += f"; merged {inside - len(kept):,} within {merge_within_m:g} m of another"
                limit = limits.MAX_STATIONS if kind == "stations" else limits.MAX_DEVICES
                if len(kept) > limit:
                    raise AscError(f"the area holds more {kind} than the limit of {limit:,}; {_fewer(kind)}")
            x_m, y_m = (offsets[kind][kept] + side_m / 2).T
            extras = {name: values[kept] for name, values in part.kept.items() if name not in ("east", "north")}
            tables[kind] = {"x_m": x_m, "y_m": y_m} | extras
            notes.append(f"{note}; kept {len(kept):,}")
        frame = Frame(centre_deg, tuple((middle_m - side_m / 2).tolist()), self.crs)
        return Layout(side_m, tables["stations"], tables.get("devices", {}), tuple(notes), frame)

    def outline(self, layout: Layout | None) -> np.ndarray | None:
        """The square's corners as a closed line, in the coordinates of the points."""
        on_earth, corners = self.points["stations"].on_earth, np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
        if layout is not None:
            centre_deg, metres = layout.frame.centre_deg, layout.frame.corner_m + layout.side_m * corners
        elif self.crop is not None:
            centre_deg = self.crop.centre_deg() if on_earth else None
            metres = np.array((0, 0) if on_earth else self.crop.center) + self.crop.side_m * (corners - 0.5)
        else:
            return None
        return metres if centre_deg is None else unprojected(metres, centre_deg)

    def _require_some(self, kind: str, part: Points, inside: int, nearest_m: float) -> None:
        if inside > limits.MAX_ROWS:
            raise AscError(f"the area holds more rows than the limit of {limits.MAX_ROWS:,}; {_fewer(kind)}")
        if not inside:
            reading = "LAT,LON" if part.on_earth else "X,Y, because no --crs puts the file on a map"
            raise AscError(
                f"none of the {kind} lies in the {self.side_m:g} m square; the nearest is {nearest_m:,.0f} m from its "
                f"centre, which is read as {reading}"
            )

    def _offsets_from_centre(self) -> tuple[dict[str, np.ndarray], tuple[float, float] | None, np.ndarray]:
        """Metres east and north of the centre, which by default is that of the points' bounding box.

        Also the centre of the projection, if there is one, and the centre's own metres.
        """
        places = {kind: np.array([part.kept["east"], part.kept["north"]]) for kind, part in self.points.items()}
        if not self.points["stations"].on_earth:
            centre_deg, middle = None, np.array(self.crop.center if self.crop else (0, 0))
            metres = {kind: part.T for kind, part in places.items()}
        else:
            longitude, latitude = np.sort(places["stations"])[:, places["stations"].shape[1] // 2].tolist()
            centre_deg, middle = self.crop.centre_deg() if self.crop else (latitude, longitude), np.zeros(2)
            metres = {kind: projected(part[0], part[1], centre_deg) for kind, part in places.items()}
        if self.crop is None:
            every = np.concatenate(list(metres.values()))
            middle = (every.min(axis=0) + every.max(axis=0)) / 2
        return {kind: part - middle for kind, part in metres.items()}, centre_deg, middle


def survey(
    stations: PointFile,
    devices: PointFile | None,
    center: tuple[float, float] | None,
    side_m: float | None,
    crs: str | None,
    to_the_end: bool = False,
) -> Survey:
    if side_m is not None or center is not None:
        side_m = checked_number("side_m", 1000.0 if side_m is None else side_m)
    crop, system = None if center is None else Crop(center, side_m or 0), checked_crs(crs)
    files = {"stations": stations, "devices": devices}
    points = {kind: read_points(file, kind, system, crop, to_the_end) for kind, file in files.items() if file}
    if devices and points["stations"].on_earth != points["devices"].on_earth:
        raise AscError(
            f"of {stations.path} and {devices.path}, one is in plain metres and the other is geographic; "
            "give the coordinate system of those metres with --crs"
        )
    if system is not None and not any(part.used_crs for part in points.values()):
        raise AscError(f"--crs would have no effect: {stations.path} says itself what its coordinates are")
    return Survey(points, crop, side_m, system)


def _fewer(kind: str) -> str:
    return f"{_CROP_ADVICE}, or fewer rows with --{kind[:-1]}-filter"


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
