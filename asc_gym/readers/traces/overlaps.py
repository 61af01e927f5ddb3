"""Refuses a folder whose files would be laid over each other: several days as one, or several devices as one."""

import math
import operator
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.traces.times import SECONDS, TIMES_OF_DAY

_MONTH_NAME = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MM = "(?:0[1-9]|1[0-2])"
_DD = r"(?:0[1-9]|[12]\d|3[01])"
_DAY_IN_NAME = re.compile(
    rf"""
      (?<!\d) (?:19|20)\d\d [-_./]? [01]\d [-_./]? [0-3]\d          # 2024-05-01
    | (?<!\d) \d\d? [-_.] \d\d? [-_.] (?:19|20)\d\d (?!\d)          # 1.5.2024
    | (?<!\d) (?<!\d\.) \d\d [-_.] {_DD} [-_.] \d\d (?!\.?\d)       # 01.05.24, but no part of an IP address
    | (?<![a-z]) (?:day|{_MONTH_NAME}) [-_ ]? \d+                   # day1, May 1
    | (?<![a-z]) \d\d? [-_ ]? (?:{_MONTH_NAME}) (?![a-z])           # 1 May
    | (?<![a-z]) (?:mon|tues|wednes|thurs|fri|satur|sun)day (?![a-z])
    | (?<![a-z]) (?:mon|tue|wed|thu|fri|sat|sun) (?![a-z])
    """,
    re.IGNORECASE | re.VERBOSE,
)
# 0501, 240501 or 1.5.24, which may also be the number of a device.
_SHORT_DAY_IN_NAME = re.compile(rf"(?<!\d)(?:(?:\d\d)?{_MM}{_DD}|\d\d?[-_.](?:[1-9]|{_DD})[-_.]\d\d)(?!\d)")
_FIRST_DEVICE_NUMBERS = ("1001", "1101", "1201")
_TWO_DAYS_S = 2 * 86_400  # later times cannot count from a file's own midnight
_POSITION_ERROR_M = 50.0
_WALKING_M_S = 2.0
_SPEED_MARGIN = 2.0  # between two files, a device may be this many times as fast as any within them


class Fix(NamedTuple):
    """Where a device was at one time."""

    time_s: float
    x_m: float
    y_m: float


class Span(NamedTuple):
    """The first and the last sample of an id, or of all ids, in one file."""

    first: Fix
    last: Fix
    file: str

    @property
    def length_s(self) -> float:
        return self.last.time_s - self.first.time_s


