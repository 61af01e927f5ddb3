"""From recorded movement to a `Trace` in a layout's square.

- SUMO's `--fcd-output` gives vehicles and persons, in metres or with `--fcd-output.geo` in degrees. A person and a
  vehicle with one id are two devices.
- GPX 1.0 and 1.1 give a device for each track, which is absent between two segments.
- A table has a `time` or `time_ms`, an `id`, and a position as a site has. Rows may be unsorted and times uneven.
  Without an id, each file is one device. A column that only counts the rows is no id.
- A time is a number of seconds, a time of day, a duration such as `1 day, 2:00:00`, or a date with a time. A header may
  name another unit, as `at (ms)` does. A column such as `date` or `gps_date` is joined to a time of day. With the year
  last, dots mean that the day is first.
- A folder is read with its subfolders, and an id means the same device in every file. Empty files, documents,
  `labels.txt` and names that start with `_` or `.` are left out, and listed.

| the file has | settle it with |
|---|---|
| no id, but labels that may be one | `--trace-columns id=NAME` or `id=none` |
| an id under two values of a column such as `episode` | `--trace-filter run=1` or `--trace-columns run=none` |
| an id in two places at one time | `--trace-filter`; for a coarse clock, `--trace-columns id=NAME run=none` |
| dates under another header, such as `birth_date` | `--trace-columns date=NAME` or `date=none` |
| dates such as `01/03/2024`, with no day above 12 in the first MiB | `--trace-time-format day-first` or `month-first` |
| times that seem not to be seconds, as at speeds over 3 km/s | `--trace-time-format` |
| `POINT(a b)` with the latitude first | `--trace-columns latlon=NAME` |
| in a folder, times of day, or seconds that overlap, without a date | `--trace-columns date=none` |
| in a folder, an id in two files at once, or one id in all | `--trace-columns id=none` or `id=NAME` |

In an episode:

- Each episode draws a window in which somebody is in the square, and up to `--n-devices` of those devices. Spare
  devices stay absent, so keep that number near the trace's. Positions are interpolated to the slots: between sparse
  samples, a velocity points at the next one.
- A device is absent outside the square, and between two samples more than `--trace-max-gap-s` apart: by default 300 s
  in a table, and in SUMO's XML whenever a timestep omits it. It then has no links and no costs, and its action is
  ignored. It appears at its strongest station for free.
- The file is read once, as a stream, into a temporary file of 33 bytes a sample. Only a window is in memory, up to 5
  million samples. Each worker of a sweep reads the file again.
"""

import functools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.choice import checked_columns, listed
from asc_gym.readers.tables.row_filter import RowFilter
from asc_gym.readers.traces.clashes import Clashes
from asc_gym.readers.traces.files import TraceFiles
from asc_gym.readers.traces.times import DAY_S, FORMAT_FLAG, HOUR_S, SECONDS, TIMES_OF_DAY, Times
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.moving.trace import Trace
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.support.storage import PathLike, located

_SMALLEST_BATCH = 2000  # samples, so that a folder's short files are checked against each other
_MAX_WAITING_BATCHES = 200
_SAME_PLACE_M = 1.0
_ONE_TICK_M = 50.0  # two fixes within one tick of a logger's clock lie closer than this
_FASTEST_M_S = 3000  # a walk that is timed in hours exceeds it
_SERIAL_DAYS = Domain(20_000, 80_000)  # as spreadsheets count the years 1954 to 2119
_ANY_TIME = Domain(-math.inf, math.inf)
_ANY_GAP_S = Domain(0, 1e9)

_RECENT: list[Trace] = []
"""The trace that was loaded last. A worker gets the trace anew with each job, and need not read it each time."""


class _Options(TypedDict):
    """The keywords of `load_trace`."""

    columns: Mapping[str, str] | None
    period_s: tuple[float, float] | None
    max_gap_s: float | None
    time_format: str | None
    filter: Mapping[str, object] | None


