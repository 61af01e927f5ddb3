"""Which columns of a trace hold its times, its dates and its ids. Headers decide, and a doubt is asked about."""

import re
from collections.abc import Mapping

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.positions.axes import Aliases
from asc_gym.readers.tables.names import normal_name, words_of
from asc_gym.readers.tables.table import SAMPLE_ROWS, Table
from asc_gym.readers.traces.times import CLOCK, DATE, TimeColumns

ADVICE = "choose with --trace-columns, as in time=NAME id=NAME, with lat=NAME lon=NAME or x=NAME y=NAME"

SUMO_TIME_HEADER = "timesteptime"
_TIMES = ("time", "t", "timestamp", "timestep", SUMO_TIME_HEADER, "datetime", "unixtime", "epoch")
_OWNERS = ("vehicle", "veh", "device", "user", "ue", "node", "person", "track", "taxi", "agent")
_RARER_OWNERS = ("trajectory", "traj", "trip", "cab", "car", "bus", "driver", "imei", "imsi", "mmsi", "uid", "tid")
_RUNS = ("run", "episode", "case", "trial", "seed", "rep", "repetition", "experiment", "scenario", "simulation")
ALIASES = {
    "time": (*(name + unit for name in _TIMES for unit in ("", "s", "sec", "seconds", "utc")), "seconds"),
    "time_ms": tuple(name + "ms" for name in _TIMES),
    "date": ("date", "day"),
    "run": tuple(name + ending for name in _RUNS for ending in ("", "id", "no", "index", "number")),
    "id": ("id", *(owner + "id" for owner in _OWNERS), *_OWNERS),
}
_RARER_IDS = (*_RARER_OWNERS, *(owner + "id" for owner in _RARER_OWNERS), "trackfid")
_ALSO_STATIONS = ("node", "nodeid")  # drive tests call the serving station so

_DATE_WORDS = {"date", "datum", "fecha", "day", "weekday"}
# A header that has only such words dates the samples themselves.
_OWN_DATE_WORDS = {
    *_DATE_WORDS,
    *("data", "jour", "tag", "dia", "dt", "дата", "日期", "日付"),
    *("gps", "utc", "gmt", "local", "log", "fix", "sample", "measurement", "record", "recorded", "trip"),
    *("collection", "collected", "obs", "observation", "observed", "service", "stamp", "datestamp"),
    *("yyyy", "yy", "mm", "dd", "yyyymmdd"),
}
_VERSION_NUMBER = re.compile(r"(\d\.\d+|\d\d\.\d)\.\d\d?|\d\d\.\d\d\.\d")
_MEASUREMENT = re.compile(r"-\d.*|\d*[.,]\d*[1-9].*")  # a negative number, or one with decimals
_MEASURED = re.compile("^n?sats?$|satellite|speed|heading|course|bearing|angle|alt|elev|dop|accuracy|battery|cqi|mcs")
_MAX_LABELS_PER_ROW = 0.7
_FEWEST_TURNS = 3


def time_columns(table: Table, aliases: Aliases, choices: Mapping[str, str]) -> TimeColumns:
    """Return the columns of a table's times and dates. `choices` are the user's, and `aliases` include them."""
    first_row = [table.texts(column, 1)[0] for column in range(len(table.header))]
    halves = [column for column, cell in enumerate(first_row) if cell.upper() in ("AM", "PM")]
    if halves:
        raise AscError(f"the column {table.names(halves)} has AM and PM; write them in the time's cell")

    chosen = [quantity for quantity in ("time", "time_ms") if quantity in choices]
    for quantity in chosen or ("time", "time_ms", "date"):  # a date may have its time with it
        time = table.find(quantity, aliases[quantity], ADVICE)
        if time is not None:
            break
    else:
        raise AscError(f"found no time among the columns {table.names()}; {ADVICE}")
    is_date_chosen = choices.get("date", "none") != "none"

    has_date = DATE.match(first_row[time]) and not first_row[time].isdecimal()
    if has_date and ":" not in "".join(table.texts(time, SAMPLE_ROWS)):
        clock = table.only("the time", [own for own, cell in enumerate(first_row) if CLOCK.fullmatch(cell)], ADVICE)
        if clock is not None:
            return TimeColumns(time=clock, date=time, in_ms=False, is_date_chosen=is_date_chosen)
    if has_date or choices.get("date") == "none":
        date = None
    else:
        date = table.named(choices["date"]) if is_date_chosen else _date_column(table, time, first_row)
    return TimeColumns(time, date, in_ms=quantity == "time_ms", is_date_chosen=is_date_chosen)


