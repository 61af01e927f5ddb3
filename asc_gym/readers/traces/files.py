"""The samples of one file, or of a folder's files, in a layout's square."""

import contextlib
import hashlib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.archives import BESIDE_DATA, Content, opened
from asc_gym.readers.formats.sources import PLAIN_KINDS
from asc_gym.readers.formats.streams import text_blocks
from asc_gym.readers.tables.choice import Choice, listed
from asc_gym.readers.traces.overlaps import Overlaps
from asc_gym.readers.traces.samples import Samples, Source, in_metres
from asc_gym.readers.traces.tables import TableSamples
from asc_gym.readers.traces.times import Times
from asc_gym.readers.traces.xml import XmlSamples
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.moving.trace import SAMPLE
from asc_gym.support.storage import located

_NO_TRACE = re.compile(r"(^|/)(_[^/]*|labels\.txt|Thumbs\.db|desktop\.ini)$")  # such as San Francisco's _cabs.txt


class TraceFiles:
    """Once they are read, the attributes tell what they held."""

    def __init__(
        self, path: Path, layout: Layout, columns: Mapping[str, str], times: Times, max_gap_s: float | None
    ) -> None:
        self._layout, self._columns, self.times = layout, columns, times
        self._files, self._left_out = _files_in(path) if path.is_dir() else ({"": path}, [])
        self._descriptions: dict[str, None] = {}
        self._overlaps = Overlaps(columns)
        self._given_gap_s = max_gap_s
        self._usual_gap_s = 0.0

    @property
    def max_gap_s(self) -> float:
        """The longest gap to bridge: the user's, or else the longest that is usual for any of the files."""
        return self._usual_gap_s if self._given_gap_s is None else self._given_gap_s

    @property
    def description(self) -> str:
        files = [f"{len(self._files):,} files"] * ("" not in self._files)
        left_out = [f"left out {listed(self._left_out)}"] * bool(self._left_out)
        return "; ".join([*files, *list(self._descriptions)[:3], *self._overlaps.notes, *left_out])

    def __iter__(self) -> Iterator[np.ndarray]:
        kinds_of_time: set[str] = set()
        for name, path in self._files.items():
            with located(name) if name else contextlib.nullcontext(), opened(path, Choice()) as content:
                source = self._source(content)
                for samples in source:
                    batch = _placed(samples, self._layout, "" if source.names_devices else name)
                    if len(self._files) > 1:
                        self._overlaps.add(name, samples.names if source.names_devices else [""] * len(batch), batch)
                    yield batch
            self._descriptions[source.description] = None
            self._usual_gap_s = max(self._usual_gap_s, source.usual_gap_s)
            kinds_of_time |= source.kinds_of_time
        if len(self._files) > 1:
            self._overlaps.check_days(kinds_of_time)
            self._overlaps.check_ids(self.max_gap_s)

    def _source(self, content: Content) -> Source:
        content.require_kind(("xml", *PLAIN_KINDS), "a trace comes from SUMO's XML, GPX or a table")
        if content.kind != "xml":
            return TableSamples(content, self._columns, self._layout, self.times)
        if self._columns not in ({}, {"date": "none"}) or self.times.format:
            raise AscError("SUMO's XML and GPX have no columns or time format to choose")
        return XmlSamples(text_blocks(content.file), self._layout.frame.centre_deg is not None)


def _files_in(folder: Path) -> tuple[dict[str, Path], list[str]]:
    """By their names within it, and the names of those that hold no trace."""
    every = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}
    files = {
        name: path
        for name, path in every.items()
        if path.stat().st_size > len("\r\n") and not BESIDE_DATA.search(name) and not _NO_TRACE.search(name)
    }
    if not files:
        raise AscError("the folder holds no trace" + f", only {listed(list(every))}" * bool(every))
    return files, [name for name in every if name not in files]


def _placed(samples: Samples, layout: Layout, prefix: str) -> np.ndarray:
    east, north, frame = samples.east, samples.north, layout.frame
    metres = in_metres(east, north, frame)
    batch = np.empty(len(east), SAMPLE)
    batch["time_s"], (batch["x_m"], batch["y_m"]) = samples.times_s, (metres - frame.corner_m).T
    batch["follows_break"] = samples.follows_break
    # A digest needs no table of every id, which would grow with the file.
    numbers = {name: _number_of(prefix + name) for name in set(samples.names)}
    batch["device"] = np.array([numbers[name] for name in samples.names], np.uint64)
    return batch


def _number_of(name: str) -> int:
    text = unicodedata.normalize("NFC", name).encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())
