"""Which columns of a trace hold its times and their dates."""

import re
from collections.abc import Mapping

from asc_gym.errors import AscError
from asc_gym.readers.positions.axes import Aliases
from asc_gym.readers.tables.table import Table
from asc_gym.readers.traces.ids import IDS
from asc_gym.readers.traces.times import DATE, TimeColumns, clock_seconds
from asc_gym.support.text import normal_name, words_of

_TIMES = ("time", "t", "timestamp", "timestep", "timesteptime", "datetime", "unixtime", "epoch")
TIME_ALIASES = {
    "time": (*(name + unit for name in _TIMES for unit in ("", "s", "sec", "seconds", "utc")), "seconds"),
    "time_ms": tuple(name + "ms" for name in _TIMES),
    "date": ("date", "day"),
}
_DATE_WORDS = {"date", "datum", "fecha", "day", "weekday"}
# A header that has only such words dates the samples themselves.
_OWN_DATE_WORDS = {
    *_DATE_WORDS,
    *("data", "jour", "tag", "dia", "dt", "дата", "日期", "日付"),
    *("gps", "utc", "gmt", "local", "log", "fix", "sample", "measurement", "record", "recorded", "trip"),
    *("collection", "collected", "obs", "observation", "observed", "service", "stamp", "datestamp"),
    *("yyyy", "yy", "mm", "dd", "yyyymmdd"),
}
# 20240531, 31.05.24 or 31 May 2024.
_OTHER_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|\d\d\.\d\d\.\d\d|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}")
_ROWS_TO_FIND_A_CLOCK = 20


def find_time_columns(table: Table, aliases: Aliases, choices: Mapping[str, str], advice: str) -> TimeColumns:
    """Return the columns of a table's times and dates.

    `aliases` has the headers of each quantity, `choices` the user's columns, and `advice` says how to choose others.
    """
    first_row = [table.column(column, count=1)[0] for column in range(len(table.header))]
    halves = [column for column, cell in enumerate(first_row) if cell.upper() in ("AM", "PM")]
    if halves:
        raise AscError(f"the column {table.names(halves)} has AM and PM; write them in the time's cell")

    quantity, time = _time_column(table, aliases, choices, advice)
    is_date_chosen = choices.get("date", "none") != "none"

    has_only_days = DATE.fullmatch(first_row[time]) and ":" not in "".join(table.column(time, _ROWS_TO_FIND_A_CLOCK))
    if has_only_days:
        clocks = [column for column, cell in enumerate(first_row) if clock_seconds(cell) is not None]
        clock = table.only("the time", clocks, advice)
        if clock is not None:
            return TimeColumns(time=clock, date=time, in_ms=False, is_date_chosen=is_date_chosen)

    if choices.get("date") == "none" or DATE.match(first_row[time]):
        date = None
    elif is_date_chosen:
        date = table.find("date", aliases["date"], advice)
    else:
        date = _date_column(table, time, first_row)
    return TimeColumns(time=time, date=date, in_ms=quantity == "time_ms", is_date_chosen=is_date_chosen)


def _time_column(table: Table, aliases: Aliases, choices: Mapping[str, str], advice: str) -> tuple[str, int]:
    """Return the first quantity of time that a header names, and its column. A "date" may hold whole times."""
    chosen = [quantity for quantity in ("time", "time_ms") if quantity in choices]
    for quantity in chosen or ("time", "time_ms", "date"):
        column = table.find(quantity, aliases[quantity], advice)
        if column is not None:
            return quantity, column
    raise AscError(f"found no time among the columns {table.names()}; {advice}")


def _date_column(table: Table, time: int, first_row: list[str]) -> int | None:
    """Return the column that may date the times, or None.

    It may have any header, because a time of day without its date would be wrong in silence.
    """
    others = [column for column, name in enumerate(table.header) if column != time and normal_name(name) not in IDS]
    with_dates = [column for column in others if _is_date(first_row[column])]
    named_as_dates = [column for column in others if not _DATE_WORDS.isdisjoint(words_of(table.header[column]))]
    with_both = [column for column in with_dates if column in named_as_dates]
    candidates = with_both or with_dates or named_as_dates

    are_clocks = ":" in first_row[time]
    if not are_clocks:  # numbers are never joined to a date unasked, so a wrong column does no harm
        return candidates[0] if candidates else None

    own_dates = [column for column in with_dates if _is_own_date(table.header, column, time)]
    if with_dates and not own_dates:
        raise AscError(
            f"the dates in {table.names(with_dates)} may not be those of the times; "
            "give --trace-columns date=NAME if they are, or date=none if they are not"
        )
    return table.only("the date", own_dates or candidates, "choose with --trace-columns date=NAME, or date=none")


def _is_own_date(header: list[str], date: int, time: int) -> bool:
    """Return whether a column's header says that it dates the times, as gps_date does and birth_date does not."""
    if header[date].isdecimal():  # the file has no header, so trust only a neighbour
        return abs(date - time) == 1
    words = set(words_of(header[date]))
    return bool(words) and words <= _OWN_DATE_WORDS | set(words_of(header[time]))


def _is_date(cell: str) -> bool:
    """Return whether a cell looks like a date. A version number such as 1.2.3 does not."""
    if _OTHER_DATE.fullmatch(cell):
        return True
    date = DATE.match(cell)
    if not date:
        return False
    has_full_year = len(date["first"]) == 4 or len(date["third"]) == 4
    return has_full_year or date["mark"] == "/"
