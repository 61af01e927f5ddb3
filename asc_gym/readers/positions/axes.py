"""Which columns hold a position, judged by their headers."""

import re
from collections.abc import Iterable, Mapping

from asc_gym.errors import AscError
from asc_gym.readers.positions.angle_parts import PARTS, Axes, angle_parts, lesser_parts
from asc_gym.readers.positions.axis_names import pairs_in
from asc_gym.readers.tables.names import normal_name
from asc_gym.readers.tables.table import SAMPLE_ROWS, Table

Aliases = dict[str, tuple[str, ...]]
"""Maps a quantity to the normal names of its headers."""


def _with_suffixes(names: tuple[str, ...], suffixes: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name + suffix for name in names for suffix in suffixes)


_DEGREE_SUFFIXES = ("", "deg", "degrees", "dd", "wgs84")
_METRE_SUFFIXES = ("", "m", "metres", "meters")
ALIASES: Aliases = {
    "lat": _with_suffixes(("lat", "latitude", "breitengrad", "latitud"), _DEGREE_SUFFIXES),
    "lon": _with_suffixes(("lon", "lng", "long", "longitude", "langengrad", "longitud"), _DEGREE_SUFFIXES),
    "x": _with_suffixes(("x", "easting", "posx", "xpos", "xcoord"), _METRE_SUFFIXES),
    "y": _with_suffixes(("y", "northing", "posy", "ypos", "ycoord"), _METRE_SUFFIXES),
    "latlon": ("latlon", "latlng", "latlong", "latitudelongitude", "geopoint", "geopoint2d"),
    "lonlat": ("lonlat", "lnglat", "longlat", "longitudelatitude"),
    "wkt": (),  # found by its cells
}
# The quantities that together make a position.
_POSITION_FORMS = (("lon", "lat"), ("latlon",), ("lonlat",), ("x", "y"), ("wkt",))
_GEOMETRY_NAMES = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "shape")
_MAX_PAIRED_COLUMNS = 200
_DIGIT = re.compile(r"\d")


def with_overrides(aliases: Aliases, overrides: Mapping[str, str]) -> Aliases:
    """Return the aliases after the user has given some quantities a header. That header is then no other's."""
    taken = {normal_name(header) for header in overrides.values()}
    result = {}
    for quantity, names in aliases.items():
        result[quantity] = tuple(name for name in names if name not in taken)
    for quantity, header in overrides.items():
        result[quantity] = (normal_name(header),)
    return result


def position_score(cells: list[str]) -> int:
    """Return how many columns of a position a row names in other ways than ALIASES: 2 for a pair, 1 for a geometry."""
    if pairs_in(cells):
        return 2
    if any(normal_name(cell) in _GEOMETRY_NAMES for cell in cells):
        return 1
    return 0


def find_axes(table: Table, aliases: Aliases, overrides: Mapping[str, str], projected: bool, advice: str) -> Axes:
    """Return the columns of a table's position, or none if its headers show none. Refuse several possibilities.

    The columns that the user named come first, then the usual headers, then pairs such as Sitelat and Sitelng.
    Degrees are preferred to x and y, unless the user has named a `projected` coordinate system.
    """
    named_forms = [form for form in _POSITION_FORMS if any(quantity in overrides for quantity in form)]
    candidates = []
    for form in named_forms or _POSITION_FORMS:
        columns = _columns_of(table, form, aliases, advice)
        if len(columns) == len(form):
            candidates.append(columns)
    if named_forms and not candidates:
        raise AscError(f"found only half of a position among the columns {table.names()}; {advice}")
    candidates = candidates or _paired_columns(table)
    if not candidates:
        return {}

    preferred = [axes for axes in candidates if ("x" in axes) == projected] or candidates
    if len(preferred) > 1:
        options = " or ".join(f"({table.names(list(axes.values()))})" for axes in preferred)
        raise AscError(f"the coordinates could be {options}; {advice}")
    axes = preferred[0]
    if "lat" not in axes:
        return axes

    named_parts = [part for part in PARTS if part in overrides]
    given_parts = _columns_of(table, named_parts, aliases, advice)
    found_parts = angle_parts(table, axes, is_named=bool(named_forms or named_parts), advice=advice)
    return axes | found_parts | given_parts


def _columns_of(table: Table, quantities: Iterable[str], aliases: Aliases, advice: str) -> Axes:
    """Return the column of each of the quantities that the table has."""
    columns = {}
    for quantity in quantities:
        column = table.find(quantity, aliases[quantity], advice)
        if column is not None:
            columns[quantity] = column
    return columns


def _paired_columns(table: Table) -> list[Axes]:
    """Return the pairs of columns whose headers differ only in the axis.

    Minutes, seconds and hemispheres come in such pairs too, and are left out.
    """
    pairs = pairs_in(table.header[:_MAX_PAIRED_COLUMNS])
    minutes_and_seconds: set[int] = set()
    for axes in pairs:
        if "lat" in axes:
            minutes_and_seconds.update(lesser_parts(table.header, axes, "lat").values())
    pairs = [axes for axes in pairs if axes.get("lat") not in minutes_and_seconds]
    with_numbers = [axes for axes in pairs if _has_digits(table, column=min(axes.values()))]
    return with_numbers or pairs


def _has_digits(table: Table, column: int) -> bool:
    return any(_DIGIT.search(cell) for cell in table.texts(column, SAMPLE_ROWS))
