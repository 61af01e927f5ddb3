"""Samples of movement from a table of time, id and position."""

import itertools
import re
from collections.abc import Iterator, Mapping

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import Headers
from asc_gym.readers.formats.sources import tables_in
from asc_gym.readers.positions.axes import ALIASES
from asc_gym.readers.positions.rows import Positions
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import Row, Table
from asc_gym.readers.traces.ids import IDS, id_column, refuse_false_id, refuse_possible_ids
from asc_gym.readers.traces.samples import USUAL_GAP_S, Samples, in_metres
from asc_gym.readers.traces.sumo_names import SumoNames
from asc_gym.readers.traces.times import DATE, Times, clock_seconds
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.quantities import Domain
from asc_gym.support.text import normal_name, words_of

_TIMES = ("time", "t", "timestamp", "timestep", "timesteptime", "datetime", "unixtime", "epoch")
_ALIASES = {
    "time": (*(name + unit for name in _TIMES for unit in ("", "s", "sec", "seconds", "utc")), "seconds"),
    "time_ms": tuple(name + "ms" for name in _TIMES),
    "date": ("date", "day"),
    "id": IDS,
}
_ADVICE = "choose with --trace-columns, as in time=NAME id=NAME, with lat=NAME lon=NAME or x=NAME y=NAME"
_PLT_TITLES, _PLT_LINES = ("Geolife trajectory", "OziExplorer Track Point File"), 6
_PLT_COLUMNS = ["lat", "lon", "code", "altitude", "days", "date", "time"]
_POINT = re.compile(r"POINT ?\( ?(-?\d{1,3}(?:\.\d+)?) (-?\d{1,3}(?:\.\d+)?) ?\)", re.ASCII | re.IGNORECASE)
_METRES_PER_DEGREE = 111_000
_DATE_WORDS = {"date", "datum", "fecha", "day"}
_OWN_DATE_WORDS = {
    *_DATE_WORDS,
    *("data", "jour", "tag", "dia", "dt", "дата", "日期", "日付"),
    *("gps", "utc", "gmt", "local", "log", "fix", "sample", "measurement", "record", "recorded", "trip"),
    *("collection", "collected", "obs", "observation", "observed", "service", "stamp", "datestamp"),
    *("yyyy", "yy", "mm", "dd", "yyyymmdd"),
}
_OTHER_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|\d\d\.\d\d\.\d\d|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}")


