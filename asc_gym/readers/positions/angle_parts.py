"""The columns that complete one of degrees: minutes, seconds and the hemisphere."""

import re
from typing import NamedTuple

from asc_gym.errors import AscError
from asc_gym.readers.positions.angles import side_of
from asc_gym.readers.positions.axis_names import rest_of
from asc_gym.readers.tables.cells import BLANK, read_decimal
from asc_gym.readers.tables.names import normal_name
from asc_gym.readers.tables.table import SAMPLE_ROWS, Table

Axes = dict[str, int]
"""Maps a quantity, such as lat or lat_min, to its column."""

PARTS = ("lat_min", "lat_sec", "lat_hemisphere", "lon_min", "lon_sec", "lon_hemisphere")
_LESSER_PARTS = ("min", "sec")
_HEMISPHERE_LETTERS = {"lon": ("e", "w", "o"), "lat": ("n", "s")}
_MAX_DEGREES_CHARS = 50


def _part_pattern(words: str, letter: str) -> re.Pattern[str]:
    """Return the pattern of a part's name in what `rest_of` leaves of a header, where a space stands for the axis.

    One of the words comes just before the axis or at the end. The single letter must be all that follows the axis.
    """
    return re.compile(f"{words}(?= |$)|(?<= ){letter}$")


_PART_NAMES = {  # in English, French, German, Portuguese and Spanish, and abbreviated
    "deg": _part_pattern(words="(degrees?|deg|dg|dd|grados?|grad|graus?)", letter="d"),
    "min": _part_pattern(words="(arc)?(minut(?:es?|os?|en)|mins?|mn|mm)", letter="m"),
    "sec": _part_pattern(words="(arc)?(seconde?s?|segundos?|sekunden?|secs?|seg|sek|sc|ss)", letter="s"),
}
# The normal name of a header such as "N/S", "E or W", "North/South indicator" or "Hemisphere".
_COMPASS_HEADER = re.compile("(n(or)?s|e(or)?[wo]|we|northsouth|eastwest)(indicator)?|hemi.*")
# What pandas writes for a blank header ("Unnamed: 3"), or adds to a repeated one ("min.1").
_PANDAS_FILLER = re.compile(r"unnamed|\d+$")
# One whole number among any other signs, as in 41, 41.0 or N 41°.
_WHOLE_DEGREES = re.compile(r"\D*\d+([.,]0*)?\D*")


class _HeaderParts(NamedTuple):
    """What a header such as "Site Lat Min" says besides its axis."""

    stem: str
    """The other words, such as "site"."""
    part: str | None
    """Which of "deg", "min" and "sec" the header names, if any."""


def angle_parts(table: Table, axes: Axes, is_named: bool, advice: str) -> Axes:
    """Return the columns of minutes, seconds and hemispheres that belong to the columns of degrees in `axes`.

    Whole degrees that seem to be followed by minutes under another header are refused, unless `is_named` says that the
    user chose the columns.
    """
    whole_axes = [axis for axis in ("lon", "lat") if _has_whole_degrees(table, axes[axis])]
    found = {}
    for axis in whole_axes:
        for quantity, column in lesser_parts(table.header, axes, axis).items():
            if table.header[column] or _could_be_minutes(table, column):
                found[quantity] = column

    if not found and not is_named and len(whole_axes) == 2:
        following = [axes[axis] + 1 for axis in whole_axes]
        if all(column not in axes.values() and _could_be_minutes(table, column) for column in following):
            raise AscError(
                f"the degrees are whole, so {table.names(following)} could be minutes; if so, add lat_min=NAME, "
                f"lat_sec=NAME and the same for lon; {advice}"
            )
    return found | _hemisphere_columns(table, axes)


