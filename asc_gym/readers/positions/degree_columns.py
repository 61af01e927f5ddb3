"""Longitudes and latitudes from a table's columns: one for both, one for each, or one for each part of an angle."""

import re

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.positions.angle_parts import Axes
from asc_gym.readers.positions.angles import LIMITS, NOUNS, angle_of, read_angle
from asc_gym.readers.positions.axis_names import side_in
from asc_gym.readers.tables.cells import read_decimal
from asc_gym.readers.tables.table import Table
from asc_gym.scenario.quantities import Domain

DOMAINS = {axis: Domain(-limit, limit) for axis, limit in LIMITS.items()}
_EAST_INSIDE = re.compile(r"\d+E\d")  # 2E17 is no power of ten
_BETWEEN = (r"\s*;\s*|,\s+|\s+", r"\s*[;/]\s*|,\s+", r"(?<=[NSEW])[\s,]+(?=\d)", r"[\s,]+(?=[NSEW]\s*\d)", ",")


def degrees_in(table: Table, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    if "lat" not in axes:
        table = _split_pairs(table, *axes.values())
        axes = {"lat": 0, "lon": 1} if "latlon" in axes else {"lon": 0, "lat": 1}
    return _angles(table, axes, "lon"), _angles(table, axes, "lat")


def _angles(table: Table, axes: Axes, axis: str) -> np.ndarray:
    cells = table.column(axes[axis])
    minutes, seconds, sides = (axes.get(f"{axis}_{part}") for part in ("min", "sec", "hemisphere"))
    side = side_in(table.header[axes[axis]]).strip("ne")  # north and east need no sign
    is_plain = minutes is None and sides is None and not side and not any(map(_EAST_INSIDE.match, cells[:100]))
    if is_plain and (plain := table.plain_numbers(cells, DOMAINS[axis])) is not None:
        return plain
    lesser = [table.column(column) for column in (minutes, seconds) if column is not None]
    hemispheres, values = [side] * len(cells) if sides is None else table.column(sides), np.empty(len(cells))
    for row, (cell, hemisphere, *others) in enumerate(zip(cells, hemispheres, *lesser, strict=True)):
        try:
            values[row] = _angle(cell, others, hemisphere, axis)
        except AscError as error:
            raise type(error)(f"{table.place(row, axes[axis])}: {error}") from None
    return values


def _angle(cell: str, lesser: list[str], hemisphere: str, axis: str) -> float:
    number = None if " " in cell or _EAST_INSIDE.match(cell) else read_decimal(cell)
    value = read_angle(cell, axis) if number is None else number
    parts = [] if value % 1 else [_lesser_part(text, axis) for text in lesser]  # decimal degrees are complete
    is_negative = any(np.signbit(part) for part in (value, *parts))
    return angle_of([abs(part) for part in (value, *parts)], is_negative, hemisphere, axis)


def _lesser_part(cell: str, axis: str) -> float:
    number = read_decimal(cell.rstrip("'\"′″"))  # noqa: RUF001
    if number is None:
        raise AscError(f"{brief(cell)} is not the minutes or seconds of a {NOUNS[axis]}")
    return number


def _split_pairs(table: Table, column: int) -> Table:
    """Cells such as "48.86, 2.33" or "POINT(48.86 2.33)" as two columns."""
    rows = []
    for row, whole in enumerate(table.column(column)):
        cell = (whole[5:] if whole[:5].upper() == "POINT" else whole).strip("()[] ")
        splits = (re.split(between, cell[:200]) for between in _BETWEEN if between != "," or re.search("[.°]", cell))
        if (parts := next((parts for parts in splits if len(parts) == 2), None)) is None:
            raise AscError(f"{table.place(row, column)}: {brief(cell)} is not a pair of coordinates")
        rows.append(parts)
    return Table([table.header[column]] * 2, rows, table.lines, row_noun=table.row_noun)
