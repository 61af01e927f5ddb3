"""The samples of one file, or of a folder's files, in a layout's square."""

import contextlib
import hashlib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.archives import Content, opened
from asc_gym.readers.formats.sources import PLAIN_KINDS
from asc_gym.readers.formats.text import text_blocks
from asc_gym.readers.tables.choice import Choice, listed
from asc_gym.readers.tables.row_filter import RowFilter
from asc_gym.readers.traces.folders import Spans, files_in
from asc_gym.readers.traces.samples import Samples, Source, in_metres
from asc_gym.readers.traces.tables import TableSamples
from asc_gym.readers.traces.times import Times
from asc_gym.readers.traces.xml import XmlSamples
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.moving.trace import SAMPLE
from asc_gym.support.storage import located

_MAX_DESCRIPTIONS = 3  # in the notes


class TraceFiles:
    """Yields the samples of a file or a folder, in batches of dtype `SAMPLE`. Its attributes hold after that."""

    def __init__(
        self, path: Path, layout: Layout, columns: Mapping[str, str], row_filter: RowFilter, times: Times
    ) -> None:
        self._layout = layout
        self._columns = columns
        self._filter = row_filter
        self._times = times
        self._is_folder = path.is_dir()
        self._files, self._left_out = files_in(path) if self._is_folder else ({"": path}, [])
        self._spans = Spans()
        self.description = ""
        """What was read and what was left out."""
        self.usual_gap_s = 0.0
        """The longest gap that any of the files bridges by default."""
        self.possible_runs: dict[str, str] = {}
        self.is_id_sure = True

    def __iter__(self) -> Iterator[np.ndarray]:
        kinds_of_time: set[str] = set()
        descriptions: dict[str, None] = {}  # a set that keeps its order
        for name, path in self._files.items():
            with located(name) if self._is_folder else contextlib.nullcontext(), opened(path, Choice()) as content:
                source = self._source(content)
                for samples in source:
                    yield self._batch(name, samples, source.names_devices)
            descriptions[source.description] = None
            self.usual_gap_s = max(self.usual_gap_s, source.usual_gap_s)
            self.possible_runs |= source.possible_runs
            self.is_id_sure &= source.is_id_sure
            kinds_of_time |= source.kinds_of_time

        parts = [f"{len(self._files):,} files"] * self._is_folder + list(descriptions)[:_MAX_DESCRIPTIONS]
        parts += self._spans.checked(kinds_of_time, self._columns)
        if self._filter.removed:
            parts.append(f"filtered out {self._filter.removed:,}")
        if self._left_out:
            parts.append(f"left out {listed(self._left_out)}")
        self.description = "; ".join(parts)

    def _source(self, content: Content) -> Source:
        content.require_kind(("xml", *PLAIN_KINDS), "a trace comes from SUMO's XML, GPX or a table")
        if content.kind != "xml":
            return TableSamples(content, self._columns, self._filter, self._layout, self._times)
        chooses_columns = self._columns not in ({}, {"date": "none"})  # date=none is about the folder
        if chooses_columns or self._filter or self._times.format:
            raise AscError("SUMO's XML and GPX have no columns to choose or filter by, and no time format")
        return XmlSamples(text_blocks(content.file), in_degrees=self._layout.frame.centre_deg is not None)

    def _batch(self, file: str, samples: Samples, names_devices: bool) -> np.ndarray:
        """Return samples in metres from the square's corner, and record them for the comparison with other files."""
        index_by_name = {name: index for index, name in enumerate(set(samples.names))}
        codes = np.fromiter(map(index_by_name.__getitem__, samples.names), np.int64, count=len(samples.names))
        prefix = "" if names_devices else file  # without ids, a file's name keeps its devices apart from the others'
        frame = self._layout.frame
        batch = np.empty(len(codes), SAMPLE)
        batch["time_s"] = samples.times_s
        batch["device"] = np.array([_device_number(prefix + name) for name in index_by_name], np.uint64)[codes]
        batch["x_m"], batch["y_m"] = (in_metres(samples.east, samples.north, frame) - frame.corner_m).T
        batch["follows_break"] = samples.follows_break
        if len(self._files) > 1:
            self._spans.add(file, [name * names_devices for name in index_by_name], codes, samples.times_s)
        return batch


def _device_number(name: str) -> int:
    """Return a 64-bit hash of a device's name. A hash needs no table of every id, which would grow with the file."""
    text = unicodedata.normalize("NFC", name).encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())