def _date_column(table: Table, time: int, first_row: list[str]) -> int | None:
    """Return the column that may date the times, or None. A time of day without its date would be wrong in silence."""
    others = [own for own, name in enumerate(table.header) if own != time and normal_name(name) not in ALIASES["id"]]
    with_dates = [own for own in others if DATE.match(first_row[own]) and not _VERSION_NUMBER.fullmatch(first_row[own])]
    named_as_dates = [own for own in others if not _DATE_WORDS.isdisjoint(words_of(table.header[own]))]
    candidates = [own for own in with_dates if own in named_as_dates] or with_dates or named_as_dates
    if ":" not in first_row[time]:  # numbers are never joined to a date unasked, so a wrong column does no harm
        return candidates[0] if candidates else None

    def dates_the_times(column: int) -> bool:
        if table.header[column].isdecimal():  # the file has no header, so trust only a neighbour
            return abs(column - time) == 1
        words = set(words_of(table.header[column]))
        return bool(words) and words <= _OWN_DATE_WORDS | set(words_of(table.header[time]))

    own_dates = list(filter(dates_the_times, with_dates))
    if with_dates and not own_dates:
        raise AscError(
            f"the dates in {table.names(with_dates)} may not be those of the times; "
            "give --trace-columns date=NAME if they are, or date=none if they are not"
        )
    return table.only("the date", own_dates or candidates, "choose with --trace-columns date=NAME, or date=none")


def id_column(table: Table, unread: list[int], times: np.ndarray) -> int | None:
    """Return which of the `unread` columns has the ids, or None for a table of one device."""
    names = {column: normal_name(table.header[column]) for column in unread}
    named = [column for column, name in names.items() if name in (*ALIASES["id"], *_RARER_IDS)]
    named = [own for own in named if names[own] != "id" or not _counts_rows(table.texts(own), times, len(named) > 1)]
    usual = [column for column in named if names[column] in ALIASES["id"] and names[column] not in _ALSO_STATIONS]
    column = table.only("id", usual or named, "choose with --trace-columns id=NAME")

    labels = [own for own in label_columns(table, unread) if own != column and len(set(table.cells[own])) > 1]
    if column is None:
        ids = np.zeros(len(table), np.int64)
        doubtful = [own for own in labels if names[own].endswith(("id", "name")) or _take_turns(table, own, ids, times)]
    else:
        ids = np.unique([cell[:100] for cell in table.texts(column)], return_inverse=True)[1]
        is_sumos = SUMO_TIME_HEADER in map(normal_name, table.header)  # then `SumoNames` parts them
        for own in [] if is_sumos else labels:
            if not table.texts(own, 1)[0].isdecimal() and _take_turns(table, own, ids, times):
                raise AscError(
                    f"within an id, the values of {table.names([own])} take turns, so it may stand for several "
                    "devices; keep one value with --trace-filter, or give --trace-columns id=NAME if it is one"
                )
        has_one_at_a_time = len(np.unique(times)) == len(times) and ids.any()
        doubtful = [column] if names[column] in _ALSO_STATIONS and has_one_at_a_time else []
    if doubtful:
        raise AscError(
            f"found no sure id, but {table.names(doubtful)} may be one; "
            "give --trace-columns id=NAME, or id=none if the file holds one device"
        )
    return column


def label_columns(table: Table, columns: list[int]) -> list[int]:
    """Return those of the columns that repeat a few words or counting numbers, as ids and the names of runs do."""
    columns = [column for column in columns if not _MEASURED.search(normal_name(table.header[column]))]
    distinct = {column: set(table.texts(column)) for column in columns}
    few = [column for column in columns if len(distinct[column]) < _MAX_LABELS_PER_ROW * len(table)]
    return [column for column in few if not any(map(_MEASUREMENT.fullmatch, distinct[column]))]


def _take_turns(table: Table, column: int, ids: np.ndarray, times: np.ndarray) -> bool:
    """Return whether a column changes from most samples of an id to its next, as when devices report in turn."""
    order = np.lexsort((times, ids))
    cells = table.cells[column][order]
    changes = (cells[1:] != cells[:-1])[np.diff(ids[order]) == 0]
    return changes.sum() > max(len(changes) / 2, _FEWEST_TURNS)


def _counts_rows(cells: list[str], times: np.ndarray, has_other_id: bool) -> bool:
    """Return whether a column called "id" mostly steps by one, and either never repeats or stands beside another id."""
    numbers = np.array([float(cell) if cell.isdecimal() and len(cell) < 16 else np.nan for cell in cells])
    if len(cells) <= 2 or np.mean(np.abs(np.diff(numbers)) == 1) <= 0.5:
        return False
    if has_other_id:
        return len(set(cells)) > _MAX_LABELS_PER_ROW * len(cells)
    return len(set(cells)) == len(cells) and len(np.unique(times)) > len(cells) / 2
