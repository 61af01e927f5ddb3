"""Samples of movement from XML of any length. Its first element tells the dialect."""

from collections.abc import Iterator
from xml.parsers import expat

from asc_gym.errors import AscError
from asc_gym.readers.formats.streams import BLOCK_BYTES
from asc_gym.readers.traces.dialect import Dialect
from asc_gym.readers.traces.gpx import Gpx
from asc_gym.readers.traces.samples import Samples
from asc_gym.readers.traces.sumo import Sumo
from asc_gym.support.documents import refuse_doctype

_DIALECTS = {"fcd-export": Sumo, "gpx": Gpx}
_MAX_DEPTH = 16


class XmlSamples:
    def __init__(self, texts: Iterator[str], in_degrees: bool) -> None:
        self._texts, self._in_degrees, self._dialect = texts, in_degrees, Dialect(in_degrees, "")
        self._path: list[str] = []
        self._options = ""

    def __iter__(self) -> Iterator[Samples]:
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CommentHandler, parser.StartDoctypeDeclHandler = self._comment, refuse_doctype
        quiet_bytes = 0
        try:
            for index, text in enumerate(self._texts):
                self._saw_element = False
                parser.Parse(content := (text if index else text.lstrip()).encode(errors="replace"), False)
                quiet_bytes = 0 if self._saw_element else quiet_bytes + len(content)
                if quiet_bytes > 4 * BLOCK_BYTES:
                    raise AscError(f"line {parser.CurrentLineNumber}: no element within {4 * BLOCK_BYTES // 2**20} MiB")
                yield from self._dialect.taken()
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code) + "; is the file cut short?" * bool(self._path)
            raise AscError(f"not valid XML at line {error.lineno}: {cause}") from None
        yield from self._dialect.taken()
        self.description, self.usual_gap_s = self._dialect.finish()
        self.kinds_of_time = self._dialect.kinds_of_time

    def _comment(self, text: str) -> None:
        self._options = text if "<fcd-output" in text else self._options

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._saw_element = True
        self._path.append(tag := name.rpartition(":")[2])
        if len(self._path) == 1:
            if tag not in _DIALECTS:
                raise AscError(f"this XML holds <{name[:60]}>, not <gpx> or the <fcd-export> of SUMO's --fcd-output")
            self._dialect = _DIALECTS[tag](self._in_degrees, self._options)
            self._parser.CharacterDataHandler, self.names_devices = self._dialect.text, self._dialect.names_devices
        if len(self._path) > _MAX_DEPTH:
            raise AscError(f"the nesting is deeper than the limit of {_MAX_DEPTH} levels")
        try:
            self._dialect.start(self._path, attributes)
        except AscError as error:  # `located` would cost more than the parsing
            raise AscError(f"line {self._parser.CurrentLineNumber}: {error}") from None

    def _end(self, name: str) -> None:
        try:
            self._dialect.end(self._path)
        except AscError as error:
            raise AscError(f"line {self._parser.CurrentLineNumber}: {error}") from None
        self._path.pop()
