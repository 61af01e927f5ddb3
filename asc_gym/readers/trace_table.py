"""Samples of movement from a CSV file of time, id and position."""

import dataclasses
import datetime
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers import points
from asc_gym.readers.cells import is_number
from asc_gym.readers.delimited import stream_table
from asc_gym.readers.streams import whole_rows
from asc_gym.readers.tables import Table
from asc_gym.scenario.quantities import Domain

_TIMES = ("time", "t", "timestamp", "timestep", "timesteptime", "datetime", "unixtime", "epoch")
_OWNERS = ("", "vehicle", "veh", "device", "user", "ue", "node", "person", "track", "taxi", "agent")
_ALIASES = points.ALIASES | {
    "time": (*(name + unit for name in _TIMES for unit in ("", "s", "sec", "seconds", "utc")), "seconds"),
    "time_ms": tuple(name + "ms" for name in _TIMES),
    "id": (*(owner + "id" for owner in _OWNERS), *_OWNERS[1:]),
    "x": (*points.ALIASES["x"], "vehiclex"),
    "y": (*points.ALIASES["y"], "vehicley"),
}
_ADVICE = "choose with --trace-columns, as in time=NAME id=NAME, with lat=NAME lon=NAME or x=NAME y=NAME"
_LATEST_S = 1e11  # the year 5138
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d{1,12})?)", re.ASCII)


class Samples(NamedTuple):
    times_s: np.ndarray
    names: list[str]
    east: np.ndarray
    north: np.ndarray


class TableSamples:
    usual_gap_s = 300.0

    def __init__(self, texts: Iterator[str], overrides: Mapping[str, str], in_degrees: bool) -> None:
        self._aliases, self._overrides = points.with_overrides(_ALIASES, overrides), overrides
        self._tables = stream_table(whole_rows(texts), points.header_score(self._aliases))
        self._in_degrees, self._skipped = in_degrees, 0
        self._kinds_of_time: set[str] = set()

    @property
    def description(self) -> str:
        return self._sources + (f"; skipped {self._skipped:,} rows without a position" if self._skipped else "")

    def __iter__(self) -> Iterator[Samples]:
        is_first = True
        for table in self._tables:
            system, named = self._columns(table)
            placed = [row for row in table.rows if any(row[1][column] for column in system.values())]
            self._skipped += len(table.rows) - len(placed)
            if placed:
                table = dataclasses.replace(table, rows=placed)
                east, north = points.coordinates(table, system)
                if is_first and "x" in system and "x" not in self._overrides:
                    points.refuse_possible_degrees(table, system, east, north, _ADVICE)
                is_first = False
                yield Samples(self._times(table, named), _names(table, named["id"]), east, north)

    def _columns(self, table: Table) -> tuple[dict[str, int], dict[str, int]]:
        points.require_columns(table, self._aliases, self._overrides)
        system = points.coordinate_columns(table, self._aliases, self._overrides, _ADVICE)
        if ("x" not in system) != self._in_degrees:
            own, theirs = ("metres", "degrees") if self._in_degrees else ("degrees", "metres")
            raise AscError(f"its positions are in {own}, but the stations' in {theirs}; if they are not, {_ADVICE}")
        named = {}
        for choices in (
            [name for name in ("time", "time_ms") if name in self._overrides] or ["time", "time_ms"],
            ["id"],
        ):
            found = {name: table.find(name, self._aliases[name], _ADVICE) for name in choices}
            quantity, column = next(((name, at) for name, at in found.items() if at is not None), ("", None))
            if column is None:
                raise AscError(f"found no {choices[0]} among the columns {table.names()}; {_ADVICE}")
            named[quantity] = column
        self._sources = ", ".join(f"{name} from {table.header[at]!r}" for name, at in (named | system).items())
        return system, named

    def _times(self, table: Table, named: dict[str, int]) -> np.ndarray:
        if "time_ms" in named:
            return table.numbers(named["time_ms"], "time", Domain(-1e3 * _LATEST_S, 1e3 * _LATEST_S)) / 1e3
        column = named["time"]
        if is_number(table.rows[0][1][column]):
            times, kinds = table.numbers(column, "time", Domain(-1e300, 1e300)), ["seconds"]
            if np.abs(times).max() > _LATEST_S:
                place = table.place(int(np.abs(times).argmax()), column)
                raise AscError(f"{place}: too large for seconds; for milliseconds, use --trace-columns time_ms=NAME")
        else:
            moments = [_moment(table, row, column) for row in range(len(table.rows))]
            times, kinds = np.array([seconds for seconds, _ in moments]), [kind for _, kind in moments]
        self._kinds_of_time.update(kinds)
        if len(self._kinds_of_time) > 1:
            raise AscError(
                f"the column {brief(table.header[column])} mixes {' and '.join(sorted(self._kinds_of_time))}"
            )
        return times


def _names(table: Table, column: int) -> list[str]:
    names = [cells[column] for _, cells in table.rows]
    if not all(names):
        raise AscError(f"{table.place(names.index(''), column)}: the id is empty")
    return names


def _moment(table: Table, row: int, column: int) -> tuple[float, str]:
    cell = table.rows[row][1][column]
    if (seconds := clock_seconds(cell)) is not None:
        return seconds, "times of day"
    try:
        moment = datetime.datetime.fromisoformat(cell.removesuffix(" UTC") + "Z" * cell.endswith(" UTC"))
        kind = "dates with a time zone" if moment.tzinfo else "dates without a time zone"
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp(), kind
    except (ValueError, OverflowError):
        wanted = "seconds, or an ISO date such as 2024-05-31T08:00:00"
        raise AscError(f"{table.place(row, column)}: {brief(cell)} is no time; write {wanted}") from None


def clock_seconds(text: str) -> float | None:
    """Of hours:minutes:seconds, with or without days in front."""
    parts = _CLOCK.fullmatch(text)
    return parts and float(np.dot([float(part or 0) for part in parts.groups()], [86_400, 3600, 60, 1]))
