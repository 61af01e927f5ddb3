"""Times as trace files write them, in seconds. Dates count from 1970, and without a zone as UTC."""

import datetime
import re

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import is_number
from asc_gym.readers.tables.table import Table
from asc_gym.readers.tables.units import unit_word
from asc_gym.scenario.quantities import Domain
from asc_gym.support.text import words_of

FORMAT_FLAG = "--trace-time-format"
DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?=$|[T ,_])[T ,_]*", re.ASCII)
SECONDS = "seconds"
TIMES_OF_DAY = "times of day"
_ORDERS = ("day-first", "month-first")
_DAY_S = 86_400.0
_UNITS_S = {"seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "minutes": 60.0, "hours": 3600.0, "days": _DAY_S}
_UNIT_WORDS = {"min": "minutes", "h": "hours", "d": "days", "msec": "ms", "milliseconds": "ms", "microseconds": "us"}
_SPREADSHEET_1970 = 25_569  # in days
_LATEST_S = 1e11  # the year 5138
_LATEST_CLOCK = 240_000  # as a number, such as 235959
_PACKED_DATE = re.compile(r"((?:19|20)\d{6})(\d{6}(\.\d+)?)", re.ASCII)
_CLOCK = re.compile(r"(?:(\d{1,6})(?::| days?,? ))?(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d{1,12})?)", re.ASCII)
_TIME_OF_DAY = re.compile(
    r"(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:([AP])\.?M\.?)? ?(Z|UTC|GMT|[-+][\d:]{2,5})?", re.A | re.I
)


class Times:
    """Reads the tables of one trace in turn. `time_format` is an order of day and month, a unit, or a pattern."""

    def __init__(self, time_format: str | None) -> None:
        if time_format not in (None, *_ORDERS, *tuple(_UNITS_S)) and not (
            isinstance(time_format, str) and "%" in time_format
        ):
            known = ", ".join([*_ORDERS, *_UNITS_S])
            raise AscError(
                f"time_format must be {known} or a pattern such as '%d/%m/%Y %H:%M', not {brief(time_format)}"
            )
        self.format, self._order = time_format, time_format if time_format in _ORDERS else None
        self.kinds: set[str] = set()
        self._days: set[str] = set()

    def read(self, table: Table, column: int, date: int | None, unit: str | None, adds_date: bool) -> np.ndarray:
        """`date` is a column that may hold the day. It is joined to a time of day, and with `adds_date` to a number."""
        cells = table.column(column)
        if is_number(cells[0]) and not _PACKED_DATE.fullmatch(cells[0]) and "%" not in (self.format or ""):
            if self.format in _ORDERS and not adds_date:
                raise AscError(f"{FORMAT_FLAG} {self.format} would have no effect: the times are numbers")
            times = self._numbers(table, column, unit)
            if date is not None and adds_date:
                times += self._moments(table, date, table.column(date)) // _DAY_S * _DAY_S
            elif date is not None and times.max() < _LATEST_CLOCK and self._changes(table, date):
                raise AscError(
                    f"the column {brief(table.header[date])} changes, and the times are numbers; give --trace-columns "
                    "date=NAME if they count from its midnight, or date=none if they run on"
                )
            else:
                self.kinds.add("seconds")
        elif self.format in _UNITS_S:
            raise AscError(f"{table.place(0, column)}: {brief(cells[0])} is not a number of {self.format}")
        else:
            times = self._moments(table, column, self._with_days(table, cells, date))
        if len(self.kinds) > 1:
            raise AscError(f"the column {brief(table.header[column])} mixes {' and '.join(sorted(self.kinds))}")
        return times

    def _numbers(self, table: Table, column: int, unit: str | None) -> np.ndarray:
        if not (self.format or unit) and _are_packed_clocks(table.column(column, 1000)):
            raise AscError(
                f"the column {brief(table.header[column])} may be hours, minutes and seconds; "
                f"give {FORMAT_FLAG} seconds, or a pattern such as '%H%M%S', or with a date column '%Y-%m-%d %H%M%S'"
            )
        word = unit_word(table.header[column])
        unit = self.format if self.format in _UNITS_S else unit or _UNIT_WORDS.get(word, word)
        numbers = table.numbers(column, "time", Domain(-1e290, 1e290))
        if unit == "days":  # a spreadsheet keeps milliseconds
            times = ((numbers - _SPREADSHEET_1970 * (numbers[0] > 1000)) * _UNITS_S[unit]).round(3)
        else:
            times = numbers / (1 / _UNITS_S.get(unit, 1))
        if np.abs(times).max() > _LATEST_S:
            advice = f"for milliseconds, use --trace-columns time_ms=NAME, or give {FORMAT_FLAG} ms, us or ns"
            raise AscError(f"{table.place(int(np.abs(times).argmax()), column)}: too large for seconds; {advice}")
        return times

    def _changes(self, table: Table, date: int) -> bool:
        self._days.update(sorted({cell[:10] for cell in table.column(date)})[:2])
        return len(self._days) > 1

    def _with_days(self, table: Table, cells: list[str], date: int | None) -> list[str]:
        """A spreadsheet or pandas writes midnight after a date."""
        if date is None or DATE.match(cells[0]) or _PACKED_DATE.fullmatch(cells[0]):
            return cells
        days = table.column(date)
        if words_of(table.header[date])[-1:] == ["day"] and not DATE.match(days[0]) and not self._changes(table, date):
            return cells  # such as one weekday
        days = [found[0].rstrip("T ,_") if (found := DATE.match(day)) else day for day in days]
        return [f"{day} {clock}" for day, clock in zip(days, cells, strict=True)]

    def _moments(self, table: Table, column: int, cells: list[str]) -> np.ndarray:
        self._order, times = self._order or _evident_order(cells), np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                times[row] = self.seconds(cell)
            except AscError as error:  # `located` would cost more than the parsing
                raise AscError(f"{table.place(row, column)}: {error}") from None
        return times

    def seconds(self, text: str) -> float:
        pattern = self.format if self.format and "%" in self.format else None
        if not pattern and (seconds := clock_seconds(text)) is not None:
            self.kinds.add("times of day")
            return seconds
        try:
            moment = datetime.datetime.strptime(text, pattern) if pattern else self._moment(text)
            if pattern and not re.search("%[djcx]", pattern):
                self.kinds.add("times of day")
                return moment.replace(year=1970, tzinfo=moment.tzinfo or datetime.UTC).timestamp()
            self.kinds.add("dates with a time zone" if moment.tzinfo else "dates without a time zone")
            return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
        except AscError:
            raise
        except (ValueError, OverflowError, re.error):
            wanted = f"write seconds or a date such as 2024-05-31T08:00:00, or give a pattern with {FORMAT_FLAG}"
            raise AscError(
                f"{brief(text)} is no time" + (f" as in {pattern!r}" if pattern else f"; {wanted}")
            ) from None

    def _moment(self, text: str) -> datetime.datetime:
        if packed := _PACKED_DATE.fullmatch(text):
            text = f"{packed[1]}T{packed[2]}"
        try:
            return datetime.datetime.fromisoformat(text)
        except ValueError:
            if not (date := DATE.match(text)):
                raise
        return datetime.datetime.fromisoformat(self._iso_date(date) + _iso_clock(text[date.end() :]))

    def _iso_date(self, date: re.Match) -> str:
        first, mark, second, third = date.groups()
        if len(first) == 4:
            return f"{first}-{second:0>2}-{third:0>2}"
        order = self._order or ("day-first" if mark == "." else None)
        if not (order and len(third) == 4) and self.format not in _ORDERS:
            raise AscError(
                f"the order of day and month in {brief(date[0].strip())} cannot be told; "
                f"give {FORMAT_FLAG} day-first or month-first, or a pattern such as '%y/%m/%d %H:%M'"
            )
        day, month = (first, second) if order == "day-first" else (second, first)
        return f"{'20' * (len(third) == 2)}{third}-{month:0>2}-{day:0>2}"


def _are_packed_clocks(cells: list[str]) -> bool:
    """Such as 080059 and then 080100. Real seconds would have no leading zero, and would soon end in 60 to 99."""
    is_clock = all(re.fullmatch(r"[0-2]\d[0-5]\d[0-5]\d(\.\d+)?", cell) for cell in cells)
    return is_clock and (cells[0][0] == "0" or len({cell[:4] for cell in cells}) > 1)


def _evident_order(cells: list[str]) -> str | None:
    for date in filter(None, map(DATE.match, dict.fromkeys(cell[:12].partition(" ")[0] for cell in cells))):
        if len(date[1]) < 4 and max(int(date[1]), int(date[3])) > 12:
            return _ORDERS[int(date[1]) <= 12]
    return None


def _iso_clock(text: str) -> str:
    if not (clock := _TIME_OF_DAY.fullmatch(text)):
        return text and f"T{text}"
    hours, rest, half, zone = clock.groups("")
    hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
    return f"T{hour:02}{rest}{'Z' if zone.isalpha() else zone}"


def clock_seconds(text: str) -> float | None:
    """Of hours:minutes:seconds, with or without days in front: 1:02:00:00, or 1 day, 2:00:00 as a duration."""
    parts = _CLOCK.fullmatch(text)
    return parts and float(np.dot([float(part or 0) for part in parts.groups()], [86_400, 3600, 60, 1]))
