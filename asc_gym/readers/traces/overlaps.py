"""Refuses a folder whose files would be laid over each other: several days as one, or several devices as one."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.traces.samples import Samples

_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DAY_IN_NAME = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d[-_./]?[01]\d[-_./]?[0-3]\d|\d\d?[-_.]\d\d?[-_.](?:19|20)?\d\d(?!\d))"
    rf"|(?<![a-z])(?:(?:day|{_MONTH})[-_ ]?\d+|\d\d?[-_ ]?(?:{_MONTH})(?![a-z]))"
    r"|(?<![a-z])(?:(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tue|wed|thu|fri|sat|sun)(?![a-z])",
    re.IGNORECASE,
)
_TWO_DAYS_S = 2 * 86_400  # later times cannot count from a file's own midnight


class Span(NamedTuple):
    """The times from a first sample to a last, in one file."""

    first_s: float
    last_s: float
    file: str


class Overlaps:
    """`columns` are the user's. `date=none` says that all is one day, and `id=NAME` that an id is one device."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        self._columns = columns
        self._ids_by_file: dict[str, dict[str, Span]] = {}

    def add(self, file: str, samples: Samples, names_devices: bool) -> None:
        """Note when each id appears. A file without ids gets the empty one."""
        names = samples.names if names_devices else [""] * len(samples.names)
        ids, rows = np.unique(np.array(names, object), return_inverse=True)
        firsts = np.full(len(ids), np.inf)
        lasts = np.full(len(ids), -np.inf)
        np.minimum.at(firsts, rows, samples.times_s)
        np.maximum.at(lasts, rows, samples.times_s)
        spans = self._ids_by_file.setdefault(file, {})
        for name, first_s, last_s in zip(ids.tolist(), firsts.tolist(), lasts.tolist(), strict=True):
            span = Span(first_s, last_s, file)
            spans[name] = _joined([span, spans.get(name, span)])

    def refuse_days(self, kinds_of_time: set[str]) -> None:
        """Refuse files without dates that seem to be of different days."""
        files = [_joined(spans.values()) for spans in self._ids_by_file.values()]
        are_clocks = "times of day" in kinds_of_time
        may_restart = "seconds" in kinds_of_time and all(span.last_s < _TWO_DAYS_S for span in files)
        if "date" in self._columns or not (are_clocks or may_restart):
            return
        days = {day[0].lower(): span.file for span in files if (day := _DAY_IN_NAME.search(span.file))}
        fleets = [span for span in files if len(self._ids_by_file[span.file]) > 1]
        if len(days) > 1 and (are_clocks or _overlapping(files)):
            suspects = list(days.values())
        else:
            suspects = _overlapping(fleets) if are_clocks else []
        if suspects:
            raise AscError(
                f"{brief(suspects[0])} and {brief(suspects[1])} may be of different days, but their times have no "
                "date, so they would be laid over each other; add a column of dates, load one file, or give "
                "--trace-columns date=none if all are of one day"
            )

    def refuse_shared_ids(self) -> None:
        """Refuse an id that two files track at the same time."""
        spans_by_id: dict[str, list[Span]] = {}
        for spans in self._ids_by_file.values():
            for name, span in spans.items():
                spans_by_id.setdefault(name, []).append(span)
        spans_by_id.pop("", None)
        has_one_id = len(spans_by_id) == 1
        if "id" in self._columns and not has_one_id:
            return
        for name, appearances in spans_by_id.items():
            if files := _overlapping(appearances):
                if has_one_id:
                    advice = "give --trace-columns id=none if each file is a device, or else join the files"
                else:
                    advice = "load one file, or for tables give --trace-columns id=NAME if it is one device"
                raise AscError(
                    f"{brief(files[0])} and {brief(files[1])} both track the id {brief(name)} at the same time, "
                    f"and would be read as one device; {advice}"
                )


def _joined(spans: Iterable[Span]) -> Span:
    firsts, lasts, files = zip(*spans, strict=True)
    return Span(min(firsts), max(lasts), files[0])


def _overlapping(spans: list[Span]) -> list[str]:
    """Return two files that share over half of the shorter one's span, or none. A split log repeats only its seams."""
    longest, *later = sorted(spans) or [Span(0, 0, "")]
    for span in later:
        shared_s = min(longest.last_s, span.last_s) - span.first_s
        if shared_s > min(longest.last_s - longest.first_s, span.last_s - span.first_s) / 2:
            return [longest.file, span.file]
        longest = max(longest, span, key=lambda own: own.last_s)
    return []
