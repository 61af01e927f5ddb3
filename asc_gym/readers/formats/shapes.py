"""Shapes, which shapely reads, as the points of a table's rows."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import shapely

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.table import SAMPLE_ROWS, Table

OTHER_SHAPE = shapely.LineString([(0, 0), (1, 1)])
"""Stands for any shape that is not made of points. Those are only counted, so they are never parsed."""

_WKT = re.compile(
    r"""
    (?: SRID=(?P<srid>\d{1,6}); \s* )?      # the code of the coordinate system, as PostGIS writes it
    (?P<shape> (?:MULTI)?
        (?: (?P<point>POINT) | LINESTRING | (?:CURVE)?POLYGON | GEOMETRYCOLLECTION | (?:COMPOUND)?CURVE | SURFACE
            | CIRCULARSTRING )
        \s* (?:ZM|Z|M)? \s* (?: \( | EMPTY$ ) .* )
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
_UNKNOWN_SRID = "0"


def with_shapes(table: Table, shapes: Sequence[object] | np.ndarray, crs: str | None) -> Table:
    """Return a row for each point of each row's shape. Other shapes are left out, and None is no position."""
    given = np.fromiter(shapes, object, count=len(table))
    kinds = shapely.get_type_id(given)
    has_points = np.isin(kinds, (shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT))
    is_other = ~has_points & (kinds != shapely.GeometryType.MISSING)
    points, owners = shapely.get_coordinates(np.where(has_points, given, np.array(None)), return_index=True)
    is_unplaced = ~is_other
    is_unplaced[owners] = False

    rows = np.concatenate([owners, np.flatnonzero(is_unplaced)])
    points = np.pad(points, ((0, len(rows) - len(points)), (0, 0)), constant_values=np.nan)
    return dataclasses.replace(table.where(rows), points=points, crs=crs, not_points=int(is_other.sum()))


def wkt_columns(table: Table) -> list[int]:
    """Return the columns that hold points as well-known text, such as POINT (2.17 41.39), or else any shapes."""
    matches = {column: list(filter(None, map(_WKT.match, table.texts(column, SAMPLE_ROWS)))) for column in table.cells}
    with_points = [column for column, own in matches.items() if any(match["point"] for match in own)]
    return with_points or [column for column, own in matches.items() if own]


def with_wkt(table: Table, column: int) -> Table:
    """Return the table with the shapes of a column of well-known text."""
    cells = table.texts(column)
    matches = list(map(_WKT.match, cells))
    texts = np.array([match["shape"] if match and match["point"] else None for match in matches], object)
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkt(texts, on_invalid="ignore")
    shapes[np.array([bool(match and not match["point"]) for match in matches], np.bool_)] = OTHER_SHAPE
    for row in np.flatnonzero(shapely.is_missing(shapes) & ~table.is_blank(column))[:1].tolist():
        raise AscError(f"{table.place(row, column)}: {brief(cells[row])} is not a point in well-known text")
    srids = {match["srid"] for match in matches if match and match["point"]} - {None, _UNKNOWN_SRID}
    if len(srids) > 1:
        raise AscError(f"the column {brief(table.header[column])} mixes the SRIDs {', '.join(sorted(srids))}")
    return with_shapes(table, shapes, crs=f"EPSG:{srids.pop()}" if srids else None)
