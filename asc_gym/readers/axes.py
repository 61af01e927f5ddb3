"""Which columns hold a position, judged by their headers."""

import itertools
import re
from collections.abc import Mapping

from asc_gym.errors import AscError
from asc_gym.readers.tables import Table
from asc_gym.readers.units import LENGTH
from asc_gym.text import normal_name, words_of

Aliases = dict[str, tuple[str, ...]]
Axes = dict[str, int]  # from a quantity, such as lat or lat_min, to its column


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
PARTS = tuple(f"{axis}_{part}" for axis in ("lat", "lon") for part in ("min", "sec", "hemisphere"))
_SYSTEMS = (("lon", "lat"), ("latlon",), ("lonlat",), ("x", "y"), ("wkt",))
_GEOMETRY_NAMES = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "shape")
_AXIS_WORDS = {
    "lat": re.compile("latitud(?:ine|e)?|lat|breite(?:ngrad)?|широта|szer(?:okosc)?|纬度|緯度"),
    "lon": re.compile("longitud(?:ine|e)?|long?|lng|la(?:e)?nge(?:ngrad)?|долгота|d[lł](?:ugosc)?(?=geo)|经度|経度"),
    "x": re.compile("easting|rechtswert"),
    "y": re.compile("northing|hochwert"),
}
_PART_WORDS = {
    "deg": re.compile("(degrees?|deg|dg|grados?|grad|graus?)(?= |$)|(?<= )d$"),
    "min": re.compile("(minut(?:es?|os?|en)|mins?|mn)(?= |$)|(?<= )m$"),
    "sec": re.compile("(seconde?s?|segundos?|sekunden?|secs?|seg|sek|sc)(?= |$)|(?<= )s$"),
}
_COMPASS = {"lat": ("ns", "northsouth"), "lon": ("ew", "we", "eastwest", "eo")}
_HEMISPHERE = re.compile(r"hem(i|isphere)?|dir(ection)?|ref|card(inal)?|ind(icator)?|h")


def with_overrides(aliases: Aliases, overrides: Mapping[str, str]) -> Aliases:
    """A header that the user gives to one quantity is no longer any other's."""
    taken = {normal_name(header) for header in overrides.values()}
    free = {quantity: tuple(name for name in names if name not in taken) for quantity, names in aliases.items()}
    return free | {quantity: (normal_name(header),) for quantity, header in overrides.items()}


def position_score(cells: list[str]) -> int:
    """For headers beyond ALIASES."""
    if _pairs(cells, "lon", "lat") or _pairs(cells, "x", "y"):
        return 2
    return min(len(cells), 2) * any(normal_name(cell) in _GEOMETRY_NAMES for cell in cells)


def find_axes(table: Table, aliases: Aliases, overrides: Mapping[str, str], projected: bool, advice: str) -> Axes:
    """Usual headers come first, then pairs such as Sitelat and Sitelng. Empty if there is neither.

    Degrees are preferred to x and y, unless the user has named a `projected` coordinate system.
    """
    named = [system for system in _SYSTEMS if set(system) & set(overrides)]
    usual = [{name: table.find(name, aliases[name], advice) for name in system} for system in named or _SYSTEMS]
    complete = [
        {name: at for name, at in axes.items() if at is not None} for axes in usual if None not in axes.values()
    ]
    paired = [] if named else [*_pairs(table.header, "lon", "lat"), *_pairs(table.header, "x", "y")]
    if named and not complete:
        raise AscError(f"found only half of a position among the columns {table.names()}; {advice}")
    found = complete or [axes for axes in paired if not _is_lesser_part(table.header, axes, paired)]
    found = [axes for axes in found if ("x" in axes) == projected] or found
    if len(found) > 1:
        candidates = " or ".join(f"({table.names(list(axes.values()))})" for axes in found)
        raise AscError(f"the coordinates could be {candidates}; {advice}")
    if not found or "lat" not in found[0]:
        return found[0] if found else {}
    given = {name: table.find(name, aliases[name], advice) for name in PARTS if name in overrides}
    parts = _parts(table.header, found[0], "lon") | _parts(table.header, found[0], "lat")
    return found[0] | parts | {name: at for name, at in given.items() if at is not None}


def length_unit(header: str) -> str | None:
    words, joined = words_of(header.lower())[1:], normal_name(header)
    names = ("x", "y", "easting", "northing")
    return next((unit for unit in LENGTH if unit in words or joined in _each(names, (unit,))), None)


def _rest(header: str, axis: str) -> str | None:
    """The header with a space in place of the axis's name, if it has that."""
    name = normal_name(header)
    if matches := list(_AXIS_WORDS[axis].finditer(name)):
        return f"{name[: matches[-1].start()]} {name[matches[-1].end() :]}"
    words = words_of(header)
    if axis in ("x", "y") and words.count(axis) == 1:
        return "".join(" " if word == axis else word for word in words)
    prefix = name.removesuffix(axis)
    return (
        prefix + " " if axis in ("x", "y") and prefix != name and prefix in ("utm", "coord", "point", "site") else None
    )


def _pairs(header: list[str], east: str, north: str) -> list[Axes]:
    """Columns whose headers differ only in the axis. That keeps out words such as "latency" and "platform"."""
    norths = {_rest(name, north): at for at, name in enumerate(header)}
    rests = enumerate(_rest(name, east) for name in header)
    return [{east: at, north: norths[rest]} for at, rest in rests if rest and norths.get(rest, at) != at]


def _split(header: str, axis: str) -> tuple[str, str | None]:
    """What remains of a header without the axis and the part of an angle that it names; and that part."""
    rest = _rest(header, axis) or ""
    for part, word in _PART_WORDS.items():
        if word.search(rest):
            return word.sub("", rest).strip(), part
    return rest.strip(), None


def _is_lesser_part(header: list[str], axes: Axes, others: list[Axes]) -> bool:
    """Minutes, seconds and hemispheres come in pairs too."""
    if "lat" not in axes:
        return False
    return any(
        axes["lat"] in _parts(header, other, "lat").values() for other in others if "lat" in other and other != axes
    )


def _parts(header: list[str], axes: Axes, axis: str) -> Axes:
    """The columns that complete one of degrees. They share its name, or follow it with none of their own."""
    (stem, own_part), found = _split(header[axes[axis]], axis), {}
    if own_part in ("min", "sec"):
        return {}
    relatives = {
        at: _split(name, axis) for at, name in enumerate(header) if at not in axes.values() and _rest(name, axis)
    }
    is_range = any("max" in rest for rest, _ in relatives.values())
    for at, (rest, part) in relatives.items():
        if rest == stem and part in ("min", "sec") and not is_range:
            found[f"{axis}_{part}"] = at
        elif _HEMISPHERE.fullmatch(rest.removeprefix(stem).strip()) or rest.endswith(_COMPASS[axis]):
            found[f"{axis}_hemisphere"] = at
    for at in range(axes[axis] + 1, min(axes[axis] + 4, len(header))):
        name = re.sub(r"\d+$", "", normal_name(header[at]))  # pandas numbers a repeated header
        part = next((part for part in ("min", "sec") if _PART_WORDS[part].sub("", " " + name) == " "), None)
        if not name or not (part or _HEMISPHERE.fullmatch(name)):
            break
        found.setdefault(f"{axis}_{part or 'hemisphere'}", at)
    for at, name in enumerate(header):
        if normal_name(name) in _COMPASS[axis] or normal_name(name).removesuffix("indicator") in _COMPASS[axis]:
            found.setdefault(f"{axis}_hemisphere", at)
    if f"{axis}_min" not in found:
        found.pop(f"{axis}_sec", None)
    return found
