"""Samples of movement from a table of time, id and position."""

import itertools
import re
from collections.abc import Iterator, Mapping

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import Headers
from asc_gym.readers.formats.sources import tables_in
from asc_gym.readers.positions.axes import ALIASES as POSITION_ALIASES
from asc_gym.readers.positions.rows import Positions
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import Row, Table
from asc_gym.readers.traces.ids import IDS, id_column, refuse_false_id, refuse_possible_ids, refuse_shared_id
from asc_gym.readers.traces.samples import SUMO_GAP_STEPS, USUAL_GAP_S, Samples, in_metres
from asc_gym.readers.traces.sumo_names import SumoNames
from asc_gym.readers.traces.time_columns import TIME_ALIASES, find_time_columns
from asc_gym.readers.traces.times import TimeColumns, Times
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.quantities import Domain
from asc_gym.support.text import normal_name

_ALIASES = {**TIME_ALIASES, "id": IDS}
_MAY_BE_NONE = ("id", "date")
_ADVICE = "choose with --trace-columns, as in time=NAME id=NAME, with lat=NAME lon=NAME or x=NAME y=NAME"
_SUMO_TIME_HEADER = "timesteptime"

# OziExplorer's PLT format, which GeoLife's files have: six lines of titles, and no header.
_PLT_TITLES = ("Geolife trajectory", "OziExplorer Track Point File")
_PLT_TITLE_LINES = 6
_PLT_COLUMNS = ["lat", "lon", "code", "altitude", "days", "date", "time"]

_POINT = re.compile(r"POINT ?\( ?(-?\d{1,3}(?:\.\d+)?) (-?\d{1,3}(?:\.\d+)?) ?\)", re.ASCII | re.IGNORECASE)
_ROWS_TO_FIND_A_POINT = 20
_METRES_PER_DEGREE = 111_000


