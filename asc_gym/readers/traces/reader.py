"""From recorded movement to a `Trace` in a layout's square.

- SUMO's `--fcd-output` gives vehicles and persons, in metres or with `--fcd-output.geo` in degrees. A person and a
  vehicle with one id are two devices. In its CSV, an id whose type changes, or which leaves the lanes, stays one device
  unless that comes with a gap or a jump.
- GPX 1.0 and 1.1 give a device for each track, which is absent between two segments. Waypoints and routes are left out.
- A table has a `time` or `time_ms`, an `id`, and a position as a site has. Rows may be unsorted and times uneven.
- A folder is read with its subfolders. Empty files, documents, `labels.txt` and names that start with `_` or `.` are
  left out, and listed. An id means the same device in every file. The folder is refused if two files track an id at
  the same time, or if it jumps from one file to the next within a gap that is bridged. Give `id=none` if each file is a
  device, or `id=NAME` if the files are parts of one table with several ids; the notes then count such ids.

In a table:

- A time is a number of seconds, a time of day, a duration such as `1 day, 2:00:00`, or a date with a time. A header may
  name another unit, as `at (ms)` does.
- A column such as `date` or `gps_date` is joined to a time of day. Dates under any other header, such as `birth_date`,
  are asked about. `date=NAME` joins a column, to a number too, and `date=none` leaves it out.
- Times without a date are all on one day. A folder of them is refused if its files' names tell different days, or if
  files with several devices each cover the same times of day. Beside times of day, a name such as `0501` or `240501`
  tells a day too. `date=none` accepts the folder, also one of SUMO's XML.
- Dates may have slashes or dots. With the year last, dots mean that the day is first. Slashes need a number above 12 in
  the file's first MiB, or else `--trace-time-format`.
- Numbers at which devices would pass 3 km/s are refused as not being seconds, unless the format says so.
- Without an id, or with `id=none`, each file is one device. A row counter is not taken for an id, and a column that may
  be one is asked about. So is an id at whose changes the path goes on unbroken, as at those of a serving station,
  and one that jumps back and forth as another column changes, as that of a car and a person does.
- `POINT(a b)` is read in the order that lies nearer to the stations; `latlon=` or `lonlat=` fixes the order.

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
from asc_gym.readers.traces.files import TraceFiles
from asc_gym.readers.traces.times import DAY_S, FORMAT_FLAG, HOUR_S, SECONDS, TIMES_OF_DAY, Times
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.moving.trace import Trace
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.support.storage import PathLike, located

_SMALLEST_BATCH = 2000  # samples, so that a folder's short files are checked against each other
_MAX_WAITING_BATCHES = 200
_MAX_SHARE_OF_CLASHES = 0.1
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
    """
    if not isinstance(layout, Layout):
        raise AscError(f"a trace needs the layout of its stations, as load_layout returns, not {brief(layout)}")
    period = _checked_period(period_s)
    gap_s = None if max_gap_s is None else checked_number("max_gap_s", max_gap_s, _ANY_GAP_S)
    headers = _checked_columns(columns)

    with located(path):
        files = TraceFiles(Path(path), layout, headers, Times(time_format), gap_s)
        batches = _BatchesInPeriod(files, period)
        trace = Trace(batches, layout.side_m, layout.frame)
        if not trace.samples:
            if batches.recorded is None:
                raise AscError(f"the trace has no sample ({files.description})")
            raise AscError(f"the trace has no sample {period}; its times run {batches.recorded}")
        _require_plausible_places(trace, is_id_chosen="id" in headers)
        _require_plausible_times(trace, files.times)

    trace.max_gap_s = files.max_gap_s
    trace.notes = (f"{path}: {_summary(trace, files.description)}",)
    options = _Options(columns=columns, period_s=period_s, max_gap_s=max_gap_s, time_format=time_format)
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


def _checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    """Return the user's headers by quantity, with any column's number as text."""
    if not columns:
        return {}
    if not isinstance(columns, Mapping):
        raise AscError(f"columns maps quantities to headers, as in {{'time': 'stamp'}}, not {brief(columns)}")
    return {quantity: str(header) for quantity, header in columns.items()}


class _BatchesInPeriod:
    """Yields the samples of some batches that lie in a period, and joins small batches."""

    def __init__(self, batches: Iterable[np.ndarray], period: _Period) -> None:
        self._batches = batches
        self._period = period
        self.recorded: _Period | None = None
        """From the first to the last time of all samples so far, in the period or not."""

    def __iter__(self) -> Iterator[np.ndarray]:
        waiting: list[np.ndarray] = []
        for batch in self._batches:
            times = batch["time_s"]
            self._record(times)
            waiting.append(batch[(times >= self._period.first_s) & (times <= self._period.last_s)])
            if sum(map(len, waiting)) >= _SMALLEST_BATCH or len(waiting) > _MAX_WAITING_BATCHES:
                yield np.concatenate(waiting)
                waiting = []
        if waiting:
            yield np.concatenate(waiting)

    def _record(self, times: np.ndarray) -> None:
        so_far = self.recorded or _Period(math.inf, -math.inf)
        self.recorded = _Period(min(so_far.first_s, times.min()), max(so_far.last_s, times.max()))


def _require_plausible_places(trace: Trace, is_id_chosen: bool) -> None:
    """Refuse a trace that lies outside the square, or whose ids are often in two places at once."""
    if not trace.samples_inside:
        raise AscError(
            f"none of the {trace.samples:,} samples lies in the stations' {trace.side_m:g} m square; "
            "both files must use the same coordinates, and --center and --side-m move the square"
        )
    clashes_often = trace.clashes / trace.samples > _MAX_SHARE_OF_CLASHES
    # One faulty logger must not stop a published data set, whose id the user has named.
    if clashes_often or (trace.has_shared_id and not is_id_chosen):
        raise AscError(
            f"{trace.clashes:,} of the {trace.samples:,} samples put one id in two places at once; "
            "name the right columns with --trace-columns id=NAME time=NAME, or id=none for a device in each file"
        )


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


def _summary(trace: Trace, description: str) -> str:
    """Return what was read, for the trace's notes. `description` is that of its files."""
    parts = [
        f"read {trace.samples:,} samples ({description}) {_Period(trace.first_s, trace.last_s)}",
        f"{trace.samples_inside:,} lie in the square",
    ]
    if trace.clashes:
        parts.append(f"{trace.clashes:,} put one id in two places at once")
    parts.append(f"gaps of up to {trace.max_gap_s:g} s are bridged")
    return "; ".join(parts)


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
