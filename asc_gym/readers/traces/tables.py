"""Samples of movement from a table of time, id and position."""

from collections.abc import Iterator, Mapping

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.sources import tables_in
from asc_gym.readers.positions.rows import Positions
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.header import Header, Headers, Row
from asc_gym.readers.tables.names import normal_name
from asc_gym.readers.tables.row_filter import RowFilter
from asc_gym.readers.tables.table import Table
from asc_gym.readers.traces.columns import ADVICE, ALIASES, SUMO_TIME_HEADER, id_column, label_columns, time_columns
from asc_gym.readers.traces.samples import SUMO_GAP_STEPS, Samples, Source, in_metres
from asc_gym.readers.traces.sumo_names import SumoNames
from asc_gym.readers.traces.times import SECONDS, TimeColumns, Times
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.quantities import Domain

_MAX_REMEMBERED_IDS = 100_000
# OziExplorer's PLT format, which GeoLife's files have: six lines of titles, and no header.
_PLT_TITLES = ("Geolife trajectory", "OziExplorer Track Point File")
_PLT_TITLE_LINES = 6
_PLT_COLUMNS = ["lat", "lon", "code", "altitude", "days", "date", "time"]


class TableSamples(Source):
    """Reads a table in parts. The first part with a position decides the columns.

    `choices` maps quantities to the headers that the user named. For the id, the date and the run, that may be "none".
    """

    def __init__(
        self, content: Content, choices: Mapping[str, str], row_filter: RowFilter, layout: Layout, times: Times
    ) -> None:
        self._content = content
        self._choices = choices
        self._filter = row_filter
        self._frame = layout.frame
        self._times = times
        named = {
            name: header for name, header in choices.items() if not (name in ("id", "date", "run") and header == "none")
        }
        self._positions = Positions(ALIASES, named, ADVICE, layout.frame.crs)
        self._headers = Headers(self._positions.score, self._implied_header)
        self._is_plt = False
        self._time_columns: TimeColumns | None = None
        self._id_column: int | None = None
        self._read_headers: dict[str, str] = {}  # of the time, the date and the id, by quantity
        self._sumo_names: SumoNames | None = None
        self._run_columns: list[int] = []
        self._first_runs: dict[tuple[int, str], str] = {}  # by column and id

    def __iter__(self) -> Iterator[Samples]:
        with tables_in(self._content, Choice(), self._headers) as parts:
            for part in parts:
                table, east, north = self._positions.read(part, self._selected)
                if len(table):
                    yield self._samples(table, east, north)
        self.kinds_of_time = frozenset(self._times.kinds)
        headers = self._read_headers | self._positions.sources()
        notes = [", ".join(f"{quantity} from {header!r}" for quantity, header in headers.items())]
        notes += ["" if self.names_devices else "one device in a file", self._positions.unit]
        self.description = "; ".join(filter(None, [*notes, *self._positions.skipped()]))

    def _samples(self, table: Table, east: np.ndarray, north: np.ndarray) -> Samples:
        """Return the samples of one part, given the positions of its rows."""
        if self._time_columns is not None:
            times = self._times.read(table, self._time_columns)
        else:
            self._positions.require_unit_of(self._frame.centre_deg)
            self._positions.refuse_possible_degrees(east, north)
            self._time_columns = time_columns(table, self._positions.aliases, self._choices)
            times = self._times.read(table, self._time_columns)
            self._settle_columns(table, self._time_columns, times)

        names = self._ids_in(table)
        self._refuse_reused_ids(table, names)
        if normal_name(table.header[self._time_columns.time]) == SUMO_TIME_HEADER:
            # SUMO lists everybody in each timestep, so the shortest step so far tells the longest gap.
            step_s = np.diff(np.unique(times)).min(initial=self.usual_gap_s / SUMO_GAP_STEPS)
            self.usual_gap_s = float(SUMO_GAP_STEPS * step_s)
            if self.names_devices:
                self._headers.needed = None  # the lane and the type count too
                self._sumo_names = self._sumo_names or SumoNames(self._read_headers["id"])
                places_m = in_metres(east, north, self._frame)
                names = self._sumo_names.names(table, names, times, places_m, self.usual_gap_s)
        return Samples(times, names, east, north)

    def _settle_columns(self, table: Table, time: TimeColumns, times: np.ndarray) -> None:
        """Decide which column is the id, if any is, and note what the others could be."""
        read = {time.time, time.date, *self._positions.axes.values()}
        unread = [column for column in table.cells if column not in read and not self._is_plt]
        may_have_runs = self._choices.get("run") != "none"
        if may_have_runs:
            self._run_columns = [
                own for own in unread if normal_name(table.header[own]) in self._positions.aliases["run"]
            ]
        if self._choices.get("id", "none") != "none":
            self._id_column = table.named(self._choices["id"])
        elif "id" not in self._choices:
            self._id_column = id_column(table, [own for own in unread if own not in self._run_columns], times)
        self.names_devices = self._id_column is not None
        self.is_id_sure = "id" in self._choices or self._is_plt

        columns = {"time_ms" if time.in_ms else "time": time.time, "date": time.date, "id": self._id_column}
        self._read_headers = {name: table.header[column] for name, column in columns.items() if column is not None}
        filtered = self._filter.columns_in(table)
        numbers = [*self._positions.axes.values(), *[time.time] * (self._times.kinds == {SECONDS})]
        others = {*read, self._id_column}.difference(numbers).union(filtered, self._run_columns)
        self._headers.need_only(table, numbers, [column for column in others if column is not None])

        labels = label_columns(
            table, [own for own in unread if own not in (self._id_column, *filtered) and may_have_runs]
        )
        moments = list(zip(self._ids_in(table), times.tolist(), strict=True)) if labels else []
        n_repeats = len(table) - len(set(moments))
        self.possible_runs = {
            table.header[column]: table.texts(column, 1)[0]
            for column in labels
            if len(table) - len(set(zip(moments, table.texts(column), strict=True))) <= n_repeats / 10
        }

    def _refuse_reused_ids(self, table: Table, ids: list[str]) -> None:
        """Refuse an id that occurs in two runs, which would be laid over each other."""
        for column in self._run_columns:
            for name, run in dict.fromkeys(zip(ids, table.texts(column), strict=True)):
                first_run = self._first_runs.get((column, name), run)
                if first_run != run:
                    example = brief(f"{table.header[column]}={first_run}")
                    raise AscError(
                        f"{table.names([column])} tells runs apart, and one device would be in several; keep one with "
                        f"--trace-filter {example}, or give --trace-columns run=none if they follow each other"
                    )
                if len(self._first_runs) < _MAX_REMEMBERED_IDS:
                    self._first_runs[column, name] = run

    def _ids_in(self, table: Table) -> list[str]:
        """Return each row's id. Without a column of ids, all are ""."""
        if self._id_column is None:
            return [""] * len(table)
        ids = table.texts(self._id_column)
        if not all(ids):
            raise AscError(f"{table.place(ids.index(''), self._id_column)}: the id is empty")
        return ids

    def _implied_header(self, rows: list[Row]) -> Header | None:
        """Return a header for a PLT file or for columns that are named by number, or None for any other file."""
        _, first_cells = rows[0]
        self._is_plt = first_cells[0].startswith(_PLT_TITLES)
        if not self._is_plt:
            return self._positions.numbered_header(rows)
        last_title_line, _ = rows[:_PLT_TITLE_LINES][-1]
        numbered = self._positions.numbered_header(rows[_PLT_TITLE_LINES:] or rows)
        return Header(last_title_line, numbered.cells if numbered else _PLT_COLUMNS, is_written=False)

    def _selected(self, table: Table) -> Table:
        """Return the rows that pass the filter. In PLT, one logger's wild latitude must not stop a whole data set."""
        table = self._filter.apply(table)
        if not self._is_plt:
            return table
        is_on_earth = np.abs(table.numbers(_PLT_COLUMNS.index("lat"), "lat", Domain(-1e9, 1e9))) <= 90
        self._positions.unplaced += int(np.count_nonzero(~is_on_earth))
        return table.where(is_on_earth)