class TableSamples:
    """A `Source` that reads a table in parts. The first part with a position decides the columns.

    `choices` maps quantities to the headers that the user named. For the id and the date, that may be "none".
    """

    def __init__(self, content: Content, choices: Mapping[str, str], layout: Layout, times: Times) -> None:
        self._content = content
        self._choices = choices
        self._layout = layout
        self._times = times
        self._chosen_headers = {
            quantity: header
            for quantity, header in choices.items()
            if not (quantity in _MAY_BE_NONE and header == "none")
        }
        self._positions = Positions(_ALIASES, self._chosen_headers, _ADVICE, layout.frame.crs)
        self._is_plt = False
        self._time_columns: TimeColumns | None = None
        self._id_column: int | None = None
        self._read_headers: dict[str, str] = {}  # of the time, the date and the id, by quantity
        self._sumo_names: SumoNames | None = None

        self.names_devices = False
        self.usual_gap_s = USUAL_GAP_S
        self.kinds_of_time: frozenset[str] = frozenset()

    def __iter__(self) -> Iterator[Samples]:
        with tables_in(self._content, Choice(), Headers(self._positions.score, self._implied_header)) as parts:
            first = next(parts)
            self._settle_order_of_points(first)
            for part in itertools.chain([first], parts):
                table, east, north = self._positions.read(part, self._without_wild_latitudes)
                if table.rows:
                    yield self._samples(table, east, north)
        self.kinds_of_time = frozenset(self._times.kinds)

    @property
    def description(self) -> str:
        """The columns that were read, their unit, and the rows that were skipped."""
        headers = self._read_headers | self._positions.sources()
        parts = [", ".join(f"{quantity} from {header!r}" for quantity, header in headers.items())]
        if not self.names_devices:
            parts.append("one device in a file")
        parts += [self._positions.unit, *self._positions.skipped()]
        return "; ".join(part for part in parts if part)

    def _samples(self, table: Table, east: np.ndarray, north: np.ndarray) -> Samples:
        """Return the samples of one part, given the positions of its rows."""
        if self._time_columns is None:
            self._positions.require_unit_of(self._layout.frame.centre_deg)
            self._positions.refuse_possible_degrees(east, north)
            self._time_columns = find_time_columns(table, self._positions.aliases, self._choices, _ADVICE)
            self._read_headers = self._time_columns.headers(table)
            times = self._times.read(table, self._time_columns)
            self._settle_id(table, times, np.column_stack([east, north]))
        else:
            times = self._times.read(table, self._time_columns)

        names = _ids_in(table, self._id_column)
        if normal_name(table.header[self._time_columns.time]) == _SUMO_TIME_HEADER:
            # SUMO lists everybody in each timestep, so the shortest step so far tells the longest gap.
            step_s = np.diff(np.unique(times)).min(initial=self.usual_gap_s / SUMO_GAP_STEPS)
            self.usual_gap_s = float(SUMO_GAP_STEPS * step_s)
            if self.names_devices:
                self._sumo_names = self._sumo_names or SumoNames(self._read_headers["id"])
                places_m = in_metres(east, north, self._layout.frame)
                names = self._sumo_names.names(table, names, times, places_m, self.usual_gap_s)
        return Samples(times, names, east, north)

    def _settle_id(self, table: Table, times: np.ndarray, places: np.ndarray) -> None:
        """Decide which column is the id, if any is."""
        if "id" in self._chosen_headers:
            self._id_column = table.find("id", self._positions.aliases["id"], _ADVICE)
        elif self._choices.get("id") != "none" and not self._is_plt:
            self._id_column = self._evident_id_column(table, times, places)
        if self._id_column is not None:
            self._read_headers["id"] = table.header[self._id_column]
            self.names_devices = True

    def _evident_id_column(self, table: Table, times: np.ndarray, places: np.ndarray) -> int | None:
        """Return the column of ids, or None for a table of one device. Refuse a table that leaves a doubt."""
        column = id_column(table, self._positions.aliases["id"], times, _ADVICE)
        read = {*self._positions.sources().values(), *self._read_headers.values()}
        first_attribute = 2 if table.has_geometry else 0  # a geometry takes the first two columns
        candidates = range(first_attribute, len(table.header))
        unread = [other for other in candidates if other != column and table.header[other] not in read]
        if column is None:
            refuse_possible_ids(table, unread, times, places)
        else:
            refuse_false_id(table, column, unread, times, places)
            if normal_name(self._read_headers.get("time", "")) != _SUMO_TIME_HEADER:  # `SumoNames` parts those
                refuse_shared_id(table, column, unread, times, places)
        return column

    def _implied_header(self, rows: list[Row]) -> Row | None:
        """Return a header for a PLT file or for columns that are named by number, or None for any other file."""
        _, first_cells = rows[0]
        self._is_plt = first_cells[0].startswith(_PLT_TITLES)
        if not self._is_plt:
            return self._positions.numbered_header(rows)
        last_title_line, _ = rows[:_PLT_TITLE_LINES][-1]
        numbered = self._positions.numbered_header(rows[_PLT_TITLE_LINES:] or rows)
        if numbered is None:
            return last_title_line, _PLT_COLUMNS
        _, numbers = numbered
        return last_title_line, numbers

    def _without_wild_latitudes(self, table: Table) -> Table:
        """Return a PLT file's rows that lie on earth, so that one logger's fault does not stop a published data set."""
        if not self._is_plt:
            return table
        latitudes = table.numbers(_PLT_COLUMNS.index("lat"), "lat", Domain(-1e9, 1e9))
        is_on_earth = np.abs(latitudes) <= 90
        self._positions.unplaced += int(np.count_nonzero(~is_on_earth))
        return table.where(is_on_earth)

    def _settle_order_of_points(self, table: Table) -> None:
        """Read a column of POINT(a b) in the order that lies nearer to the stations.

        Well-known text has the longitude first, but some traces write the latitude first.
        """
        centre = self._layout.frame.centre_deg
        is_order_chosen = any(quantity in POSITION_ALIASES and quantity != "wkt" for quantity in self._chosen_headers)
        columns = [column for column in range(len(table.header)) if _has_points(table, column)]
        if is_order_chosen or not centre or len(columns) != 1 or self._positions.names_axes(table):
            return

        (column,) = columns
        points = np.array([point.groups() for point in map(_POINT.fullmatch, table.column(column)) if point], float)
        off_as_lat_lon = _nearest_degrees(points, centre)
        off_as_lon_lat = _nearest_degrees(points[:, ::-1], centre)
        if max(off_as_lat_lon, off_as_lon_lat) * _METRES_PER_DEGREE < 2 * self._layout.side_m:
            raise AscError(
                f"the points in {table.names(columns)} lie near the stations in either order; "
                "give --trace-columns latlon=NAME or lonlat=NAME"
            )
        if off_as_lat_lon < off_as_lon_lat:
            headers = {quantity: header for quantity, header in self._chosen_headers.items() if quantity != "wkt"}
            headers["latlon"] = table.header[column]
            self._positions = Positions(_ALIASES, headers, _ADVICE, self._layout.frame.crs)


def _has_points(table: Table, column: int) -> bool:
    """Return whether one of a column's first cells is a POINT(a b) that may be in degrees."""
    return any(_POINT.fullmatch(cell) for cell in table.column(column, _ROWS_TO_FIND_A_POINT))


def _nearest_degrees(points: np.ndarray, centre: tuple[float, float]) -> float:
    """Return how far the nearest of some (latitude, longitude) rows lies from a centre, along its worse axis."""
    return np.abs(points - centre).max(axis=1).min()


def _ids_in(table: Table, column: int | None) -> list[str]:
    """Return each row's id. Without a column of ids, all are ""."""
    if column is None:
        return [""] * len(table.rows)
    ids = table.column(column)
    if not all(ids):
        raise AscError(f"{table.place(ids.index(''), column)}: the id is empty")
    return ids
