"""A radio map's points and numbers, from a table with a position and then a column for each station."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.sources import tables_in
from asc_gym.readers.gains.cells import is_blank, number_in
from asc_gym.readers.gains.columns import COLUMN_ADVICE, chosen_columns, is_text
from asc_gym.readers.gains.labels import STATION_HEADER, not_gains
from asc_gym.readers.positions.rows import Positions
from asc_gym.readers.tables.choice import Choice, listed
from asc_gym.readers.tables.header import Headers
from asc_gym.readers.tables.names import normal_name
from asc_gym.readers.tables.table import SAMPLE_ROWS, Table, plain_numbers
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.limits import check_map_size

_POSITION_ADVICE = "choose with position_columns (--map-columns), as in x=NAME y=NAME or lat=NAME lon=NAME, or x=1 y=2"
# The headers of a drive test that has a row for each measurement: which cell was heard, and how well.
_OF_ONE_MEASUREMENT = re.compile(
    rf"(serving|physical)?({STATION_HEADER.pattern}|node|eci|cid|tx)(id)?|(ss|rs)?(rsrq|si?nr|cqi|e?arfcn)(db)?"
)


@dataclass(frozen=True, kw_only=True)
class MapTable:
    """A table's points, with their numbers in the file's own unit."""

    values: np.ndarray
    """Of shape (points, stations), with NaN for a blank cell."""
    positions_m: np.ndarray
    names: list[str]
    """The header of each station's column."""
    details: list[str]
    """How the file was read, for the map's notes."""


def read_map_table(
    content: Content,
    choice: Choice,
    layout: Layout,
    columns: Sequence[str | int] | None,
    position_columns: Mapping[str, str],
) -> MapTable:
    """Read each row that has a position. `columns` and `position_columns` are those that the user named, if any."""
    positions = Positions({}, position_columns, _POSITION_ADVICE, layout.frame.crs)
    headers = Headers(positions.score, positions.numbered_header)
    station_columns: list[int] = []
    values = []
    places_m = []
    n_points = 0
    with tables_in(content, choice, headers) as tables:
        for part in tables:  # a long file comes in several
            table, east, north = positions.read(part)
            if not len(table):
                continue
            if not station_columns:
                station_columns = _station_columns(table, positions, columns, n_stations=len(layout.stations["x_m"]))
                headers.need_only(table, numbers=[*positions.axes.values(), *station_columns], others=())
            values.append(np.column_stack([_numbers(table, column) for column in station_columns]))
            places_m.append(positions.in_frame(east, north, layout.frame.centre_deg))
            n_points += len(table)
            check_map_size(n_points, len(station_columns))
    if not values:
        raise AscError("no row has a position")
    names = [positions.header[column] for column in station_columns]
    details = [*content.trail, f"stations from {listed(names)}", f"positions {positions.unit}", *positions.skipped()]
    return MapTable(values=np.concatenate(values), positions_m=np.concatenate(places_m), names=names, details=details)


def _station_columns(
    table: Table, positions: Positions, wanted: Sequence[str | int] | None, n_stations: int
) -> list[int]:
    """Return the indexes of the `wanted` columns, or else of all whose header is no position, id or the like."""
    if table.points is not None:
        raise AscError("give the position as two columns of numbers")
    if wanted is not None:
        return chosen_columns(wanted, table.header, len(table.header))
    names = ["" if column in positions.axes.values() else name for column, name in enumerate(table.header)]
    others = not_gains(names)
    kept = [
        column
        for column, name in enumerate(names)
        if name and column not in others and not is_text(table.texts(column, SAMPLE_ROWS))
    ]
    measures = [column for column in kept if _OF_ONE_MEASUREMENT.fullmatch(normal_name(names[column]))]
    if measures:
        raise AscError(
            f"{table.names(measures)} cannot be a station's gains. If this is a drive test with a row for each "
            "measurement, pivot it, because a map needs a column for each station, as in pandas' "
            f"log.pivot_table(index=['x', 'y'], columns='PCI', values='RSRP'); if it has those, {COLUMN_ADVICE}"
        )
    if len(kept) != n_stations:
        raise AscError(
            f"the layout has {n_stations:,} stations, but {len(kept):,} columns could be theirs: {table.names(kept)}; "
            f"the map needs a column for each station, and the square must hold them all; or {COLUMN_ADVICE}"
        )
    return kept


def _numbers(table: Table, column: int) -> np.ndarray:
    """Return a column's numbers, with NaN for a cell that is empty or says "NA" or the like."""
    plain = plain_numbers(np.where(table.is_blank(column), np.nan, table.cells[column]), decimal_comma=True)
    if plain is not None:
        return plain
    cells = table.texts(column)
    for row, cell in enumerate(cells):
        if not is_blank(cell) and not isinstance(number_in(cell), float):
            raise AscError(f"{table.place(row, column)}: {brief(cell)} is not a number; {COLUMN_ADVICE}")
    return np.array(list(map(number_in, cells)), np.float64)
