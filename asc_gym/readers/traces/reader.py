"""From a file of recorded movement to a `Trace` in a layout's square."""

import functools
import hashlib
import math
import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content, opened
from asc_gym.readers.formats.crs import projected
from asc_gym.readers.formats.sources import PLAIN_KINDS
from asc_gym.readers.formats.streams import text_blocks
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.traces.samples import Samples, TableSamples
from asc_gym.readers.traces.sumo import SumoSamples
from asc_gym.scenario.layout import Frame, Layout
from asc_gym.scenario.moving.trace import SAMPLE, Trace
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.support.storage import PathLike, located

_ANY_TIME = Domain(-math.inf, math.inf)


def load_trace(
    path: PathLike,
    layout: Layout,
    *,
    columns: Mapping[str, str] | None = None,
    period_s: tuple[float, float] | None = None,
    max_gap_s: float | None = None,
) -> Trace:
    """Read SUMO's floating-car XML, or a table of time, id and position, packed or not, for `MobileScenarioGenerator`.

    Positions are in the units of the `layout`'s stations, metres or degrees. `columns` names those of a CSV that are
    not recognised. `period_s` keeps only the times from its first number to its second. A device is absent between two
    samples that lie more than `max_gap_s` apart: by default 300 in a CSV, and in XML whenever a timestep omits it.
    """
    if not isinstance(layout, Layout):
        raise AscError(f"a trace needs the layout of its stations, as load_layout returns, not {brief(layout)}")
    if period_s is not None and (not isinstance(period_s, list | tuple) or len(period_s) != 2):
        raise AscError(f"period_s must be two numbers, not {brief(period_s)}")
    period = [checked_number("period_s", end, _ANY_TIME) for end in period_s or _ANY_TIME[:2]]
    gap_s = None if max_gap_s is None else checked_number("max_gap_s", max_gap_s, Domain(0, 1e9))
    with located(path), opened(path, Choice()) as content:
        source = _source(content, columns or {}, layout.frame)
        ends: list[float] = []
        trace = Trace(_batches(source, layout, period, ends), layout.side_m, layout.frame)
        if not trace.samples:
            asked = f" from {period[0]:.12g} to {period[1]:.12g} s"
            span = f"{asked}; its times run from {min(ends):.12g} to {max(ends):.12g} s" if ends else ""
            raise AscError(f"the trace has no sample{span}")
        _require_plausible(trace, source)
    trace.max_gap_s = source.usual_gap_s if gap_s is None else gap_s
    times = f"from {trace.first_s:.12g} to {trace.last_s:.12g} s"
    trace.notes = (
        f"{path}: read {trace.samples:,} samples ({source.description}) {times}; "
        f"{trace.samples_inside:,} lie in the square; gaps of up to {trace.max_gap_s:g} s are bridged",
    )
    options = {"columns": columns, "period_s": period_s, "max_gap_s": max_gap_s}
    trace.reload = functools.partial(_reloaded, (trace.digest, trace.max_gap_s), os.path.abspath(path), layout, options)
    _RECENT[:] = [trace]
    return trace


def _batches(source: Iterable[Samples], layout: Layout, period: list[float], ends: list[float]) -> Iterator[np.ndarray]:
    """`ends` gets each part's first and last time, whatever the period."""
    for samples in source:
        ends += samples.times_s.min(), samples.times_s.max()
        yield _placed(samples, layout, *period)


def _require_plausible(trace: Trace, source: SumoSamples | TableSamples) -> None:
    if not trace.samples_inside:
        raise AscError(
            f"none of the {trace.samples:,} samples lies in the stations' {trace.side_m:g} m square; "
            "both files must use the same coordinates, and --center and --side-m move the square"
        )
    if trace.clashes > trace.samples / 10:
        raise AscError(
            f"{trace.clashes:,} of the {trace.samples:,} samples put one id in two places at once; "
            "name the right columns with --trace-columns id=NAME time=NAME"
        )
    has_only_clock = isinstance(source, TableSamples) and source.has_times_of_day
    if has_only_clock and trace.last_s < 24 * 3600 and trace.longest_pause_s > 12 * 3600:
        raise AscError("the times of day seem to pass midnight; add the dates, or keep one side with --trace-period-s")


_RECENT: list[Trace] = []  # a worker gets the trace anew with each job


def _reloaded(identity: tuple[str, float], path: str, layout: Layout, options: dict[str, Any]) -> Trace:
    for trace in _RECENT:
        if (trace.digest, trace.max_gap_s) == identity:
            return trace
    trace = load_trace(path, layout, **options)
    if (trace.digest, trace.max_gap_s) != identity:
        raise AscError(f"{path} has changed since the trace was loaded")
    return trace


def _source(content: Content, columns: Mapping[str, str], frame: Frame) -> SumoSamples | TableSamples:
    content.require_kind(("xml", *PLAIN_KINDS), "a trace comes from SUMO's XML or from a table")
    if content.kind != "xml":
        return TableSamples(content, columns, frame)
    if columns:
        raise AscError("SUMO's XML has no columns to choose")
    return SumoSamples(text_blocks(content.file), frame.centre_deg is not None)


def _placed(samples: Samples, layout: Layout, first_s: float, last_s: float) -> np.ndarray:
    kept = np.flatnonzero((samples.times_s >= first_s) & (samples.times_s <= last_s))
    east, north, frame = samples.east[kept], samples.north[kept], layout.frame
    metres = (
        projected(east, north, frame.centre_deg) if frame.centre_deg and len(kept) else np.column_stack([east, north])
    )
    batch = np.empty(len(kept), SAMPLE)
    batch["time_s"], (batch["x_m"], batch["y_m"]) = samples.times_s[kept], (metres - frame.corner_m).T
    # A digest needs no table of every id, which would grow with the file.
    numbers = {name: _number_of(name) for name in set(samples.names)}
    batch["device"] = np.array([numbers[name] for name in samples.names], np.uint64)[kept]
    return batch


def _number_of(name: str) -> int:
    text = unicodedata.normalize("NFC", name).encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())