class _Period(NamedTuple):
    first_s: float
    last_s: float

    def __str__(self) -> str:
        return f"from {self.first_s:.12g} to {self.last_s:.12g} s"


def load_trace(
    path: PathLike,
    layout: Layout,
    *,
    columns: Mapping[str, str] | None = None,
    period_s: tuple[float, float] | None = None,
    max_gap_s: float | None = None,
    time_format: str | None = None,
    filter: Mapping[str, object] | None = None,
) -> Trace:
    """Read recorded movement for `MobileScenarioGenerator`.

    - `path`: SUMO's floating-car XML, GPX, or a table of time, id and position, packed or not; or a folder of those.
    - `layout`: the stations. Positions are in their unit, metres or degrees.
    - `columns`: the headers that are not recognised, as in `{"time": "stamp"}`; without a header, numbers from 1.
    - `period_s`: keeps only the times from its first number to its second. Dates count in seconds from 1970.
    - `max_gap_s`: a device is absent between two samples that lie further apart. By default 300, and in SUMO's output
      whenever a timestep omits it.
    - `time_format`: "day-first" or "month-first"; a unit such as "ms", or "days" as spreadsheets count them; or a
      pattern for `strptime`.
    - `filter`: keeps only some rows of a table, as in `{"run": 1}`.
    """
    if not isinstance(layout, Layout):
        raise AscError(f"a trace needs the layout of its stations, as load_layout returns, not {brief(layout)}")
    period = _checked_period(period_s)
    gap_s = None if max_gap_s is None else checked_number("max_gap_s", max_gap_s, _ANY_GAP_S)
    headers = checked_columns(columns)
    times = Times(time_format)
    row_filter = RowFilter(filter or {})

    with located(path):
        files = TraceFiles(Path(path), layout, headers, row_filter, times)
        batches = _BatchesInPeriod(files, period)
        trace = Trace(batches, layout.side_m, layout.frame)
        if not trace.samples:
            if batches.recorded is None:
                cause = f"the filter keeps none; {row_filter.examples()}" if row_filter.removed else files.description
                raise AscError(f"the trace has no sample ({cause})")
            raise AscError(f"the trace has no sample {period}; its times run {batches.recorded}")
        _require_inside(trace, files)
        clash_notes = _clash_notes(trace, batches.clashes, files.possible_runs, files.is_id_sure)
        _require_plausible_times(trace, times)

    trace.max_gap_s = files.usual_gap_s if gap_s is None else gap_s
    notes = [
        f"read {trace.samples:,} samples ({files.description}) {_Period(trace.first_s, trace.last_s)}",
        f"{trace.samples_inside:,} lie in the square",
        *clash_notes,
        f"gaps of up to {trace.max_gap_s:g} s are bridged",
    ]
    trace.notes = (f"{path}: {'; '.join(notes)}",)
    options = _Options(columns=columns, period_s=period_s, max_gap_s=max_gap_s, time_format=time_format, filter=filter)
    trace.reload = functools.partial(_reloaded, _identity(trace), os.path.abspath(path), layout, options)
    _RECENT[:] = [trace]
    return trace


def _checked_period(period_s: tuple[float, float] | None) -> _Period:
    """Return the period that the user gave, or else all of time."""
    if period_s is None:
        return _Period(-math.inf, math.inf)
    if not isinstance(period_s, list | tuple) or len(period_s) != 2:
        raise AscError(f"period_s must be two numbers, not {brief(period_s)}")
    first_s, last_s = (checked_number("period_s", end, _ANY_TIME) for end in period_s)
    return _Period(first_s, last_s)