def lesser_parts(header: list[str], axes: Axes, axis: str) -> Axes:
    """Return the columns of one axis's minutes and seconds, judged by their headers. Seconds alone do not count.

    They share the name of the column of degrees, or they follow it with no other name than that of their part.
    """
    degrees = _split_header(header[axes[axis]], axis)
    relatives = {
        column: _split_header(name, axis)
        for column, name in enumerate(header)
        if column not in axes.values() and rest_of(name, axis)
    }
    has_maximum = any("max" in relative.stem for relative in relatives.values())  # then "min" is a minimum
    if degrees.part in _LESSER_PARTS or has_maximum:
        return {}

    found = {}
    for column, relative in relatives.items():
        if relative.stem == degrees.stem and relative.part in _LESSER_PARTS:
            found[f"{axis}_{relative.part}"] = column
    for column, part in enumerate(_LESSER_PARTS, start=axes[axis] + 1):
        if column >= len(header) or column in axes.values() or not _is_blank_or_names_part(header[column], part):
            break
        found.setdefault(f"{axis}_{part}", column)
    return found if f"{axis}_min" in found else {}


def _split_header(header: str, axis: str) -> _HeaderParts:
    rest = rest_of(header, axis) or ""
    for part, pattern in _PART_NAMES.items():
        if pattern.search(rest):
            return _HeaderParts(stem=pattern.sub("", rest).strip(), part=part)
    return _HeaderParts(stem=rest.strip(), part=None)


def _is_blank_or_names_part(header: str, part: str) -> bool:
    name = _PANDAS_FILLER.sub("", normal_name(header))
    other_words = _PART_NAMES[part].sub("", " " + name)  # the space stands for the axis
    return other_words == " "


def _filled_cells(table: Table, column: int) -> list[str]:
    """Return those of a column's first cells that are not blank."""
    return [cell for cell in table.texts(column, SAMPLE_ROWS) if cell not in BLANK]


def _has_whole_degrees(table: Table, column: int) -> bool:
    """Return whether most of a column's cells are whole numbers."""
    cells = _filled_cells(table, column)
    whole = [cell for cell in cells if _WHOLE_DEGREES.fullmatch(cell[:_MAX_DEGREES_CHARS])]
    return len(whole) > len(cells) / 2


def _could_be_minutes(table: Table, column: int) -> bool:
    """Return whether a column exists and holds numbers, none of them beyond 60."""
    if column >= len(table.header):
        return False
    numbers = [read_decimal(cell) for cell in _filled_cells(table, column)]
    return bool(numbers) and all(number is not None and abs(number) <= 60 for number in numbers)


def _hemisphere_columns(table: Table, axes: Axes) -> Axes:
    """Return the column of N and S, and that of E and W, which lie nearest to their degrees.

    Such a column could also be a sector's direction. So it counts only if its header says that it is a hemisphere, or
    if both axes have one and no degrees are negative.
    """
    lettered = _columns_of_letters(table, axes)
    degrees = _filled_cells(table, axes["lon"]) + _filled_cells(table, axes["lat"])
    is_signed = any(cell.startswith("-") for cell in degrees)
    any_header_counts = all(lettered.values()) and not is_signed

    chosen = {}
    for axis, columns in lettered.items():
        candidates = [column for column in sorted(columns) if _names_hemisphere(table.header[column], axis)]
        if not candidates and any_header_counts:
            candidates = columns
        if candidates:
            chosen[f"{axis}_hemisphere"] = min(candidates, key=lambda column: abs(column - axes[axis]))
    return chosen


def _columns_of_letters(table: Table, axes: Axes) -> dict[str, list[int]]:
    """Return, for each axis, the columns in which most cells name its hemispheres, and none those of the other."""
    found: dict[str, list[int]] = {axis: [] for axis in _HEMISPHERE_LETTERS}
    for column in set(range(len(table.header))) - set(axes.values()):
        cells = _filled_cells(table, column)
        sides = [side for side in map(side_of, cells) if side is not None]
        for axis, letters in _HEMISPHERE_LETTERS.items():
            if len(sides) > len(cells) / 2 and set(sides).issubset(letters):
                found[axis].append(column)
    return found


def _names_hemisphere(header: str, axis: str) -> bool:
    return bool(rest_of(header, axis) or _COMPASS_HEADER.fullmatch(normal_name(header)))
