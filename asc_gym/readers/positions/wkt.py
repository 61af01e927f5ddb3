"""A column of well-known text, such as POINT (2.17 41.39), as a geometry."""

import dataclasses
import re

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import MISSING
from asc_gym.readers.tables.features import GEOMETRY_HEADER
from asc_gym.readers.tables.table import SAMPLE_ROWS, Table

_SHAPES = "POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION|CURVE|SURFACE|COMPOUNDCURVE|CURVEPOLYGON|CIRCULARSTRING"
_SHAPE_START = re.compile(
    rf"""
    (?: SRID=(?P<srid>\d{{1,6}}); \s* )?    # the code of the coordinate system, as PostGIS writes it
    (?P<multi>MULTI)? (?P<shape>{_SHAPES})
    \s* (?:ZM|Z|M)? \s*                     # says that points have a height, a measure or both
    (?= \( | EMPTY$ )
    """,
    re.IGNORECASE | re.VERBOSE,
)
_UNKNOWN_SRID = "0"


def wkt_columns(table: Table) -> list[int]:
    """Return the columns that hold points as well-known text, or else those that hold any shape."""
    with_points = []
    with_shapes = []
    for column in range(len(table.header)):
        starts = map(_SHAPE_START.match, table.column(column, SAMPLE_ROWS))
        shapes = {start["shape"].upper() for start in starts if start}
        if "POINT" in shapes:
            with_points.append(column)
        if shapes:
            with_shapes.append(column)
    return with_points or with_shapes


def with_geometry(table: Table, column: int) -> Table:
    """Return a table with a row for each point in a column of well-known text, and its coordinates in front.

    Rows with other shapes are left out and counted.
    """
    columns = [table.column(index) for index in range(len(table.header))]
    rows = []
    lines = []
    srids = set()
    not_points = 0
    for row, cells in enumerate(zip(*columns, strict=True)):
        cell = cells[column]
        start = _SHAPE_START.match(cell)
        if start and start["shape"].upper() != "POINT":
            not_points += 1
            continue
        points = _points_in(cell, start)
        if points is None:
            raise AscError(f"{table.place(row, column)}: {brief(cell)} is not a point in well-known text")
        if start and start["srid"] not in (None, _UNKNOWN_SRID):
            srids.add(start["srid"])
        for point in points:
            rows.append([*point[:2], *cells])
            lines.append(table.lines[row])
    if len(srids) > 1:
        raise AscError(f"the column {brief(table.header[column])} mixes the SRIDs {', '.join(sorted(srids))}")

    return dataclasses.replace(
        table,
        header=[*GEOMETRY_HEADER, *table.header],
        rows=rows,
        lines=lines,
        recognised=tuple(index + len(GEOMETRY_HEADER) for index in table.recognised),
        has_geometry=True,
        crs=f"EPSG:{srids.pop()}" if srids else None,
        not_points=not_points,
    )


def _points_in(cell: str, start: re.Match[str] | None) -> list[list[str]] | None:
    """Return the coordinates of each point in a cell, or None if it is malformed. An empty cell gives blank ones.

    `start` is the cell's match of `_SHAPE_START`.
    """
    is_empty = cell.upper().endswith("EMPTY") if start else cell.lower() in MISSING
    if is_empty:
        return [["", ""]]
    if not start or not cell.endswith(")"):
        return None
    points = [text.strip("() ").split() for text in cell[start.end() :].split(",")]
    if len(points) > 1 and not start["multi"]:
        return None
    if not all(2 <= len(point) <= 4 for point in points):
        return None
    return points
