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
from asc_gym.readers.traces.ids import IDS, NO_ID, id_column
from asc_gym.readers.traces.samples import USUAL_GAP_S, Samples
from asc_gym.readers.traces.times import DATE, Times
from asc_gym.scenario.layout import Layout
from asc_gym.support.text import words_of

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


class TableSamples:
    usual_gap_s = USUAL_GAP_S

    def __init__(self, content: Content, overrides: Mapping[str, str], layout: Layout, times: Times) -> None:
        self._content, self._layout, self._times = content, layout, times
        self.description, self.names_devices = "", overrides.get("id") != NO_ID
        self._overrides = {name: header for name, header in overrides.items() if (name, header) != ("id", NO_ID)}
        self._positions = Positions(_ALIASES, self._overrides, _ADVICE, layout.frame.crs)

    def __iter__(self) -> Iterator[Samples]:
        named: dict[str, int] = {}
        with tables_in(self._content, Choice(), Headers(self._positions.score, self._implied_header)) as tables:
            self._settle_order_of_points(first := next(tables))
            for table, east, north in map(self._positions.read, itertools.chain([first], tables)):
                if table.rows:
                    named = named or self._columns(table, east, north)
                    time, unit = (named["time_ms"], "ms") if "time_ms" in named else (named["time"], None)
                    times = self._times.read(table, time, named.get("date"), unit)
                    yield Samples(times, _names(table, named.get("id")), east, north)
        self.description = "; ".join(filter(None, [self.description, self._positions.unit, *self._positions.skipped()]))

    def _implied_header(self, rows: list[Row]) -> Row | None:
        """GeoLife's files have OziExplorer's format."""
        if not rows[0][1][0].startswith(_PLT_TITLES):
            return self._positions.numbered_header(rows)
        line = rows[:_PLT_LINES][-1][0]
        numbered = self._positions.numbered_header(rows[_PLT_LINES:] or rows)
        return line, numbered[1] if numbered else _PLT_COLUMNS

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

    def _columns(self, table: Table, east: np.ndarray, north: np.ndarray) -> dict[str, int]:
        positions, in_degrees = self._positions, self._layout.frame.centre_deg is not None
        if positions.on_earth != in_degrees:
            own, theirs = ("metres", "degrees") if in_degrees else ("degrees", "metres")
            raise AscError(f"its positions are in {own}, but the stations' in {theirs}; if they are not, {_ADVICE}")
        positions.refuse_possible_degrees(east, north)
        quantity, time = self._time_column(table)
        found = {quantity: time, "date": self._date_column(table, time), "id": self._id_column(table, time)}
        named = {name: at for name, at in found.items() if at is not None}
        self.names_devices = "id" in named
        sources = {name: table.header[at] for name, at in named.items()} | positions.sources()
        self.description = ", ".join(f"{name} from {header!r}" for name, header in sources.items())
        self.description += "" if self.names_devices else "; one device in a file"
        return named

    def _find(self, table: Table, quantity: str) -> int | None:
        return table.find(quantity, self._positions.aliases[quantity], _ADVICE)

    def _time_column(self, table: Table) -> tuple[str, int]:
        for quantity in [name for name in ("time", "time_ms") if name in self._overrides] or ["time", "time_ms"]:
            if (column := self._find(table, quantity)) is not None:
                return quantity, column
        if (column := self._find(table, "date")) is None or ":" not in "".join(table.column(column, 20)):
            raise AscError(f"found no time among the columns {table.names()}; {_ADVICE}")
        return "time", column

    def _date_column(self, table: Table, time: int) -> int | None:
        """Under any header, because a time of day without its date would be wrong in silence."""
        if "date" in self._overrides:
            return self._find(table, "date")
        if DATE.match(table.column(time, 1)[0]):
            return None
        dated = [at for at in range(len(table.header)) if _is_date(table.column(at, 1)[0])]
        aliases = {*self._positions.aliases["date"]}
        named = [at for at, header in enumerate(table.header) if at != time and aliases & {*words_of(header)[-1:]}]
        pool = [at for at in dated if at in named] or dated or named
        if ":" not in table.column(time, 1)[0]:  # numbers are never joined with it unasked
            return pool[0] if pool else None
        return table.only("the date", pool, "choose with --trace-columns date=NAME")

    def _id_column(self, table: Table, time: int) -> int | None:
        if "id" in self._overrides:
            return self._find(table, "id")
        return id_column(table, self._positions.aliases["id"], time, _ADVICE) if self.names_devices else None


def _is_date(cell: str) -> bool:
    """A version number is none."""
    date = DATE.match(cell)
    return bool(date and (4 in (len(date[1]), len(date[4])) or date[2] == "/"))


def _names(table: Table, column: int | None) -> list[str]:
    if column is None:
        return [""] * len(table.rows)
    names = table.column(column)
    if not all(names):
        raise AscError(f"{table.place(names.index(''), column)}: the id is empty")
    return names
