"""Samples of movement from XML of any length. Its first element tells the dialect."""

from collections.abc import Iterator

from asc_gym.errors import AscError
from asc_gym.readers.formats.xml import XmlParser
from asc_gym.readers.traces.gpx import Gpx
from asc_gym.readers.traces.samples import Samples, Source
from asc_gym.readers.traces.sumo import Sumo


class XmlSamples(Source):
    """Parses a file's blocks of text as they come. `in_degrees` tells the unit of the stations."""

    def __init__(self, texts: Iterator[str], in_degrees: bool) -> None:
        self._texts = texts
        self._in_degrees = in_degrees
        self._options_comment = ""
        self._dialect: Sumo | Gpx | None = None
        self._parser = XmlParser(start=self._choose_dialect)
        self._parser.expat.CommentHandler = self._comment

    def __iter__(self) -> Iterator[Samples]:
        for _ in self._parser.parse(self._texts):
            if self._dialect is not None and self._dialect.rows:
                yield self._dialect.take_samples()
        assert self._dialect is not None  # Expat refuses a document without an element
        self.description, self.usual_gap_s = self._dialect.finish()

    def _comment(self, text: str) -> None:
        if "<fcd-output" in text:
            self._options_comment = text

    def _choose_dialect(self, path: list[str], attributes: dict[str, str]) -> None:
        (root,) = path
        if root == "fcd-export":
            self._dialect = Sumo(self._in_degrees, self._options_comment)
            self.names_devices = True
            self.kinds_of_time = Sumo.kinds_of_time
        elif root == "gpx":
            self._dialect = Gpx(self._in_degrees)
            self._parser.on_end = self._dialect.end
            self._parser.expat.CharacterDataHandler = self._dialect.add_text
        else:
            raise AscError(f"this XML holds <{root[:60]}>, not <gpx> or the <fcd-export> of SUMO's --fcd-output")
        self._parser.on_start = self._dialect.start
