"""Times as trace files write them, in seconds. Dates count from 1970, and without a zone as UTC."""

import datetime
import re
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import is_number
from asc_gym.readers.tables.table import Table
from asc_gym.readers.tables.units import unit_word
from asc_gym.scenario.quantities import Domain
from asc_gym.support.text import words_of

FORMAT_FLAG = "--trace-time-format"
HOUR_S = 3600.0
DAY_S = 86_400.0
LATEST_S = 1e11  # the year 5138

# The kinds of time. One trace may not mix them.
SECONDS = "seconds"
TIMES_OF_DAY = "times of day"
_ZONED_DATES = "dates with a time zone"
_PLAIN_DATES = "dates without a time zone"

_DAY_FIRST = "day-first"
_MONTH_FIRST = "month-first"
_ORDERS = (_DAY_FIRST, _MONTH_FIRST)
_UNITS_S = {"seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "minutes": 60.0, "hours": HOUR_S, "days": DAY_S}
_UNIT_WORDS = {"min": "minutes", "h": "hours", "d": "days", "msec": "ms", "milliseconds": "ms", "microseconds": "us"}
_SPREADSHEET_1970_DAYS = 25_569
_MAX_ELAPSED_DAYS = 1000  # a larger number of days is a spreadsheet's date
_LATEST_CLOCK = 240_000  # as a number, such as 235959
_ROWS_TO_TELL_PACKED_CLOCKS = 1000

DATE = re.compile(
    r"(?P<first>\d{1,4})(?P<mark>[-/.]) ?(?P<second>\d{1,2})(?P=mark) ?(?P<third>\d{1,4})\.?(?=$|[T ,_])[T ,_]*",
    re.ASCII,
)
"""Three numbers in any order, as in 2024-05-31 or 31.5.24, and whatever parts them from a time."""
_PACKED_DATE = re.compile(r"(?P<day>(?:19|20)\d{6})(?P<clock>\d{6}(\.\d+)?)", re.ASCII)  # 20240531080000
_PACKED_CLOCK = re.compile(r"[0-2]\d[0-5]\d[0-5]\d(\.\d+)?")  # 080000
# Days (optional), hours, minutes and seconds.
_CLOCK = re.compile(r"(?:(\d{1,6})(?::| days?,? ))?(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d{1,12})?)", re.ASCII)
# Hours, the rest of the time, the A or P of AM or PM (optional), and the zone (optional).
_TIME_OF_DAY = re.compile(
    r"(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:([AP])\.?M\.?)? ?(Z|UTC|GMT|[-+][\d:]{2,5})?", re.ASCII | re.IGNORECASE
)
_DAY_DIRECTIVE = re.compile("%[djcx]")  # a pattern for `strptime` without any of these reads no date


@dataclass(frozen=True, kw_only=True)
class TimeColumns:
    """Where a table has its times."""

    time: int
    date: int | None
    """A column that may hold the day. It is joined to a time of day, but to a number only if the user chose it."""
    in_ms: bool
    is_date_chosen: bool

    def headers(self, table: Table) -> dict[str, str]:
        """Return the columns' headers, by the names that `--trace-columns` has for them."""
        headers = {"time_ms" if self.in_ms else "time": table.header[self.time]}
        if self.date is not None:
            headers["date"] = table.header[self.date]
        return headers


class Times:
    """Reads the times of one trace, in parts. `time_format` is an order of day and month, a unit, or a pattern."""

    def __init__(self, time_format: str | None) -> None:
        names = (*_ORDERS, *_UNITS_S)
        is_pattern = isinstance(time_format, str) and "%" in time_format
        if not (time_format is None or time_format in names or is_pattern):
            raise AscError(
                f"time_format must be {', '.join(names)} or a pattern such as '%d/%m/%Y %H:%M', "
                f"not {brief(time_format)}"
            )
        self.format = time_format
        self.kinds: set[str] = set()
        """The kinds of time that have been read."""
        self._pattern = time_format if is_pattern else None
        self._order = time_format if time_format in _ORDERS else None  # until some date shows it
        self._days_seen: set[str] = set()

    def read(self, table: Table, columns: TimeColumns) -> np.ndarray:
        """Return the time of each row, in seconds."""
        cells = table.column(columns.time)
        are_numbers = is_number(cells[0]) and not _PACKED_DATE.fullmatch(cells[0]) and not self._pattern
        if are_numbers:
            times = self._read_numbers(table, columns)
        elif self.format in _UNITS_S:
            raise AscError(f"{table.place(0, columns.time)}: {brief(cells[0])} is not a number of {self.format}")
        else:
            times = self._read_texts(table, columns.time, self._with_days(table, cells, columns.date))
        if len(self.kinds) > 1:
            raise AscError(f"the column {brief(table.header[columns.time])} mixes {' and '.join(sorted(self.kinds))}")
        return times

    def seconds(self, text: str) -> float:
        """Return the seconds of a time of day, a duration, or a date with or without a time."""
        if not self._pattern:
            seconds = clock_seconds(text)
            if seconds is not None:
                self.kinds.add(TIMES_OF_DAY)
                return seconds
        try:
            moment = datetime.datetime.strptime(text, self._pattern) if self._pattern else self._moment(text)
            if self._pattern and not _DAY_DIRECTIVE.search(self._pattern):
                self.kinds.add(TIMES_OF_DAY)
                moment = moment.replace(year=1970)
            else:
                self.kinds.add(_ZONED_DATES if moment.tzinfo else _PLAIN_DATES)
            return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
        except AscError:  # it is a ValueError too, and has better advice
            raise
        except (ValueError, OverflowError, re.error):
            if self._pattern:
                raise AscError(f"{brief(text)} is no time as in {self._pattern!r}") from None
            raise AscError(
                f"{brief(text)} is no time; "
                f"write seconds or a date such as 2024-05-31T08:00:00, or give a pattern with {FORMAT_FLAG}"
            ) from None

    def _read_numbers(self, table: Table, columns: TimeColumns) -> np.ndarray:
        """Return times that are written as numbers. They count from each date's midnight if the user chose dates."""
        if self.format in _ORDERS and not columns.is_date_chosen:
            raise AscError(f"{FORMAT_FLAG} {self.format} would have no effect: the times are numbers")
        times = self._numbers_in_seconds(table, columns)
        date = columns.date
        if date is not None and columns.is_date_chosen:
            midnights = self._read_texts(table, date, table.column(date)) // DAY_S * DAY_S
            return times + midnights
        if date is not None and times.max() < _LATEST_CLOCK and self._has_seen_several_days(table, date):
            raise AscError(
                f"the column {brief(table.header[date])} changes, and the times are numbers; give --trace-columns "
                "date=NAME if they count from its midnight, or date=none if they run on"
            )
        self.kinds.add(SECONDS)
        return times

    def _numbers_in_seconds(self, table: Table, columns: TimeColumns) -> np.ndarray:
        """Return the numbers in the time's column, converted from their unit."""
        column = columns.time
        is_unit_open = not self.format and not columns.in_ms
        if is_unit_open and _are_packed_clocks(table.column(column, _ROWS_TO_TELL_PACKED_CLOCKS)):
            raise AscError(
                f"the column {brief(table.header[column])} may be hours, minutes and seconds; "
                f"give {FORMAT_FLAG} seconds, or a pattern such as '%H%M%S', or with a date column '%Y-%m-%d %H%M%S'"
            )
        unit = self._unit(table, columns)
        numbers = table.numbers(column, "time", Domain(-1e290, 1e290))
        if unit == "days":
            days = numbers - _SPREADSHEET_1970_DAYS if numbers[0] > _MAX_ELAPSED_DAYS else numbers
            times = (days * DAY_S).round(3)  # a spreadsheet keeps milliseconds
        else:
            units_per_second = 1 / _UNITS_S.get(unit, 1)  # 1000 is exact, and 0.001 is not
            times = numbers / units_per_second
        if np.abs(times).max() > LATEST_S:
            row = int(np.abs(times).argmax())
            raise AscError(
                f"{table.place(row, column)}: too large for seconds; "
                f"for milliseconds, use --trace-columns time_ms=NAME, or give {FORMAT_FLAG} ms, us or ns"
            )
        return times

    def _unit(self, table: Table, columns: TimeColumns) -> str:
        """Return the unit that the user or else the header names. A word that is no unit stands for seconds."""
        if self.format in _UNITS_S:
            return self.format
        if columns.in_ms:
            return "ms"
        word = unit_word(table.header[columns.time])
        return _UNIT_WORDS.get(word, word)

    def _has_seen_several_days(self, table: Table, date: int) -> bool:
        """Remember the days in a column of dates, and return whether the trace has had more than one so far."""
        days = {cell[: len("2024-05-31")] for cell in table.column(date)}
        self._days_seen.update(sorted(days)[:2])  # two are enough to tell
        return len(self._days_seen) > 1

    def _with_days(self, table: Table, cells: list[str], date: int | None) -> list[str]:
        """Return the cells of times, each with its row's date in front if it needs one and the table has one."""
        if date is None or DATE.match(cells[0]) or _PACKED_DATE.fullmatch(cells[0]):
            return cells
        days = table.column(date)
        is_mere_label = words_of(table.header[date])[-1:] == ["day"] and not DATE.match(days[0])  # such as a weekday
        if is_mere_label and not self._has_seen_several_days(table, date):
            return cells
        bare_days = {day: _without_clock(day) for day in set(days)}
        return [f"{bare_days[day]} {clock}" for day, clock in zip(days, cells, strict=True)]

    def _read_texts(self, table: Table, column: int, cells: list[str]) -> np.ndarray:
        """Return the seconds of each cell. An error names its row and `column`."""
        self._order = self._order or _evident_order(cells)
        times = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                times[row] = self.seconds(cell)
            except AscError as error:  # `located` would cost more than the parsing
                raise AscError(f"{table.place(row, column)}: {error}") from None
        return times

    def _moment(self, text: str) -> datetime.datetime:
        """Parse a date with or without a time, by rewriting it as ISO 8601 if need be."""
        packed = _PACKED_DATE.fullmatch(text)
        if packed:
            text = f"{packed['day']}T{packed['clock']}"
        try:
            return datetime.datetime.fromisoformat(text)
        except ValueError:
            date = DATE.match(text)
            if not date:
                raise
        return datetime.datetime.fromisoformat(self._iso_date(date) + _iso_clock(text[date.end() :]))

    def _iso_date(self, date: re.Match[str]) -> str:
        """Return a match of `DATE` as YYYY-MM-DD. Refuse it if the order of its numbers is in doubt."""
        first, mark, second, third = date.groups()
        if len(first) == 4:
            return f"{first}-{second:0>2}-{third:0>2}"

        order = self._order
        if order is None and mark == ".":
            order = _DAY_FIRST
        is_evident = order is not None and len(third) == 4  # a short year could also be the first number
        if not is_evident and self.format not in _ORDERS:
            raise AscError(
                f"the order of day and month in {brief(date[0].strip())} cannot be told; "
                f"give {FORMAT_FLAG} day-first or month-first, or a pattern such as '%y/%m/%d %H:%M'"
            )
        year = f"20{third}" if len(third) == 2 else third
        if order == _DAY_FIRST:
            return f"{year}-{second:0>2}-{first:0>2}"
        return f"{year}-{first:0>2}-{second:0>2}"


def clock_seconds(text: str) -> float | None:
    """Return the seconds in a text such as 2:00:00, 1:02:00:00 or "1 day, 2:00:00", or None for any other text."""
    clock = _CLOCK.fullmatch(text)
    if not clock:
        return None
    parts = [float(part or 0) for part in clock.groups()]
    return float(np.dot(parts, [DAY_S, HOUR_S, 60, 1]))


def _are_packed_clocks(cells: list[str]) -> bool:
    """Return whether numbers look like HHMMSS, as 080059 and then 080100 do.

    Real seconds would have no leading zero, and would end in 60 to 99 before their hundreds change.
    """
    if not all(_PACKED_CLOCK.fullmatch(cell) for cell in cells):
        return False
    minutes = {cell[: len("HHMM")] for cell in cells}
    return cells[0].startswith("0") or len(minutes) > 1


def _without_clock(day: str) -> str:
    """Return a date without the midnight that a spreadsheet or pandas writes after it."""
    date = DATE.match(day)
    return date[0].rstrip("T ,_") if date else day


def _evident_order(cells: list[str]) -> str | None:
    """Return the order of day and month that the first date with a number above 12 shows, or None."""
    beginnings = dict.fromkeys(cell[:12].partition(" ")[0] for cell in cells)  # so that each day is parsed once
    for beginning in beginnings:
        date = DATE.match(beginning)
        if not date or len(date["first"]) == 4:
            continue
        if int(date["first"]) > 12:
            return _DAY_FIRST
        if int(date["second"]) > 12:
            return _MONTH_FIRST
    return None


def _iso_clock(text: str) -> str:
    """Return what follows a date as ISO 8601 has it: "8:00 PM UTC" becomes "T20:00Z", and "" stays empty."""
    if not text:
        return ""
    clock = _TIME_OF_DAY.fullmatch(text)
    if not clock:
        return f"T{text}"
    hours, rest, half, zone = clock.groups(default="")
    hour = int(hours)
    if half:
        hour %= 12
    if half in ("P", "p"):
        hour += 12
    if zone.isalpha():
        zone = "Z"
    return f"T{hour:02}{rest}{zone}"
