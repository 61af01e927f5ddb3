"""A column of well-known text, such as POINT (2.17 41.39), as a geometry."""

import dataclasses
import re

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import MISSING
from asc_gym.readers.tables.features import GEOMETRY_HEADER
from asc_gym.readers.tables.table import Table

_TYPES = "POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION|CURVE|SURFACE|COMPOUNDCURVE|CURVEPOLYGON|CIRCULARSTRING"
_START = re.compile(rf"(?:SRID=(\d{{1,6}});\s*)?(MULTI)?({_TYPES})\s*(?:ZM|Z|M)?\s*(?=\(|EMPTY$)", re.IGNORECASE)


def wkt_columns(table: Table) -> list[int]:
    """Those with points, or else those with any shape."""
    kinds = [
        {match[3].upper() for match in map(_START.match, table.column(column, 1000)) if match}
        for column in range(len(table.header))
    ]
    return [at for at, found in enumerate(kinds) if "POINT" in found] or [at for at, found in enumerate(kinds) if found]


def with_geometry(table: Table, column: int) -> Table:
    rows, lines, codes, shapes = [], [], set(), 0
    others = list(zip(*map(table.column, range(len(table.header))), strict=True))
    for row, cell in enumerate(table.column(column)):
        start = _START.match(cell)
        if start and start[3].upper() != "POINT":
            shapes += 1
            continue
        is_empty = cell.upper().endswith("EMPTY") if start else cell.lower() in MISSING
        body = cell[start.end() :] if start and cell.endswith(")") else ""
        points = [["", ""]] if is_empty else [part.strip("() ").split() for part in body.split(",")]
        if not all(2 <= len(point) <= 4 for point in points) or (len(points) > 1 and not (start and start[2])):
            raise AscError(f"{table.place(row, column)}: {brief(cell)} is not a point in well-known text")
        codes |= {start[1]} - {None, "0"} if start else set()
        rows += [[*point[:2], *others[row]] for point in points]
        lines += [table.lines[row]] * len(points)
    if len(codes) > 1:
        raise AscError(f"the column {brief(table.header[column])} mixes the SRIDs {', '.join(sorted(codes))}")
    geometry = {"has_geometry": True, "crs": f"EPSG:{codes.pop()}" if codes else None, "not_points": shapes}
    shifted = {"header": [*GEOMETRY_HEADER, *table.header], "recognised": tuple(at + 2 for at in table.recognised)}
    changes: dict = geometry | shifted
    return dataclasses.replace(table, rows=rows, lines=lines, **changes)
