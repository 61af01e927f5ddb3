"""Times as trace files write them, in seconds. Dates count from 1970, and without a zone as UTC."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import is_number
from asc_gym.readers.tables.table import SAMPLE_ROWS, Table
from asc_gym.readers.tables.units import unit_word
from asc_gym.scenario.quantities import Domain

FORMAT_FLAG = "--trace-time-format"
HOUR_S = 3600.0
DAY_S = 86_400.0
LATEST_S = 1e11  # the year 5138

# The kinds of time. One trace may not mix them.
SECONDS = "seconds"
TIMES_OF_DAY = "times of day"
_ZONED_DATES = "dates with a time zone"
_PLAIN_DATES = "dates without a time zone"

_ORDERS = {"day-first": ("%d", "%m"), "month-first": ("%m", "%d")}
_UNITS_S = {"seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "minutes": 60.0, "hours": HOUR_S, "days": DAY_S}
_UNIT_WORDS = {"min": "minutes", "h": "hours", "d": "days", "msec": "ms", "milliseconds": "ms", "microseconds": "us"}
_SPREADSHEET_1970_DAYS = 25_569
_MAX_ELAPSED_DAYS = 1000  # a larger number of days is a spreadsheet's date
_LATEST_CLOCK = 240_000  # as a number, such as 235959
_MAX_PATTERNS = 8  # in one part of a file

DATE = re.compile(
    r"""
    (?: (?P<first>\d{1,4}) (?P<mark>[-/.]\ ?) (?P<second>\d{1,2}) (?P=mark) (?P<third>\d{1,4}) (?P<dot>\.?)
      | (?P<packed>(?:19|20)\d\d[01]\d[0-3]\d)
      | (?P<worded> \d\d? [- ] [a-z]{3,9} [- ] \d{2,4} | [a-z]{3,9} \ \d\d?,? \ \d{4} )
    ) (?=$|[T ,_])
    """,
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
"""2024-05-31, 31.5.24, 20240531, 31 May 2024 or May 31, 2024, at the start of a cell."""
CLOCK = re.compile(r"(\d{1,6}(:| days?,? ))?\d{1,6}:[0-5]\d:[0-5]\d(\.\d{1,12})?", re.ASCII)
"""A time of day or a duration: 2:00:00, 1:02:00:00 or "1 day, 2:00:00"."""
_PACKED_DATE = re.compile(r"(19|20)\d{12}(\.\d+)?", re.ASCII)  # 20240531080000
_PACKED_CLOCK = re.compile(r"[0-2]\d[0-5]\d[0-5]\d(\.\d+)?")  # 080000
_AFTER_DATE = re.compile(
    r"(?P<gap>[T ,_]+)\d\d?:\d\d(?P<seconds>:\d\d(?P<fraction>[.,])?\d*)?(?P<half> ?[AP]M)?(?P<zone> ?)(?P<name>.+)?",
    re.ASCII | re.IGNORECASE,
)
_ZONE = re.compile(r"(?:Z|UTC|GMT|[:T][\d.,]+(?: ?[AP]M)? ?[-+][\d:]{2,5})$", re.MULTILINE)
_DAY_DIRECTIVE = re.compile("%[djcx]")  # a pattern without any of these reads no date


class TimeColumns(NamedTuple):
    """Where a table has its times."""

    time: int
    date: int | None
    """A column that may hold the day. It is joined to a time of day, but to a number only if the user chose it."""
    in_ms: bool
    is_date_chosen: bool


class UnreadableTimeError(AscError):
    """One of several texts is no time."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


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
        (first,) = table.texts(columns.time, 1)
        try:
            if is_number(first) and not _PACKED_DATE.fullmatch(first) and not self._pattern:
                times = self._read_numbers(table, columns)
            elif self.format in _UNITS_S:
                raise UnreadableTimeError(0, f"{brief(first)} is not a number of {self.format}")
            else:
                times = self.seconds(self._with_days(table, columns))
        except UnreadableTimeError as error:
            raise AscError(f"{table.place(error.index, columns.time)}: {error}") from None
        if len(self.kinds) > 1:
            raise AscError(f"the column {brief(table.header[columns.time])} mixes {' and '.join(sorted(self.kinds))}")
        return times

    def seconds(self, texts: Sequence[str]) -> np.ndarray:
        """Return the seconds of times of day, of durations, or of dates with or without a time."""
        import pandas as pd  # slow to import, and only such times need it

        codes, distinct = pd.factorize(np.array(texts, object))  # devices share their times
        try:
            if not self._pattern and CLOCK.fullmatch(distinct[0]):
                self.kinds.add(TIMES_OF_DAY)
                return np.array([_clock_or_refusal(index, text) for index, text in enumerate(distinct)])[codes]
            return self._dates(distinct)[codes]
        except UnreadableTimeError as error:
            raise UnreadableTimeError(int((codes == error.index).argmax()), str(error)) from None

    def _dates(self, texts: np.ndarray) -> np.ndarray:
        """Return the seconds of dates. pandas always gets a pattern, because it would guess the order in silence."""
        import pandas as pd

        self._order = self._order or _evident_order(texts)
        seconds = np.full(len(texts), np.nan)
        for _ in range(_MAX_PATTERNS):  # such as one with fractions of a second, and one without
            unread = np.flatnonzero(np.isnan(seconds))
            if len(unread) == 0:
                break
            pattern = self._pattern or self._pattern_of(unread[0], texts[unread[0]])
            try:
                moments = pd.to_datetime(texts[unread], format=pattern, utc=True, errors="coerce")
            except (ValueError, OverflowError, re.error):
                break
            is_read = moments.notna() & ~np.isin(texts[unread], ("now", "today"))
            seconds[unread[is_read]] = moments[is_read].as_unit("us").asi8 / 1e6
            if not is_read[0]:
                break
        for index in np.flatnonzero(np.isnan(seconds))[:1].tolist():
            raise _no_time(index, texts[index], self._pattern)

        if self._pattern and not _DAY_DIRECTIVE.search(self._pattern):
            self.kinds.add(TIMES_OF_DAY)
            return seconds - pd.Timestamp("1900-01-01").timestamp()
        n_zoned = len(_ZONE.findall("\n".join(texts)))
        self.kinds.update([_ZONED_DATES] * (n_zoned > 0), [_PLAIN_DATES] * (n_zoned < len(texts)))
        return seconds

    def _pattern_of(self, index: int, text: str) -> str:
        """Return the pattern of a date with or without a time. Refuse it if the order of its numbers is in doubt."""
        if _PACKED_DATE.fullmatch(text):
            return "%Y%m%d%H%M%S.%f" if "." in text else "%Y%m%d%H%M%S"
        date = DATE.match(text)
        if not date:
            raise _no_time(index, text)
        clock = _AFTER_DATE.fullmatch(text[date.end() :])
        has_year_first = date["packed"] or len(date["first"] or "") == 4
        is_iso = not clock or not (clock["half"] or clock["fraction"] == "," or (clock["name"] or "") in ("UTC", "GMT"))
        if has_year_first and is_iso and (not clock or clock["gap"] in ("T", " ")):
            return "ISO8601"

        if date["worded"]:
            day = re.sub(r"\d+|[A-Za-z]+", lambda part: _directive_of(part[0], part.end() == date.end()), date[0])
        elif has_year_first:
            day = (date["mark"] or "").join(("%Y", "%m", "%d"))
        else:
            order = self._order or ("day-first" if date["mark"][0] == "." else None)
            has_full_year = len(date["third"]) == 4  # a short year could also be the first number
            if order is None or not (has_full_year or self.format in _ORDERS):
                raise UnreadableTimeError(
                    index,
                    f"the order of day and month in {brief(date[0])} cannot be told; "
                    f"give {FORMAT_FLAG} day-first or month-first, or a pattern such as '%y/%m/%d %H:%M'",
                )
            day = date["mark"].join((*_ORDERS[order], "%Y" if has_full_year else "%y")) + date["dot"]
        return day + (_clock_pattern(clock) if clock else "")

    def _read_numbers(self, table: Table, columns: TimeColumns) -> np.ndarray:
        """Return times that are written as numbers. They count from each date's midnight if the user chose dates."""
        if self.format in _ORDERS and not columns.is_date_chosen:
            raise AscError(f"{FORMAT_FLAG} {self.format} would have no effect: the times are numbers")
        times = self._numbers_in_seconds(table, columns)
        date = columns.date
        if date is not None and columns.is_date_chosen:
            return times + self.seconds(table.texts(date)) // DAY_S * DAY_S
        if date is not None and times.max() < _LATEST_CLOCK and self._has_seen_several_days(table, date):
            raise AscError(
                f"the column {brief(table.header[date])} changes, and the times are numbers; give --trace-columns "
                "date=NAME if they count from its midnight, or date=none if they run on"
            )
        self.kinds.add(SECONDS)
        return times

    def _numbers_in_seconds(self, table: Table, columns: TimeColumns) -> np.ndarray:
        """Return the numbers in the time's column, converted from the unit that the user or else the header names."""
        column = columns.time
        if not self.format and not columns.in_ms and _are_packed_clocks(table.texts(column, SAMPLE_ROWS)):
            raise AscError(
                f"the column {brief(table.header[column])} may be hours, minutes and seconds; "
                f"give {FORMAT_FLAG} seconds, or a pattern such as '%H%M%S', or with a date column '%Y-%m-%d %H%M%S'"
            )
        word = "ms" if columns.in_ms else unit_word(table.header[column])
        unit = self.format if self.format in _UNITS_S else _UNIT_WORDS.get(word, word)
        numbers = table.numbers(column, "time", Domain(-1e290, 1e290))
        if unit == "days":
            days = numbers - _SPREADSHEET_1970_DAYS if numbers[0] > _MAX_ELAPSED_DAYS else numbers
            times = (days * DAY_S).round(3)  # a spreadsheet keeps milliseconds
        else:
            times = numbers / (1 / _UNITS_S.get(unit, 1))  # 1000 is exact, and 0.001 is not
        if np.abs(times).max() > LATEST_S:
            raise UnreadableTimeError(
                int(np.abs(times).argmax()),
                "too large for seconds; for milliseconds, use --trace-columns time_ms=NAME, "
                f"or give {FORMAT_FLAG} ms, us or ns",
            )
        return times

    def _has_seen_several_days(self, table: Table, date: int) -> bool:
        """Remember the days in a column of dates, and return whether the trace has had more than one so far."""
        days = {cell[: len("2024-05-31")] for cell in set(table.texts(date))}
        self._days_seen.update(sorted(days)[:2])  # two are enough to tell
        return len(self._days_seen) > 1

    def _with_days(self, table: Table, columns: TimeColumns) -> list[str]:
        """Return the cells of times, each with its row's date in front if the table has those apart."""
        clocks = table.texts(columns.time)
        if columns.date is None or _PACKED_DATE.fullmatch(clocks[0]):
            return clocks
        days = table.texts(columns.date)
        is_mere_label = not DATE.match(days[0]) and not self._pattern  # such as a weekday
        if is_mere_label and not self._has_seen_several_days(table, columns.date):
            return clocks
        # A spreadsheet or pandas writes a midnight after a date.
        bare_days = {day: date[0] if (date := DATE.match(day)) else day for day in set(days)}
        return [f"{bare_days[day]} {clock}" for day, clock in zip(days, clocks, strict=True)]


