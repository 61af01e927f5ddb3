"""Samples of movement from a table of time, id and position."""

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import Headers
from asc_gym.readers.formats.sources import tables_in
from asc_gym.readers.positions.rows import Positions
from asc_gym.readers.tables.cells import is_number
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import Table
from asc_gym.scenario.layout import Frame
from asc_gym.scenario.quantities import Domain

_TIMES = ("time", "t", "timestamp", "timestep", "timesteptime", "datetime", "unixtime", "epoch")
_OWNERS = ("", "vehicle", "veh", "device", "user", "ue", "node", "person", "track", "taxi", "agent")
_ALIASES = {
    "time": (*(name + unit for name in _TIMES for unit in ("", "s", "sec", "seconds", "utc")), "seconds"),
    "time_ms": tuple(name + "ms" for name in _TIMES),
    "id": (*(owner + "id" for owner in _OWNERS), *_OWNERS[1:]),
}
_ADVICE = "choose with --trace-columns, as in time=NAME id=NAME, with lat=NAME lon=NAME or x=NAME y=NAME"
_LATEST_S = 1e11  # the year 5138
_PACKED_DATE = re.compile(r"((?:19|20)\d{6})(\d{6}(\.\d+)?)", re.ASCII)
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d{1,12})?)", re.ASCII)


class Samples(NamedTuple):
    times_s: np.ndarray
    names: list[str]
    east: np.ndarray
    north: np.ndarray


class TableSamples:
    usual_gap_s = 300.0

    def __init__(self, content: Content, overrides: Mapping[str, str], frame: Frame) -> None:
        self._content, self._overrides, self._in_degrees = content, overrides, frame.centre_deg is not None
        self._positions = Positions(_ALIASES, overrides, _ADVICE, frame.crs)
        self._kinds_of_time: set[str] = set()
        self.description = ""

    @property
    def has_times_of_day(self) -> bool:
        return "times of day" in self._kinds_of_time

    def __iter__(self) -> Iterator[Samples]:
        positions, named = self._positions, None
        with tables_in(self._content, Choice(), Headers(positions.score)) as tables:
            for table, east, north in map(positions.read, tables):
                if table.rows:
                    named = named or self._columns(table, east, north)
                    yield Samples(self._times(table, named), _names(table, named["id"]), east, north)
        self.description = "; ".join([self.description, positions.unit, *positions.skipped()])

    def _columns(self, table: Table, east: np.ndarray, north: np.ndarray) -> dict[str, int]:
        positions, named = self._positions, {}
        if positions.on_earth != self._in_degrees:
            own, theirs = ("metres", "degrees") if self._in_degrees else ("degrees", "metres")
            raise AscError(f"its positions are in {own}, but the stations' in {theirs}; if they are not, {_ADVICE}")
        positions.refuse_possible_degrees(east, north)
        times = [name for name in ("time", "time_ms") if name in self._overrides] or ["time", "time_ms"]
        for choices in (times, ["id"]):
            found = {name: table.find(name, positions.aliases[name], _ADVICE) for name in choices}
            quantity, column = next(((name, at) for name, at in found.items() if at is not None), ("", None))
            if column is None:
                raise AscError(f"found no {choices[0]} among the columns {table.names()}; {_ADVICE}")
            named[quantity] = column
        sources = {name: table.header[at] for name, at in named.items()} | positions.sources()
        self.description = ", ".join(f"{name} from {header!r}" for name, header in sources.items())
        return named

    def _times(self, table: Table, named: dict[str, int]) -> np.ndarray:
        if "time_ms" in named:
            return table.numbers(named["time_ms"], "time", Domain(-1e3 * _LATEST_S, 1e3 * _LATEST_S)) / 1e3
        column = named["time"]
        if is_number(first := table.column(column, 1)[0]) and not _PACKED_DATE.fullmatch(first):
            times, kinds = table.numbers(column, "time", Domain(-1e300, 1e300)), ["seconds"]
            if np.abs(times).max() > _LATEST_S:
                place = table.place(int(np.abs(times).argmax()), column)
                raise AscError(f"{place}: too large for seconds; for milliseconds, use --trace-columns time_ms=NAME")
        else:
            moments = [_moment(cell, table, row, column) for row, cell in enumerate(table.column(column))]
            times, kinds = np.array([seconds for seconds, _ in moments]), [kind for _, kind in moments]
        self._kinds_of_time.update(kinds)
        if len(self._kinds_of_time) > 1:
            raise AscError(
                f"the column {brief(table.header[column])} mixes {' and '.join(sorted(self._kinds_of_time))}"
            )
        return times


def _names(table: Table, column: int) -> list[str]:
    names = table.column(column)
    if not all(names):
        raise AscError(f"{table.place(names.index(''), column)}: the id is empty")
    return names


def _moment(cell: str, table: Table, row: int, column: int) -> tuple[float, str]:
    if (seconds := clock_seconds(cell)) is not None:
        return seconds, "times of day"
    packed = _PACKED_DATE.fullmatch(cell)
    text = f"{packed[1]}T{packed[2]}" if packed else cell
    try:
        moment = datetime.datetime.fromisoformat(text.removesuffix(" UTC") + "Z" * cell.endswith(" UTC"))
        kind = "dates with a time zone" if moment.tzinfo else "dates without a time zone"
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp(), kind
    except (ValueError, OverflowError):
        wanted = "seconds, or an ISO date such as 2024-05-31T08:00:00"
        raise AscError(f"{table.place(row, column)}: {brief(cell)} is no time; write {wanted}") from None


def clock_seconds(text: str) -> float | None:
    """Of hours:minutes:seconds, with or without days in front."""
    parts = _CLOCK.fullmatch(text)
    return parts and float(np.dot([float(part or 0) for part in parts.groups()], [86_400, 3600, 60, 1]))
