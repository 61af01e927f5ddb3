"""A radio map's points and numbers, from a table with a position and then a column for each station."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import Headers
from asc_gym.readers.formats.sources import tables_in
from asc_gym.readers.gains.columns import COLUMN_ADVICE, chosen_columns, names_no_gains
from asc_gym.readers.gains.grid import REAL, STATION_HEADER
from asc_gym.readers.positions.rows import Positions
from asc_gym.readers.tables.cells import MISSING
from asc_gym.readers.tables.choice import Choice, listed
from asc_gym.readers.tables.table import Table
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.limits import check_map_size
from asc_gym.support.text import normal_name

_ADVICE = "choose with position_columns (--map-columns), as in x=NAME y=NAME or lat=NAME lon=NAME, or x=1 y=2"
_OF_ONE_MEASUREMENT = re.compile(
    rf"(serving|physical)?({STATION_HEADER.pattern}|node|eci|cid|tx)(id)?|(ss|rs)?(rsrq|si?nr|cqi|e?arfcn)(db)?"
)


class MapTable(NamedTuple):
    values: np.ndarray
    positions_m: np.ndarray
    names: list[str]
    details: list[str]


def read_map_table(
    content: Content, choice: Choice, layout: Layout, columns: Sequence[str | int] | None, named: Mapping[str, str]
) -> MapTable:
    named = {quantity: str(header) for quantity, header in named.items()}
    positions, kept, values, places = Positions({}, named, _ADVICE, layout.frame.crs), list[int](), [], []
    with tables_in(content, choice, Headers(positions.score, positions.numbered_header)) as tables:
        for table, east, north in map(positions.read, tables):
            if table.rows:
                kept = kept or _station_columns(table, positions, columns, len(layout.stations["x_m"]))
                values.append(np.column_stack([_numbers(table, column) for column in kept]))
                places.append(positions.in_frame(east, north, layout.frame.centre_deg))
                check_map_size(sum(map(len, values)), len(kept))
    if not values:
        raise AscError("no row has a position")
    names = [positions.header[column] for column in kept]
    details = [*content.trail, f"stations from {listed(names)}", f"positions {positions.unit}", *positions.skipped()]
    return MapTable(np.concatenate(values), np.concatenate(places), names, details)


def _station_columns(table: Table, positions: Positions, wanted: Sequence[str | int] | None, count: int) -> list[int]:
    if table.has_geometry:
        raise AscError("give the position as two columns of numbers")
    if wanted is not None:
        return chosen_columns(wanted, table.header, len(table.header))
    names = ["" if at in positions.axes.values() else name for at, name in enumerate(table.header)]
    others = names_no_gains(names)
    kept = [at for at, name in enumerate(names) if name and at not in others]
    if measures := [at for at in kept if _OF_ONE_MEASUREMENT.fullmatch(normal_name(names[at]))]:
        raise AscError(
            f"{table.names(measures)} cannot be a station's gains. If this is a drive test with a row for each "
            "measurement, pivot it, because a map needs a column for each station, as in pandas' "
            f"log.pivot_table(index=['x', 'y'], columns='PCI', values='RSRP'); if it has those, {COLUMN_ADVICE}"
        )
    if len(kept) != count:
        raise AscError(
            f"the layout has {count:,} stations, but {len(kept):,} columns could be theirs: {table.names(kept)}; "
            f"the map needs a column for each station, and the square must hold them all; or {COLUMN_ADVICE}"
        )
    return kept


def _numbers(table: Table, column: int) -> np.ndarray:
    """No gain needs a thousands mark, so a point and a comma both mean the decimal mark."""
    values = []
    for row, cell in enumerate(table.column(column)):
        if len(cell) < 400 and REAL.fullmatch(cell):
            values.append(float(cell.replace(",", ".")))
        elif cell.lower() in MISSING:
            values.append(math.nan)
        else:
            raise AscError(f"{table.place(row, column)}: {brief(cell)} is not a number; {COLUMN_ADVICE}")
    return np.array(values)