class _BatchesInPeriod:
    """Yields the samples of some batches that lie in a period, and joins small batches."""

    def __init__(self, batches: Iterable[np.ndarray], period: _Period) -> None:
        self._batches = batches
        self._period = period
        self.clashes = Clashes()
        self.recorded: _Period | None = None
        """From the first to the last time of all samples so far, in the period or not."""

    def __iter__(self) -> Iterator[np.ndarray]:
        waiting: list[np.ndarray] = []
        for batch in self._batches:
            times = batch["time_s"]
            self._record(times)
            waiting.append(batch[(times >= self._period.first_s) & (times <= self._period.last_s)])
            self.clashes.add(waiting[-1])
            if sum(map(len, waiting)) >= _SMALLEST_BATCH or len(waiting) > _MAX_WAITING_BATCHES:
                yield np.concatenate(waiting)
                waiting = []
        if waiting:
            yield np.concatenate(waiting)

    def _record(self, times: np.ndarray) -> None:
        so_far = self.recorded or _Period(math.inf, -math.inf)
        self.recorded = _Period(min(so_far.first_s, times.min()), max(so_far.last_s, times.max()))


def _require_inside(trace: Trace, files: TraceFiles) -> None:
    if not trace.samples_inside:
        advice = "both files must use the same coordinates, and --center and --side-m move the square"
        if "wkt from" in files.description:
            advice = f"if POINT(a b) has the latitude first, give --trace-columns latlon=NAME; otherwise {advice}"
        raise AscError(
            f"none of the {trace.samples:,} samples lies in the stations' {trace.side_m:g} m square; {advice}"
        )


def _clash_notes(trace: Trace, clashes: Clashes, possible_runs: Mapping[str, str], is_id_sure: bool) -> list[str]:
    """Refuse a trace whose ids are often in two places at once, and return a note on any that are seldom so.

    One faulty or coarse logger must not stop a published data set, whose ids are sure.
    """
    apart_m = _ONE_TICK_M if is_id_sure and not possible_runs else _SAME_PLACE_M
    count = clashes.count(apart_m)
    if count and (clashes.are_common(apart_m) or (not is_id_sure and clashes.are_common_for_an_id(apart_m))):
        advice = "name the right columns with --trace-columns id=NAME time=NAME, or id=none for a device in each file"
        for header, value in list(possible_runs.items())[:1]:
            example = brief(f"{header}={value}")
            keeping = f"keep one with --trace-filter {example}"
            advice = f"if {listed(list(possible_runs))} tells runs apart, {keeping}; or add run=none and {advice}"
        raise AscError(f"{count:,} of the {trace.samples:,} samples put one id in two places at once; {advice}")
    return [f"{count:,} put one id in two places at once"] if count else []


def _require_plausible_times(trace: Trace, times: Times) -> None:
    """Refuse numbers that seem not to be seconds, and times of day that seem to pass midnight."""
    length_s = trace.last_s - trace.first_s
    speed_m_s = trace.usual_speed_m_s
    assumed_seconds = times.kinds == {SECONDS} and not times.format
    may_be_serial_days = 0 < length_s < 1 and _SERIAL_DAYS.low < trace.first_s < _SERIAL_DAYS.high
    if assumed_seconds and (speed_m_s > _FASTEST_M_S or may_be_serial_days):
        raise AscError(
            f"if the times are seconds, the trace lasts {length_s:.3g} s, at about {speed_m_s:,.0f} m/s; "
            f"give {FORMAT_FLAG} days for a spreadsheet's dates, or else hours or seconds"
        )
    # A night's trace would read as an early morning and a late evening, with a long pause between them.
    if TIMES_OF_DAY in times.kinds and trace.last_s < DAY_S and trace.longest_pause_s > 12 * HOUR_S:
        raise AscError("the times of day seem to pass midnight; add the dates, or keep one side with --trace-period-s")


def _identity(trace: Trace) -> tuple[str, float]:
    """Return what two traces share if they give the same episodes."""
    return trace.digest, trace.max_gap_s


def _reloaded(identity: tuple[str, float], path: str, layout: Layout, options: _Options) -> Trace:
    """Return the trace that a pickle stands for. Read its file again, unless it was the last to be loaded."""
    for trace in _RECENT:
        if _identity(trace) == identity:
            return trace
    trace = load_trace(path, layout, **options)
    if _identity(trace) != identity:
        raise AscError(f"{path} has changed since the trace was loaded")
    return trace
