"""Longitudes and latitudes from a table's columns: one for both, one for each, or one for each part of an angle."""

import re

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.positions.angle_parts import Axes
from asc_gym.readers.positions.angles import LIMITS, NOUNS, angle_of, read_angle
from asc_gym.readers.positions.axis_names import side_in
from asc_gym.readers.tables.cells import read_decimal
from asc_gym.readers.tables.table import Table, plain_numbers
from asc_gym.scenario.quantities import Domain

DEGREE_DOMAINS = {axis: Domain(-limit, limit) for axis, limit in LIMITS.items()}
_MINUTE_AND_SECOND_MARKS = "'\"\N{PRIME}\N{DOUBLE PRIME}"
_MAX_PAIR_CHARS = 200

# Degrees, "E" for east, and minutes, as in 2E17. This is no power of ten.
_EAST_INSIDE = re.compile(r"\d+E\d")
_ROWS_SEARCHED_FOR_EAST_INSIDE = 100

# What may part two coordinates in one cell. The first that gives exactly two parts counts.
_PAIR_SEPARATORS = (
    re.compile(r"\s*;\s*|,\s+|\s+"),  # a semicolon, a comma with a space, or a space: 48.86 2.33
    re.compile(r"\s*[;/]\s*|,\s+"),  # a slash too, but no mere space: 48 51 36 / 2 19 48
    re.compile(r"(?<=[NSEW])[\s,]+(?=\d)"),  # the gap after a hemisphere: 48 51 N 2 19 E
    re.compile(r"[\s,]+(?=[NSEW]\s*\d)"),  # the gap before a hemisphere: N 48 51 E 2 19
)


def degrees_in(table: Table, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitudes and latitudes of a table's rows, from the columns in `axes`."""
    if "latlon" in axes:
        table = _split_pairs(table, axes["latlon"])
        axes = {"lat": 0, "lon": 1}
    elif "lonlat" in axes:
        table = _split_pairs(table, axes["lonlat"])
        axes = {"lon": 0, "lat": 1}
    return _angles(table, axes, "lon"), _angles(table, axes, "lat")


def _angles(table: Table, axes: Axes, axis: str) -> np.ndarray:
    """Return one axis's degrees for each row."""
    degrees_column = axes[axis]
    minutes_column = axes.get(f"{axis}_min")
    seconds_column = axes.get(f"{axis}_sec")
    hemisphere_column = axes.get(f"{axis}_hemisphere")
    header_side = side_in(table.header[degrees_column])
    if header_side in ("n", "e"):  # these change no sign
        header_side = ""

    stands_alone = minutes_column is None and hemisphere_column is None and not header_side
    if stands_alone and not any(map(_EAST_INSIDE.match, table.texts(degrees_column, _ROWS_SEARCHED_FOR_EAST_INSIDE))):
        plain = plain_numbers(table.cells[degrees_column], decimal_comma=True)
        if plain is not None and (np.abs(plain) <= LIMITS[axis]).all():
            return plain

    cells = table.texts(degrees_column)
    lesser_columns = [table.texts(column) for column in (minutes_column, seconds_column) if column is not None]
    hemispheres = [header_side] * len(cells)
    if hemisphere_column is not None:
        hemispheres = table.texts(hemisphere_column)
    values = np.empty(len(cells))
    for row, (cell, hemisphere, *lesser_cells) in enumerate(zip(cells, hemispheres, *lesser_columns, strict=True)):
        try:
            values[row] = _angle(cell, lesser_cells, hemisphere, axis)
        except AscError as error:  # a WrongAxisError must stay one
            raise type(error)(f"{table.place(row, degrees_column)}: {error}") from None
    return values


def _angle(cell: str, lesser_cells: list[str], hemisphere: str, axis: str) -> float:
    """Return the signed degrees for a cell of degrees, the cells of any minutes and seconds, and a hemisphere."""
    degrees = None
    if " " not in cell and not _EAST_INSIDE.match(cell):  # a space parts degrees from minutes, not thousands
        degrees = read_decimal(cell)
    if degrees is None:
        degrees = read_angle(cell, axis)
    parts = [degrees]
    if degrees % 1 == 0:  # decimal degrees are complete
        parts += [_lesser_part(text, axis) for text in lesser_cells]
    is_negative = any(np.signbit(part) for part in parts)  # also for -0 degrees
    return angle_of([abs(part) for part in parts], is_negative, hemisphere, axis)


def _lesser_part(cell: str, axis: str) -> float:
    """Return the number in a cell of minutes or seconds."""
    number = read_decimal(cell.rstrip(_MINUTE_AND_SECOND_MARKS))
    if number is None:
        raise AscError(f"{brief(cell)} is not the minutes or seconds of a {NOUNS[axis]}")
    return number


def _split_pairs(table: Table, column: int) -> Table:
    """Return a table of two columns, made from one whose cells are such as "48.86, 2.33" or "POINT(48.86 2.33)"."""
    rows = []
    for row, cell in enumerate(table.texts(column)):
        if cell[: len("POINT")].upper() == "POINT":
            cell = cell[len("POINT") :]
        cell = cell.strip("()[] ")
        coordinates = _split_pair(cell)
        if len(coordinates) != 2:
            raise AscError(f"{table.place(row, column)}: {brief(cell)} is not a pair of coordinates")
        rows.append((table.lines[row], coordinates))
    name = table.header[column]
    return Table.of_rows([name, name], rows, table.row_noun)


def _split_pair(cell: str) -> list[str]:
    """Return the two coordinates in a cell, or another number of parts if it holds no pair."""
    text = cell[:_MAX_PAIR_CHARS]
    for separator in _PAIR_SEPARATORS:
        parts = separator.split(text)
        if len(parts) == 2:
            return parts
    # Without a point or a degree sign, a bare comma could be a decimal mark.
    if "." in cell or "°" in cell:
        return text.split(",")
    return [text]
