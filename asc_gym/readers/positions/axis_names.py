"""Headers that name an axis among other words, as "Sitelat", "POINT_X" and "Longitude (°W)" do."""

import re

from asc_gym.readers.tables.units import LENGTH
from asc_gym.support.text import normal_name, words_of

_AXIS_WORDS = {
    "lat": re.compile("latitud(?:ine|e)?|lat|breite(?:ngrad)?|широта|szer(?:okosc)?|纬度|緯度"),
    "lon": re.compile("longitud(?:ine|e)?|long?|lng|lae?nge(?:ngrad)?|долгота|d[lł](?:ugosc)?(?=geo)|经度|経度"),
    "x": re.compile("easting|rechtswert"),
    "y": re.compile("northing|hochwert"),
}
_SIDE = re.compile(r"(?<![a-z])(north|south|east|west|[nsew](?=\s*[)\]]))\s*[)\]]?\s*$|°\s*([nsew])$", re.IGNORECASE)


def rest_of(header: str, axis: str) -> str | None:
    """The header with a space in place of the axis's name, if it has that."""
    name = normal_name(_SIDE.sub("", header[:200]))
    if matches := list(_AXIS_WORDS[axis].finditer(name)):
        return f"{name[: matches[-1].start()]} {name[matches[-1].end() :]}"
    if axis not in ("x", "y"):
        return None
    if (words := words_of(header)).count(axis) == 1:
        return "".join(" " if word == axis else word for word in words)
    return next((f"{prefix} " for prefix in ("utm", "coord", "point", "site") if name == prefix + axis), None)


def pairs_in(header: list[str]) -> list[dict[str, int]]:
    """Columns whose headers differ only in the axis. That keeps out words such as "latency" and "platform"."""
    pairs = []
    for east, north in (("lon", "lat"), ("x", "y")):
        norths = {rest_of(name, north): at for at, name in enumerate(header)}
        for at, name in enumerate(header):
            if (rest := rest_of(name, east)) and norths.get(rest, at) != at:
                pairs.append({east: at, north: norths[rest]})
    return pairs


def side_in(header: str) -> str:
    """The letter of the hemisphere that a header ends with, or nothing."""
    side = _SIDE.search(header[:200])
    return (side[1] or side[2])[0].lower() if side else ""


def length_unit(header: str) -> str | None:
    words, joined = words_of(header.lower())[1:], normal_name(header)
    axes = ("x", "y", "easting", "northing")
    return next((unit for unit in LENGTH if unit in words or any(joined == axis + unit for axis in axes)), None)