class Overlaps:
    """Collects when and where each file of a folder has each id, and then judges the files together.

    `columns` are the user's: `date=none` says that all is one day, and `id=NAME` that an id is one device.
    """

    def __init__(self, columns: Mapping[str, str]) -> None:
        self._columns = columns
        self._spans_by_file: dict[str, dict[str, Span]] = {}
        self._top_speeds_m_s: dict[str, float] = {}  # of each file in which some id has two times
        self.notes: list[str] = []
        """The doubts that did not stop the reading."""

    def add(self, file: str, ids: list[str], batch: np.ndarray) -> None:
        """Record some of a file's samples, of dtype `SAMPLE`, with the id of each, which is "" if it has no ids."""
        names, groups = np.unique(np.array(ids, object), return_inverse=True)
        order = np.lexsort((batch["time_s"], groups))
        fixes = batch[["time_s", "x_m", "y_m"]][order]
        is_same_id = np.diff(groups[order]) == 0
        firsts = fixes[np.append(True, ~is_same_id)].tolist()
        lasts = fixes[np.append(~is_same_id, True)].tolist()

        spans = self._spans_by_file.setdefault(file, {})
        for name, first, last in zip(names.tolist(), firsts, lasts, strict=True):
            span = Span(Fix(*first), Fix(*last), file)
            spans[name] = _joined([spans[name], span]) if name in spans else span

        steps_s = np.diff(fixes["time_s"])
        steps_m = np.hypot(np.diff(fixes["x_m"]), np.diff(fixes["y_m"]))
        is_step = is_same_id & (steps_s > 0)
        if is_step.any():
            with np.errstate(over="ignore"):
                top_speed_m_s = float((steps_m[is_step] / steps_s[is_step]).max())
            self._top_speeds_m_s[file] = max(top_speed_m_s, self._top_speeds_m_s.get(file, 0.0))

    def check_days(self, kinds_of_time: set[str]) -> None:
        """Refuse files without dates that seem to be of different days. Note that any others count as of one day."""
        files = [_joined(list(spans.values())) for spans in self._spans_by_file.values()]
        are_clocks = TIMES_OF_DAY in kinds_of_time
        may_restart = SECONDS in kinds_of_time and all(span.last.time_s < _TWO_DAYS_S for span in files)
        if not (are_clocks or may_restart):
            return
        suspects = self._files_of_different_days(files, are_clocks)
        if suspects and "date" not in self._columns:
            raise AscError(
                f"{brief(suspects[0])} and {brief(suspects[1])} may be of different days, but their times have no "
                "date, so they would be laid over each other; add a column of dates, load one file, or give "
                "--trace-columns date=none if all are of one day"
            )
        self.notes.append("all times are taken as of one day")

    def check_ids(self, max_gap_s: float) -> None:
        """Refuse an id that seems to be another device in another file. If the user named the column, count them."""
        spans_by_id: dict[str, list[Span]] = {}
        for spans in self._spans_by_file.values():
            for name, span in spans.items():
                if name:
                    spans_by_id.setdefault(name, []).append(span)

        conflicts = []
        for name, appearances in spans_by_id.items():
            conflict = self._conflict(name, appearances, max_gap_s)
            if conflict:
                conflicts.append(conflict)
        if not conflicts:
            return

        if len(spans_by_id) == 1:
            advice = "give --trace-columns id=none if each file is a device, or else join the files"
        elif "id" not in self._columns:
            advice = "load one file, or for tables give --trace-columns id=NAME if it is one device"
        else:
            self.notes.append(
                f"ids that are each read as one device, but overlap or jump between files: {len(conflicts):,}"
            )
            return
        raise AscError(f"{conflicts[0]}, and would be read as one device; {advice}")

    def _files_of_different_days(self, files: list[Span], are_clocks: bool) -> list[str]:
        """Return the names of two or more files that seem to be of different days, or of none."""
        names = [span.file for span in files]
        named_days = _one_file_a_day(names)
        if not are_clocks:  # seconds may run on from one day's file into the next
            return named_days if _overlapping(files) else []
        fleets = [span for span in files if len(self._spans_by_file[span.file]) > 1]
        return named_days or _one_file_a_short_day(names) or _overlapping(fleets)

    def _conflict(self, name: str, spans: list[Span], max_gap_s: float) -> str | None:
        """Return why an id's spans cannot be parts of one log, or None if they can."""
        for earlier, later in _seams(spans):
            if _overlap(earlier, later):
                how = "at the same time"
            elif self._jumps(earlier, later, max_gap_s):
                apart_m = _distance_m(earlier.last, later.first)
                apart_s = abs(later.first.time_s - earlier.last.time_s)
                how = f"at places {apart_m:,.0f} m apart within {apart_s:g} s"
            else:
                continue
            return f"{brief(earlier.file)} and {brief(later.file)} both track the id {brief(name)} {how}"
        return None

    def _jumps(self, earlier: Span, later: Span, max_gap_s: float) -> bool:
        """Return whether the later span starts out of reach of the earlier one's end, with no absence between them."""
        pause_s = later.first.time_s - earlier.last.time_s
        speeds_m_s = [self._top_speeds_m_s[span.file] for span in (earlier, later) if span.file in self._top_speeds_m_s]
        if pause_s > max_gap_s or not speeds_m_s:
            return False
        reach_m = _POSITION_ERROR_M + _SPEED_MARGIN * max(_WALKING_M_S, *speeds_m_s) * abs(pause_s)
        return _distance_m(earlier.last, later.first) > reach_m


def _one_file_a_day(files: list[str]) -> list[str]:
    """Return a file for each day that the files' names tell, or none if they tell fewer than two."""
    file_by_day = {}
    for file in files:
        day = _DAY_IN_NAME.search(file)
        if day:
            file_by_day[day[0].lower()] = file
    return list(file_by_day.values()) if len(file_by_day) > 1 else []


def _one_file_a_short_day(files: list[str]) -> list[str]:
    """Return a file for each day, if every name has a day such as 0501 and the numbers do not start as devices' do."""
    file_by_day = {}
    for file in files:
        day = _SHORT_DAY_IN_NAME.search(file)
        if not day:
            return []
        file_by_day[day[0]] = file
    if len(file_by_day) < 2 or min(file_by_day) in _FIRST_DEVICE_NUMBERS:
        return []
    return list(file_by_day.values())


def _joined(spans: list[Span]) -> Span:
    """Return the span that covers several of one file."""
    return Span(min(span.first for span in spans), max(span.last for span in spans), spans[0].file)


def _seams(spans: list[Span]) -> Iterator[tuple[Span, Span]]:
    """Yield (earlier, later) for each span but the first to start. `earlier` ends last of those that start before."""
    if not spans:
        return
    earlier, *others = sorted(spans, key=operator.attrgetter("first.time_s", "last.time_s", "file"))
    for later in others:
        yield earlier, later
        if later.last.time_s > earlier.last.time_s:
            earlier = later


def _overlap(earlier: Span, later: Span) -> bool:
    """Return whether two spans share over half of the shorter one. A split log repeats only its seams."""
    shared_s = min(earlier.last.time_s, later.last.time_s) - later.first.time_s
    return shared_s > min(earlier.length_s, later.length_s) / 2


def _overlapping(spans: list[Span]) -> list[str]:
    """Return the files of two spans that overlap, or none."""
    for earlier, later in _seams(spans):
        if _overlap(earlier, later):
            return [earlier.file, later.file]
    return []


def _distance_m(one: Fix, other: Fix) -> float:
    return math.hypot(one.x_m - other.x_m, one.y_m - other.y_m)
