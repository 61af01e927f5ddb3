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
from asc_gym.scenario.layout import Frame, Layout
from asc_gym.scenario.moving.trace import SAMPLE
from asc_gym.support.storage import located

_NO_TRACE = re.compile(r"(^|/)(_[^/]*|labels\.txt|Thumbs\.db|desktop\.ini)$")  # such as San Francisco's _cabs.txt
_MAX_DESCRIPTIONS = 3  # in the notes


class TraceFiles:
    """Yields the samples of a file or a folder, in batches of dtype `SAMPLE`.

    `description` and `max_gap_s` hold once all batches have been taken.
    """

    def __init__(
        self, path: Path, layout: Layout, columns: Mapping[str, str], times: Times, max_gap_s: float | None
    ) -> None:
        self.times = times
        self._layout = layout
        self._columns = columns
        self._given_gap_s = max_gap_s
        self._is_folder = path.is_dir()
        if self._is_folder:
            self._files, self._left_out = _files_in(path)
        else:
            self._files = {"": path}  # a lone file needs no name
            self._left_out = []
        self._overlaps = Overlaps(columns)
        self._descriptions: dict[str, None] = {}  # a set that keeps its order
        self._usual_gap_s = 0.0

    @property
    def max_gap_s(self) -> float:
        """The longest gap to bridge: the user's, or else the longest that is usual for any of the files."""
        return self._usual_gap_s if self._given_gap_s is None else self._given_gap_s

    @property
    def description(self) -> str:
        """What was read and what was left out, for the trace's notes."""
        parts = []
        if self._is_folder:
            parts.append(f"{len(self._files):,} files")
        parts += list(self._descriptions)[:_MAX_DESCRIPTIONS]
        parts += self._overlaps.notes
        if self._left_out:
            parts.append(f"left out {listed(self._left_out)}")
        return "; ".join(parts)

    def __iter__(self) -> Iterator[np.ndarray]:
        kinds_of_time: set[str] = set()
        for name, path in self._files.items():
            naming_errors = located(name) if self._is_folder else contextlib.nullcontext()
            with naming_errors, opened(path, Choice()) as content:
                source = self._source(content)
                yield from self._batches(name, source)
            self._descriptions[source.description] = None
            self._usual_gap_s = max(self._usual_gap_s, source.usual_gap_s)
            kinds_of_time |= source.kinds_of_time
        if len(self._files) > 1:
            self._overlaps.check_days(kinds_of_time)
            self._overlaps.check_ids(self.max_gap_s)

    def _source(self, content: Content) -> Source:
        """Return the reader for a file's format."""
        content.require_kind(("xml", *PLAIN_KINDS), "a trace comes from SUMO's XML, GPX or a table")
        if content.kind != "xml":
            return TableSamples(content, self._columns, self._layout, self.times)
        chooses_columns = self._columns not in ({}, {"date": "none"})  # date=none is about the folder
        if chooses_columns or self.times.format:
            raise AscError("SUMO's XML and GPX have no columns or time format to choose")
        return XmlSamples(text_blocks(content.file), in_degrees=self._layout.frame.centre_deg is not None)

    def _batches(self, file: str, source: Source) -> Iterator[np.ndarray]:
        """Yield one file's batches, and record them for the comparison with other files."""
        for samples in source:
            # Without ids, the file's name keeps its devices apart from those of other files.
            batch = _as_batch(samples, self._layout.frame, name_prefix="" if source.names_devices else file)
            if len(self._files) > 1:
                ids = samples.names if source.names_devices else [""] * len(batch)
                self._overlaps.add(file, ids, batch)
            yield batch


def _files_in(folder: Path) -> tuple[dict[str, Path], list[str]]:
    """Return a folder's traces by their names within it, and the names of its other files."""
    traces = {}
    left_out = []
    for path in sorted(folder.rglob("*")):
        if not path.is_file():
            continue
        name = path.relative_to(folder).as_posix()
        is_empty = path.stat().st_size <= len("\r\n")
        if is_empty or BESIDE_DATA.search(name) or _NO_TRACE.search(name):
            left_out.append(name)
        else:
            traces[name] = path
    if not traces:
        only = f", only {listed(left_out)}" if left_out else ""
        raise AscError(f"the folder holds no trace{only}")
    return traces, left_out


def _as_batch(samples: Samples, frame: Frame, name_prefix: str) -> np.ndarray:
    """Return samples as an array of dtype `SAMPLE`, in metres from the corner of the frame's square."""
    places_m = in_metres(samples.east, samples.north, frame) - frame.corner_m
    numbers = {name: _device_number(name_prefix + name) for name in set(samples.names)}
    batch = np.empty(len(places_m), SAMPLE)
    batch["time_s"] = samples.times_s
    batch["device"] = np.array([numbers[name] for name in samples.names], np.uint64)
    batch["x_m"], batch["y_m"] = places_m.T
    batch["follows_break"] = samples.follows_break
    return batch


def _device_number(name: str) -> int:
    """Return a 64-bit hash of a device's name. A hash needs no table of every id, which would grow with the file."""
    text = unicodedata.normalize("NFC", name).encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())
