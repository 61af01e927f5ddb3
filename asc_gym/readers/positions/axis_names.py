"""Headers that name an axis among other words, as "Sitelat", "POINT_X" and "Longitude (°W)" do."""

import re

from asc_gym.readers.tables.names import normal_name, words_of
from asc_gym.readers.tables.units import LENGTH, MAX_HEADER_CHARS

# An axis's names in several languages, as `normal_name` spells them. Polish "dł" counts only before "geo".
_AXIS_WORDS = {
    "lat": re.compile("latitud(?:ine|e)?|lat|breite(?:ngrad)?|широта|szer(?:okosc)?|纬度|緯度"),
    "lon": re.compile("longitud(?:ine|e)?|long?|lng|lae?nge(?:ngrad)?|долгота|d[lł](?:ugosc)?(?=geo)|经度|経度"),
    "x": re.compile("easting|rechtswert"),
    "y": re.compile("northing|hochwert"),
}
_PREFIXES_OF_X_AND_Y = ("utm", "coord", "point", "site")  # may be joined to the letter, as in UTMX
_FINAL_SIDE = re.compile(
    r"""
    # A hemisphere at a header's end: a word, or a letter before a closing bracket, as in "Lon West" and "Lon (W)",
    (?<![a-z]) (?P<word> north|south|east|west | [nsew](?=\s*[)\]]) ) \s* [)\]]? \s* $
    # or a letter after a degree sign, as in "Lon °W".
    | ° \s* (?P<letter>[nsew]) $
    """,
    re.IGNORECASE | re.VERBOSE,
)


def rest_of(header: str, axis: str) -> str | None:
    """Return a header's normal name with a space in place of the axis, or None if it does not name the axis.

    So "Site Lat Min" becomes "site min" for the axis "lat".
    """
    name = normal_name(_FINAL_SIDE.sub("", header[:MAX_HEADER_CHARS]))
    matches = list(_AXIS_WORDS[axis].finditer(name))
    if matches:
        last = matches[-1]
        return f"{name[: last.start()]} {name[last.end() :]}"
    if axis not in ("x", "y"):
        return None

    # A single letter counts only as a word of its own, or after a usual prefix.
    words = words_of(header)
    if words.count(axis) == 1:
        return "".join(" " if word == axis else word for word in words)
    for prefix in _PREFIXES_OF_X_AND_Y:
        if name == prefix + axis:
            return f"{prefix} "
    return None


def pairs_in(header: list[str]) -> list[dict[str, int]]:
    """Return the pairs of columns whose headers differ only in the axis, as in [{"lon": 3, "lat": 2}].

    Asking for a pair keeps out words such as "latency" and "platform".
    """
    pairs = []
    for east_axis, north_axis in (("lon", "lat"), ("x", "y")):
        north_column_by_rest = {rest_of(name, north_axis): column for column, name in enumerate(header)}
        for east_column, name in enumerate(header):
            rest = rest_of(name, east_axis)
            if rest is None:
                continue
            north_column = north_column_by_rest.get(rest)
            if north_column is not None and north_column != east_column:
                pairs.append({east_axis: east_column, north_axis: north_column})
    return pairs


def side_in(header: str) -> str:
    """Return the lower-case letter of the hemisphere that a header ends with, or "" if there is none."""
    match = _FINAL_SIDE.search(header[:MAX_HEADER_CHARS])
    if not match:
        return ""
    side = match["word"] or match["letter"]
    return side[0].lower()


def length_unit(header: str) -> str | None:
    """Return the key of LENGTH that a header such as "X (ft)" or "eastingkm" names, or None."""
    later_words = words_of(header.lower())[1:]
    name = normal_name(header)
    for unit in LENGTH:
        is_joined_to_axis = any(name == axis + unit for axis in ("x", "y", "easting", "northing"))
        if unit in later_words or is_joined_to_axis:
            return unit
    return None
