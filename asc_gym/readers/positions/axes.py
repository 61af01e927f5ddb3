"""Which columns hold a position, judged by their headers."""

import itertools
import re
from collections.abc import Mapping

from asc_gym.errors import AscError
from asc_gym.readers.positions.angle_parts import PARTS, Axes, angle_parts, lesser_parts
from asc_gym.readers.positions.axis_names import pairs_in
from asc_gym.readers.tables.table import Table
from asc_gym.support.text import normal_name

Aliases = dict[str, tuple[str, ...]]


def _each(names: tuple[str, ...], suffixes: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map("".join, itertools.product(names, suffixes)))


_DEGREES, _METRES = ("", "deg", "degrees", "dd", "wgs84"), ("", "m", "metres", "meters")
ALIASES: Aliases = {
    "lat": _each(("lat", "latitude", "breitengrad", "latitud"), _DEGREES),
    "lon": _each(("lon", "lng", "long", "longitude", "langengrad", "longitud"), _DEGREES),
    "x": _each(("x", "easting", "posx", "xpos", "xcoord"), _METRES),
    "y": _each(("y", "northing", "posy", "ypos", "ycoord"), _METRES),
    "latlon": ("latlon", "latlng", "latlong", "latitudelongitude", "geopoint", "geopoint2d"),
    "lonlat": ("lonlat", "lnglat", "longlat", "longitudelatitude"),
    "wkt": (),  # found by its cells
}
_SYSTEMS = (("lon", "lat"), ("latlon",), ("lonlat",), ("x", "y"), ("wkt",))
_GEOMETRY_NAMES = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "shape")


def with_overrides(aliases: Aliases, overrides: Mapping[str, str]) -> Aliases:
    """A header that the user gives to one quantity is no longer any other's."""
    taken = {normal_name(header) for header in overrides.values()}
    free = {quantity: tuple(name for name in names if name not in taken) for quantity, names in aliases.items()}
    return free | {quantity: (normal_name(header),) for quantity, header in overrides.items()}


def position_score(cells: list[str]) -> int:
    """For headers beyond ALIASES."""
    return 2 if pairs_in(cells) else any(normal_name(cell) in _GEOMETRY_NAMES for cell in cells)


def find_axes(table: Table, aliases: Aliases, overrides: Mapping[str, str], projected: bool, advice: str) -> Axes:
    """Usual headers come first, then pairs such as Sitelat and Sitelng. Empty if there is neither.

    Degrees are preferred to x and y, unless the user has named a `projected` coordinate system.
    """
    named = [system for system in _SYSTEMS if set(system) & set(overrides)]
    usual = [{name: table.find(name, aliases[name], advice) for name in system} for system in named or _SYSTEMS]
    complete = [
        {name: at for name, at in axes.items() if at is not None} for axes in usual if None not in axes.values()
    ]
    if named and not complete:
        raise AscError(f"found only half of a position among the columns {table.names()}; {advice}")
    paired = [] if complete else _without_lesser_parts(table.header, pairs_in(table.header[:200]))
    found = complete or [axes for axes in paired if _holds_numbers(table, axes)] or paired
    found = [axes for axes in found if ("x" in axes) == projected] or found
    if len(found) > 1:
        candidates = " or ".join(f"({table.names(list(axes.values()))})" for axes in found)
        raise AscError(f"the coordinates could be {candidates}; {advice}")
    if not found or "lat" not in found[0]:
        return found[0] if found else {}
    given = {name: table.find(name, aliases[name], advice) for name in PARTS if name in overrides}
    parts = angle_parts(table, found[0], bool(named or given), advice)
    return found[0] | parts | {name: at for name, at in given.items() if at is not None}


def _without_lesser_parts(header: list[str], pairs: list[Axes]) -> list[Axes]:
    """Minutes and seconds come in pairs too."""
    lesser = {at for axes in pairs if "lat" in axes for at in lesser_parts(header, axes, "lat").values()}
    return [axes for axes in pairs if axes.get("lat") not in lesser]


def _holds_numbers(table: Table, axes: Axes) -> bool:
    """Hemispheres come in pairs too."""
    return any(re.search(r"\d", cell) for cell in table.column(min(axes.values()), 1000))
