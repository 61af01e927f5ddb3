"""A folder's traces. It is refused if they might be laid over each other: several days, or devices, as one."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import BESIDE_DATA
from asc_gym.readers.tables.choice import listed
from asc_gym.readers.traces.times import DAY_S, SECONDS, TIMES_OF_DAY

_NO_TRACE = re.compile(r"(^|/)(_[^/]*|labels\.txt|Thumbs\.db|desktop\.ini)$")  # such as San Francisco's _cabs.txt


def files_in(folder: Path) -> tuple[dict[str, Path], list[str]]:
    """Return a folder's traces by their names within it, and the names of its other files."""
    files = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}
    traces = {
        name: path
        for name, path in files.items()
        if path.stat().st_size > len("\r\n") and not BESIDE_DATA.search(name) and not _NO_TRACE.search(name)
    }
    left_out = [name for name in files if name not in traces]
    if not traces:
        raise AscError("the folder holds no trace" + (f", only {listed(left_out)}" if left_out else ""))
    return traces, left_out


class _Span(NamedTuple):
    """The times that one file covers."""

    first_s: float
    last_s: float
    file: str


class Spans:
    """Collects when each file of a folder has each id. The id is "" in a file without ids."""

    def __init__(self) -> None:
        self._by_id: dict[str, dict[str, _Span]] = defaultdict(dict)
        self._by_file: dict[str, _Span] = {}

    def add(self, file: str, ids: list[str], codes: np.ndarray, times_s: np.ndarray) -> None:
        """Record some of a file's samples. `codes` has the index into `ids` of each."""
        firsts_s = np.full(len(ids), np.inf)
        lasts_s = np.full(len(ids), -np.inf)
        np.minimum.at(firsts_s, codes, times_s)
        np.maximum.at(lasts_s, codes, times_s)
        for name, first_s, last_s in zip(ids, firsts_s.tolist(), lasts_s.tolist(), strict=True):
            for spans in (self._by_id[name], self._by_file):
                known = spans.get(file, _Span(first_s, last_s, file))
                spans[file] = _Span(min(known.first_s, first_s), max(known.last_s, last_s), file)

    def checked(self, kinds_of_time: set[str], columns: Mapping[str, str]) -> list[str]:
        """Refuse what the user's `columns` leave in doubt, and return notes on what they settle."""
        return [*self._check_ids(is_named="id" in columns), *self._check_days(kinds_of_time, "date" in columns)]

    def _check_ids(self, is_named: bool) -> list[str]:
        shared = {name: spans for name, spans in self._by_id.items() if name and len(spans) > 1}
        overlaps = {name: files for name, spans in shared.items() if (files := _overlapping(spans.values()))}
        has_one_id = len(self._by_id) == 1
        advice = "give --trace-columns id=none if each file is a device"
        if overlaps and (has_one_id or not is_named):
            name, (one, other) = next(iter(overlaps.items()))
            alternative = "or else join the files" if has_one_id else "or id=NAME if an id is one device in all"
            raise AscError(
                f"{brief(one)} and {brief(other)} both track the id {brief(name)} at the same time; "
                f"{advice}, {alternative}"
            )
        if shared and has_one_id and not is_named:
            raise AscError(f"every file has only the id {listed(list(shared))}; {advice}, or id=NAME if all are one")
        return [f"ids that are each read as one device, but overlap between files: {len(overlaps):,}"] * bool(overlaps)

    def _check_days(self, kinds_of_time: set[str], is_settled: bool) -> list[str]:
        spans = self._by_file.values()
        may_restart = SECONDS in kinds_of_time and all(span.last_s < 2 * DAY_S for span in spans)
        if TIMES_OF_DAY in kinds_of_time:
            suspects = tuple(self._by_file)[:2]
        else:  # seconds may also run on from one file into the next
            suspects = _overlapping(spans) if may_restart else ()
        if len(suspects) < 2:
            return []
        if not is_settled:
            raise AscError(
                f"{listed(suspects)} may be of different days or runs, but their times have no date, so they would be "
                "laid over each other; give --trace-columns date=none if all are of one day, or else load one file"
            )
        return ["all times are taken as of one day"]


def _overlapping(spans: Iterable[_Span]) -> tuple[str, ...]:
    """Return two files that share over half of the shorter one's times, or none. A split log repeats only its seams."""
    for earlier, later in itertools.pairwise(sorted(spans)):
        shared_s = min(earlier.last_s, later.last_s) - later.first_s
        if shared_s > min(earlier.last_s - earlier.first_s, later.last_s - later.first_s) / 2:
            return earlier.file, later.file
    return ()
