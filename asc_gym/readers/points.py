"""Points from a CSV or GeoJSON file, in the file's own coordinates."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asc_gym.documents import parse_json
from asc_gym.errors import AscError, brief, require_known
from asc_gym.readers.delimited import read_table
from asc_gym.readers.tables import Table
from asc_gym.scenario import limits
from asc_gym.scenario.quantities import DOMAINS, Domain
from asc_gym.storage import PathLike, located, read_bytes
from asc_gym.text import decode, normal_name

LATITUDE, LONGITUDE = Domain(-90, 90), Domain(-180, 180)
_DEGREE_SUFFIXES = ("", "deg", "degrees", "dd", "wgs84")
_METRE_SUFFIXES = ("", "m", "metres", "meters")
Aliases = dict[str, tuple[str, ...]]
ALIASES: Aliases = {
    "lat": tuple(map("".join, itertools.product(("lat", "latitude", "breitengrad", "latitud"), _DEGREE_SUFFIXES))),
    "lon": tuple(
        map("".join, itertools.product(("lon", "lng", "long", "longitude", "langengrad", "longitud"), _DEGREE_SUFFIXES))
    ),
    "x": tuple(map("".join, itertools.product(("x", "easting", "posx", "xpos", "xcoord"), _METRE_SUFFIXES))),
    "y": tuple(map("".join, itertools.product(("y", "northing", "posy", "ypos", "ycoord"), _METRE_SUFFIXES))),
    "latlon": ("latlon", "latlng", "latlong", "latitudelongitude", "geopoint", "geopoint2d"),
    "lonlat": ("lonlat", "lnglat", "longlat", "longitudelatitude"),
}
_SYSTEMS = (("lon", "lat"), ("x", "y"), ("latlon",), ("lonlat",))
OPTIONAL = {
    "stations": {
        "resource_blocks": ("resourceblocks", "rbs", "rb", "prbs", "nrb", "numrbs", "blocks"),
        "interference_w": ("interferencew", "interference"),
    },
    "devices": {
        "application": ("application", "app"),
        "max_frequency_hz": ("maxfrequencyhz",),
        "max_power_w": ("maxpowerw", "powerw"),
        "energy_budget_j": ("energybudgetj", "energyj"),
        "gamma": ("gamma",),
    },
}


@dataclass(frozen=True)
class Points:
    east: np.ndarray
    north: np.ndarray
    crs: str | None  # None for plain metres
    extras: dict[str, np.ndarray]
    description: str


def read_points(path: PathLike, kind: str, overrides: Mapping[str, str]) -> Points:
    """`kind` is "stations" or "devices". `overrides` maps a quantity to the header of its column."""
    with located(path):
        aliases = with_overrides(ALIASES | OPTIONAL[kind], overrides)
        advice = f"choose with --{kind[:-1]}-columns, as in lat=NAME lon=NAME, x=NAME y=NAME or latlon=NAME"
        text = decode(read_bytes(path, limits.MAX_TABLE_FILE_BYTES))
        if text.lstrip().startswith("{"):
            table, crs = _geojson_table(parse_json(text))
            system = {"lon": 0, "lat": 1} if crs == "OGC:CRS84" else {"x": 0, "y": 1}
            if set(overrides) & set(ALIASES):
                raise AscError("a GeoJSON file's coordinates come from its geometry, so no column can replace them")
        else:
            table = read_table(text, header_score(aliases))
            crs, system = None, {}
        require_columns(table, aliases, overrides)
        system = system or coordinate_columns(table, aliases, overrides, advice)
        east, north = coordinates(table, system)
        if "x" not in system:
            crs = "OGC:CRS84"
        elif crs is None and "x" not in overrides:
            refuse_possible_degrees(table, system, east, north, advice)
        found = {name: table.find(name, aliases[name], advice) for name in OPTIONAL[kind]}
        used = {name: column for name, column in found.items() if column is not None}
        extras = {name: table.numbers(column, name) for name, column in used.items()}
        sources = ", ".join(f"{name} from {table.header[column]!r}" for name, column in (system | used).items())
        unread = [column for column, name in enumerate(table.header) if name and column not in (system | used).values()]
        ignored = f"; ignored {table.names(unread)}" if unread else ""
        return Points(east, north, crs, extras, f"read {len(east):,} {kind} ({sources}{ignored})")


def with_overrides(aliases: Aliases, overrides: Mapping[str, str]) -> Aliases:
    for quantity, header in overrides.items():
        require_known("quantity", quantity, aliases)
        taken = normal_name(header)
        aliases = {key: tuple(name for name in names if name != taken) for key, names in aliases.items()}
        aliases[quantity] = (taken,)
    return aliases


def header_score(aliases: Aliases) -> Callable[[list[str]], int]:
    known = set(itertools.chain(*aliases.values()))
    return lambda cells: len(known & set(map(normal_name, cells)))


def require_columns(table: Table, aliases: Aliases, overrides: Mapping[str, str]) -> None:
    for quantity, header in overrides.items():
        if table.find(quantity, aliases[quantity], "rename all but one") is None:
            raise AscError(f"there is no column {header!r}; the columns are {table.names()}")


def coordinate_columns(table: Table, aliases: Aliases, overrides: Mapping[str, str], advice: str) -> dict[str, int]:
    complete = []
    for system in [system for system in _SYSTEMS if set(system) & set(overrides)] or _SYSTEMS:
        found = {quantity: table.find(quantity, aliases[quantity], advice) for quantity in system}
        if None not in found.values():
            complete.append({quantity: column for quantity, column in found.items() if column is not None})
    if not complete:
        raise AscError(f"found no coordinates among the columns {table.names()}; {advice}")
    if len(complete) > 1:
        candidates = " or ".join(f"({table.names(list(system.values()))})" for system in complete)
        raise AscError(f"the coordinates could be {candidates}; {advice}")
    return complete[0]


def coordinates(table: Table, system: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    if "x" in system:
        return table.numbers(system["x"], "x", DOMAINS["x_m"]), table.numbers(system["y"], "y", DOMAINS["y_m"])
    if len(system) == 1:
        table = _split_pairs(table, *system.values())
        system = {"lat": 0, "lon": 1} if "latlon" in system else {"lon": 0, "lat": 1}
    return table.numbers(system["lon"], "longitude", LONGITUDE), table.numbers(system["lat"], "latitude", LATITUDE)


def _split_pairs(table: Table, column: int) -> Table:
    """Cells such as "48.86, 2.33" as two columns."""
    rows = []
    for row, (line, cells) in enumerate(table.rows):
        cell = cells[column].strip("()[] ")
        parts = re.split(r"\s*;\s*|,\s+|\s+", cell)
        parts = parts if len(parts) > 1 else cell.split(",")
        if len(parts) != 2 or (parts == cell.split(",") and "." not in cell):
            raise AscError(f"{table.place(row, column)}: {brief(cell)} is not a pair of coordinates")
        rows.append((line, parts))
    return Table([table.header[column]] * 2, rows, ",")


def refuse_possible_degrees(table: Table, system: dict[str, int], x: np.ndarray, y: np.ndarray, advice: str) -> None:
    """GIS tools export longitude and latitude as X and Y. Sites mostly within 10 m of each other are suspect."""
    unit_given = normal_name(table.header[system["x"]]).endswith(_METRE_SUFFIXES[1:])
    spread = max(np.median(np.abs(values - np.median(values))) for values in (x, y))
    plausible = max(np.abs(x).max(), np.abs(y).max()) <= 180 and spread < 5
    if plausible and not unit_given and (np.any(x % 1) or np.any(y % 1)):
        raise AscError(f"the columns {table.names(list(system.values()))} could be metres or degrees; {advice}")


def _geojson_table(document: Any) -> tuple[Table, str]:
    """Coordinates and properties as a table, and the file's coordinate system."""
    features = document.get("features") if document.get("type") == "FeatureCollection" else [document]
    if not isinstance(features, list) or not 0 < len(features) <= limits.MAX_ROWS:
        raise AscError(f"a GeoJSON FeatureCollection needs a list of 1 to {limits.MAX_ROWS:,} features")
    records = []
    for number, feature in enumerate(features, start=1):
        geometry = feature.get("geometry", feature) if isinstance(feature, dict) else None
        if not isinstance(geometry, dict) or geometry.get("type") not in ("Point", "MultiPoint"):
            raise AscError(f"feature {number} is not a GeoJSON Point or MultiPoint")
        points = [geometry.get("coordinates")] if geometry["type"] == "Point" else geometry.get("coordinates")
        if (
            not isinstance(points, list)
            or not points
            or not all(isinstance(p, list) and len(p) in (2, 3) for p in points)
        ):
            raise AscError(f"feature {number} needs coordinates of the form [longitude, latitude]")
        properties = feature.get("properties")
        records += [(number, point, properties if isinstance(properties, dict) else {}) for point in points]
    names = list(dict.fromkeys(name for _, _, properties in records for name in properties))
    if len(records) > limits.MAX_ROWS or len(records) * len(names) > limits.MAX_CELLS:
        raise AscError(f"the limits are {limits.MAX_ROWS:,} points and {limits.MAX_CELLS:,} property cells")
    rows = [
        (number, [_as_cell(value) for value in (*point[:2], *map(properties.get, names))])
        for number, point, properties in records
    ]
    return Table(["coordinates[0]", "coordinates[1]", *names], rows, ",", "feature"), _declared_crs(document.get("crs"))


def _as_cell(value: Any) -> str:
    """JSON numbers get an exponent, so that none can be taken for having a thousands mark."""
    return "" if value is None else f"{value:.17e}" if type(value) is float else str(value).strip()


def _declared_crs(crs: Any) -> str:
    """GeoJSON is in degrees, unless it has the `crs` member of the 2008 specification, which GIS tools still write."""
    if crs is None:
        return "OGC:CRS84"
    code = re.search(r"EPSG:[\d.]*?:?(\d{4,6})'|CRS84'", repr(crs))
    if code is None:
        raise AscError(f"the crs {brief(crs)} names no EPSG code")
    return "OGC:CRS84" if code[1] in (None, "4326") else f"EPSG:{code[1]}"
