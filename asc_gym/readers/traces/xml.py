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
_MAX_QUIET_BYTES = 4 * BLOCK_BYTES  # without an element; the parser would hold them all in memory


class XmlSamples:
    """A `Source` that parses a file's blocks of text as they come. `in_degrees` tells the unit of the stations."""

    def __init__(self, texts: Iterator[str], in_degrees: bool) -> None:
        self._texts = texts
        self._in_degrees = in_degrees
        self._dialect = Dialect(in_degrees, comment="")  # until the first element tells the real one
        self._path: list[str] = []  # the names of the open elements
        self._options_comment = ""
        self._saw_element = False  # in the latest block

        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CommentHandler = self._comment
        self._parser.StartDoctypeDeclHandler = refuse_doctype

    def __iter__(self) -> Iterator[Samples]:
        try:
            yield from self._parse()
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if self._path:
                cause += "; is the file cut short?"
            raise AscError(f"not valid XML at line {error.lineno}: {cause}") from None
        self.description, self.usual_gap_s = self._dialect.finish()

    def _parse(self) -> Iterator[Samples]:
        """Give the parser each block in turn, and yield the samples that it finds there."""
        quiet_bytes = 0
        for index, text in enumerate(self._texts):
            if index == 0:
                text = text.lstrip()  # nothing may come before the XML declaration
            block = text.encode(errors="replace")
            self._saw_element = False
            self._parser.Parse(block, False)
            quiet_bytes = 0 if self._saw_element else quiet_bytes + len(block)
            if quiet_bytes > _MAX_QUIET_BYTES:
                raise self._at_line(f"no element within {_MAX_QUIET_BYTES // 2**20} MiB")
            yield from self._dialect.take_samples()
        self._parser.Parse(b"", True)  # the end of the file
        yield from self._dialect.take_samples()

    def _comment(self, text: str) -> None:
        if "<fcd-output" in text:
            self._options_comment = text

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._saw_element = True
        self._path.append(name.rpartition(":")[2])  # without its namespace
        if len(self._path) == 1:
            self._choose_dialect(name)
        if len(self._path) > _MAX_DEPTH:
            raise AscError(f"the nesting is deeper than the limit of {_MAX_DEPTH} levels")
        try:
            self._dialect.start(self._path, attributes)
        except AscError as error:  # `located` would cost more than the parsing
            raise self._at_line(str(error)) from None

    def _end(self, name: str) -> None:
        try:
            self._dialect.end(self._path)
        except AscError as error:
            raise self._at_line(str(error)) from None
        self._path.pop()

    def _choose_dialect(self, full_name: str) -> None:
        """Take the dialect that the outermost element names."""
        root = self._path[0]
        if root not in _DIALECTS:
            raise AscError(f"this XML holds <{full_name[:60]}>, not <gpx> or the <fcd-export> of SUMO's --fcd-output")
        self._dialect = _DIALECTS[root](self._in_degrees, self._options_comment)
        self._parser.CharacterDataHandler = self._dialect.text_handler
        self.names_devices = self._dialect.names_devices
        self.kinds_of_time = self._dialect.kinds_of_time

    def _at_line(self, complaint: str) -> AscError:
        """Return an error that names the line which the parser has reached."""
        return AscError(f"line {self._parser.CurrentLineNumber}: {complaint}")