def clock_seconds(text: str) -> float | None:
    """Return the seconds in a `CLOCK`, or None for any other text."""
    if not CLOCK.fullmatch(text):
        return None
    *days, hours, minutes, seconds = map(float, re.findall(r"[\d.]+", text))
    return sum(days) * DAY_S + hours * HOUR_S + minutes * 60 + seconds


def _clock_or_refusal(index: int, text: str) -> float:
    seconds = clock_seconds(text)
    if seconds is None:
        raise _no_time(index, text)
    return seconds


def _no_time(index: int, text: str, pattern: str | None = None) -> UnreadableTimeError:
    if pattern:
        return UnreadableTimeError(index, f"{brief(text)} is no time as in {pattern!r}")
    advice = f"write seconds or a date such as 2024-05-31T08:00:00, or give a pattern with {FORMAT_FLAG}"
    return UnreadableTimeError(index, f"{brief(text)} is no time; {advice}")


def _directive_of(part: str, is_last: bool) -> str:
    """Return the directive for one word or number of a date whose month is a name."""
    if part.isalpha():
        return "%b" if len(part) == 3 else "%B"
    if not is_last:
        return "%d"
    return "%Y" if len(part) == 4 else "%y"


def _clock_pattern(clock: re.Match[str]) -> str:
    """Return the pattern of a match of `_AFTER_DATE`."""
    pattern = clock["gap"] + ("%I:%M" if clock["half"] else "%H:%M")
    if clock["seconds"]:
        pattern += f":%S{clock['fraction']}%f" if clock["fraction"] else ":%S"
    if clock["half"]:
        pattern += clock["half"][:-2] + "%p"
    if clock["name"]:
        pattern += clock["zone"] + ("%Z" if clock["name"] in ("UTC", "GMT") else "%z")
    return pattern


def _are_packed_clocks(cells: list[str]) -> bool:
    """Return whether numbers look like HHMMSS, as 080059 and then 080100 do.

    Real seconds would have no leading zero, and would end in 60 to 99 before their hundreds change.
    """
    if not all(map(_PACKED_CLOCK.fullmatch, cells)):
        return False
    return cells[0].startswith("0") or len({cell[: len("HHMM")] for cell in cells}) > 1


def _evident_order(texts: np.ndarray) -> str | None:
    """Return the order of day and month that the first date with a number above 12 shows, or None."""
    for date in map(DATE.match, dict.fromkeys(text[:12].partition(" ")[0] for text in texts)):
        if date and date["first"] and len(date["first"]) < 4 and max(int(date["first"]), int(date["second"])) > 12:
            return "day-first" if int(date["first"]) > 12 else "month-first"
    return None