class TableSamples:
    def __init__(self, content: Content, overrides: Mapping[str, str], layout: Layout, times: Times) -> None:
        self._content, self._layout, self._times = content, layout, times
        self._absent = {name for name in ("id", "date") if overrides.get(name) == "none"}
        self._overrides = {name: header for name, header in overrides.items() if name not in self._absent}
        self._positions = Positions(_ALIASES, self._overrides, _ADVICE, layout.frame.crs)
        self._named: dict[str, int] = {}
        self._sumo_names: SumoNames | None = None
        self.names_devices, self.usual_gap_s, self._is_plt = False, USUAL_GAP_S, False

    def __iter__(self) -> Iterator[Samples]:
        with tables_in(self._content, Choice(), Headers(self._positions.score, self._implied_header)) as tables:
            self._settle_order_of_points(first := next(tables))
            for part in itertools.chain([first], tables):
                table, east, north = self._positions.read(part, self._on_earth)
                if table.rows:
                    yield self._samples(table, east, north)
        self.kinds_of_time = frozenset(self._times.kinds)

    @property
    def description(self) -> str:
        positions = self._positions
        sources = {name: self._header[at] for name, at in self._named.items()} | positions.sources()
        columns = ", ".join(f"{name} from {header!r}" for name, header in sources.items())
        one = "one device in a file" * (not self.names_devices)
        return "; ".join(filter(None, [columns, one, positions.unit, *positions.skipped()]))

    def _samples(self, table: Table, east: np.ndarray, north: np.ndarray) -> Samples:
        if is_first := not self._named:
            self._positions.require_unit_of(self._layout.frame.centre_deg)
            self._positions.refuse_possible_degrees(east, north)
            self._header, self._named = table.header, self._time_columns(table)
        time, unit = (self._named["time_ms"], "ms") if "time_ms" in self._named else (self._named["time"], None)
        times = self._times.read(table, time, self._named.get("date"), unit, "date" in self._overrides)
        if is_first and (column := self._id_column(table, times, np.column_stack([east, north]))) is not None:
            self._named["id"], self.names_devices = column, True
        names = _names(table, self._named.get("id"))
        if normal_name(table.header[time]) == "timesteptime":  # SUMO's, which lists everybody in each timestep
            self.usual_gap_s = float(1.5 * np.diff(np.unique(times)).min(initial=self.usual_gap_s / 1.5))
            if self.names_devices:
                self._sumo_names = self._sumo_names or SumoNames(table.header[self._named["id"]])
                places_m = in_metres(east, north, self._layout.frame)
                names = self._sumo_names.names(table, names, times, places_m, self.usual_gap_s)
        return Samples(times, names, east, north)

    def _implied_header(self, rows: list[Row]) -> Row | None:
        """GeoLife's files have OziExplorer's format."""
        self._is_plt = rows[0][1][0].startswith(_PLT_TITLES)
        if not self._is_plt:
            return self._positions.numbered_header(rows)
        numbered = self._positions.numbered_header(rows[_PLT_LINES:] or rows)
        return rows[:_PLT_LINES][-1][0], numbered[1] if numbered else _PLT_COLUMNS

    def _on_earth(self, table: Table) -> Table:
        """One logger's wild latitude must not stop a whole published data set."""
        if not self._is_plt:
            return table
        is_sane = np.abs(table.numbers(0, "lat", Domain(-1e9, 1e9))) <= 90
        self._positions.unplaced += int(np.count_nonzero(~is_sane))
        return table.where(is_sane)

    def _settle_order_of_points(self, table: Table) -> None:
        """Well-known text has the longitude first, but some traces write POINT(lat lon). The stations tell which."""
        centre, chosen = self._layout.frame.centre_deg, {*self._overrides} & {*ALIASES} - {"wkt"}
        columns = [at for at in range(len(table.header)) if any(map(_POINT.fullmatch, table.column(at, 20)))]
        if chosen or not centre or len(columns) != 1 or self._positions.names_axes(table):
            return
        points = np.array([point.groups() for point in map(_POINT.fullmatch, table.column(columns[0])) if point], float)
        as_lat_lon, as_lon_lat = (np.abs(own - centre).max(axis=1).min() for own in (points, points[:, ::-1]))
        if max(as_lat_lon, as_lon_lat) * _METRES_PER_DEGREE < 2 * self._layout.side_m:
            raise AscError(
                f"the points in {table.names(columns)} lie near the stations in either order; "
                "give --trace-columns latlon=NAME or lonlat=NAME"
            )
        if as_lat_lon < as_lon_lat:
            others = {name: header for name, header in self._overrides.items() if name != "wkt"}
            overrides = others | {"latlon": table.header[columns[0]]}
            self._positions = Positions(_ALIASES, overrides, _ADVICE, self._layout.frame.crs)

    def _find(self, table: Table, quantity: str) -> int | None:
        return table.find(quantity, self._positions.aliases[quantity], _ADVICE)

    def _time_columns(self, table: Table) -> dict[str, int]:
        firsts = [table.column(at, 1)[0] for at in range(len(table.header))]
        if halves := [at for at, cell in enumerate(firsts) if cell.upper() in ("AM", "PM")]:
            raise AscError(f"the column {table.names(halves)} has AM and PM; write them in the time's cell")
        asked: list[str] = [name for name in ("time", "time_ms") if name in self._overrides] or [
            "time",
            "time_ms",
            "date",
        ]
        found = ((name, at) for name in asked if (at := self._find(table, name)) is not None)
        quantity, time = next(found, ("time", None))
        if time is None:
            raise AscError(f"found no time among the columns {table.names()}; {_ADVICE}")
        quantity = "time" if quantity == "date" else quantity
        if DATE.fullmatch(firsts[time]) and ":" not in "".join(table.column(time, 20)):  # only days
            clocks = [at for at, cell in enumerate(firsts) if clock_seconds(cell) is not None]
            if (clock := table.only("the time", clocks, _ADVICE)) is not None:
                return {"time": clock, "date": time}
        date = None if "date" in self._absent or DATE.match(firsts[time]) else self._date_column(table, time, firsts)
        return {quantity: time} | ({} if date is None else {"date": date})

    def _date_column(self, table: Table, time: int, firsts: list[str]) -> int | None:
        """Look under any header, because a time of day without its date would be wrong in silence."""
        if "date" in self._overrides:
            return self._find(table, "date")
        others = [at for at in range(len(firsts)) if at != time and normal_name(table.header[at]) not in IDS]
        dated = [at for at in others if _is_date(firsts[at])]
        named = [at for at in others if _DATE_WORDS & {*words_of(table.header[at])}]
        pool = [at for at in dated if at in named] or dated or named
        if ":" not in firsts[time]:  # numbers are never joined with it unasked
            return pool[0] if pool else None
        own_dates = [at for at in dated if _is_own_date(table.header, at, time)]
        if dated and not own_dates:
            raise AscError(
                f"the dates in {table.names(dated)} may not be those of the times; "
                "give --trace-columns date=NAME if they are, or date=none if they are not"
            )
        return table.only("the date", own_dates or pool, "choose with --trace-columns date=NAME, or date=none")

    def _id_column(self, table: Table, times: np.ndarray, places: np.ndarray) -> int | None:
        if "id" in self._overrides:
            return self._find(table, "id")
        if "id" in self._absent or self._is_plt:
            return None
        column = id_column(table, self._positions.aliases["id"], times, _ADVICE)
        read = {*self._positions.sources().values(), *(table.header[at] for at in self._named.values())}
        candidates = range(2 if table.has_geometry else 0, len(table.header))
        unread = [at for at in candidates if table.header[at] not in read and at != column]
        if column is None:
            refuse_possible_ids(table, unread, times, places)
        else:
            refuse_false_id(table, column, unread, times, places)
        return column


def _is_own_date(header: list[str], date: int, time: int) -> bool:
    """Return whether a column's header says that it dates the times, as gps_date does and birth_date does not."""
    if header[date].isdecimal():  # the file has no header
        return abs(date - time) == 1
    words = set(words_of(header[date]))
    return bool(words) and words <= _OWN_DATE_WORDS | set(words_of(header[time]))


def _is_date(cell: str) -> bool:
    """A version number is none."""
    date = DATE.match(cell)
    return bool(_OTHER_DATE.fullmatch(cell) or (date and (4 in (len(date[1]), len(date[4])) or date[2] == "/")))


def _names(table: Table, column: int | None) -> list[str]:
    if column is None:
        return [""] * len(table.rows)
    names = table.column(column)
    if not all(names):
        raise AscError(f"{table.place(names.index(''), column)}: the id is empty")
    return names
