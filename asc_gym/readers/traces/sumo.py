"""Samples of movement from SUMO's floating-car XML."""

import math
import re
from collections.abc import Iterator
from xml.parsers import expat

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.streams import BLOCK_BYTES
from asc_gym.readers.traces.samples import Samples, clock_seconds
from asc_gym.support.documents import refuse_doctype

_MOVERS = ("vehicle", "person")
_MAX_DEPTH = 16
# SUMO repeats its options in a comment at the top.
_GEO_OPTION = re.compile(r'<fcd-output\.geo value="(true|True|1|yes|on)"')


class SumoSamples:
    """With `--fcd-output.geo`, x is the longitude and y the latitude."""

    def __init__(self, texts: Iterator[str], in_degrees: bool) -> None:
        self._texts, self._in_degrees = texts, in_degrees
        self.description = f"SUMO's vehicles and persons, in {'degrees' if in_degrees else 'metres'}"
        self._rows: list[tuple[float, str, float, float]] = []
        self._time_s, self._longest_step_s, self._depth = math.nan, 0.0, 0
        self._says_degrees: bool | None = None

    @property
    def usual_gap_s(self) -> float:
        """Less than two timesteps, so that a device which one of them omits is absent."""
        return 1.5 * self._longest_step_s

    def __iter__(self) -> Iterator[Samples]:
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CommentHandler, parser.StartDoctypeDeclHandler = self._comment, refuse_doctype
        quiet_bytes, is_first = 0, True
        try:
            for text in self._texts:
                self._saw_element = False
                parser.Parse(content := text.encode(errors="replace"), False)
                quiet_bytes = 0 if self._saw_element else quiet_bytes + len(content)
                if quiet_bytes > 4 * BLOCK_BYTES:
                    raise AscError(f"line {parser.CurrentLineNumber}: no element within {4 * BLOCK_BYTES // 2**20} MiB")
                if self._rows:
                    yield self._taken(is_first)
                    is_first = False
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            cut_short = "; is the file cut short?" if self._depth else ""
            raise AscError(
                f"not valid XML at line {error.lineno}: {expat.ErrorString(error.code)}{cut_short}"
            ) from None
        if self._rows:
            yield self._taken(is_first)

    def _comment(self, text: str) -> None:
        if "<fcd-output" in text:
            self._says_degrees = bool(_GEO_OPTION.search(text))

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth, self._saw_element = self._depth + 1, True
        if self._depth == 1 and name != "fcd-export":
            raise AscError(f"this XML holds <{name[:60]}>, not <fcd-export>; SUMO writes that with --fcd-output")
        if self._depth > _MAX_DEPTH:
            raise AscError(f"the nesting is deeper than the limit of {_MAX_DEPTH} levels")
        if name == "timestep":
            clock = clock_seconds(attributes.get("time", ""))
            time_s = self._number(name, attributes, "time", 1e11) if clock is None else clock
            if time_s > self._time_s:
                self._longest_step_s = max(self._longest_step_s, time_s - self._time_s)
            self._time_s = time_s
        elif name in _MOVERS:
            if self._depth < 3 or math.isnan(self._time_s) or "id" not in attributes:
                raise AscError(
                    f"line {self._parser.CurrentLineNumber}: a <{name}> needs an id, and a <timestep> around it"
                )
            east, north = self._number(name, attributes, "x", 1e8), self._number(name, attributes, "y", 1e8)
            self._rows.append((self._time_s, f"{name} {attributes['id']}", east, north))

    def _end(self, name: str) -> None:
        self._depth -= 1

    def _number(self, element: str, attributes: dict[str, str], name: str, limit: float) -> float:
        try:
            if abs(value := float(attributes[name])) <= limit:
                return value
        except (KeyError, ValueError):
            pass
        found = brief(attributes[name]) if name in attributes else "none"
        raise AscError(f"line {self._parser.CurrentLineNumber}: <{element}> needs a number as {name}, but has {found}")

    def _taken(self, is_first: bool) -> Samples:
        times, names, east, north = zip(*self._rows, strict=True)
        self._rows, samples = [], Samples(np.array(times), list(names), np.array(east), np.array(north))
        fits_degrees = np.abs(samples.east).max() <= 180 and np.abs(samples.north).max() <= 90
        if self._in_degrees and (not fits_degrees or self._says_degrees is False):
            raise AscError("its positions are in metres, but the stations' in degrees; run SUMO with --fcd-output.geo")
        if is_first and not self._in_degrees and fits_degrees and self._seems_in_degrees(samples):
            raise AscError("its positions are in degrees, but the stations' in metres; give both in the same unit")
        return samples

    def _seems_in_degrees(self, samples: Samples) -> bool:
        """Without SUMO's comment: all within one unit, and with more decimals than the two that metres get."""
        if self._says_degrees is not None:
            return self._says_degrees
        return max(np.ptp(samples.east), np.ptp(samples.north)) < 1 and (samples.east.round(3) != samples.east).any()
