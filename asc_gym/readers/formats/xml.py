"""XML through Expat, within limits. Namespaces are dropped, because many files use a prefix that they never declare."""

from collections.abc import Callable, Iterable, Iterator
from typing import NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

from asc_gym.errors import AscError, brief

MAX_ELEMENTS = 2_000_000
MAX_DEPTH = 32
_MAX_QUIET_BYTES = 4 * 2**20  # without an element; the parser would hold them all in memory


class XmlParser:
    """Calls `start` and `end` with the path of each element: the names of the open ones, from the outermost."""

    def __init__(
        self,
        start: Callable[[list[str], dict[str, str]], object],
        end: Callable[[list[str]], object] = lambda path: None,
    ) -> None:
        self.on_start = start
        self.on_end = end
        self._path: list[str] = []
        self.n_elements = 0
        self.expat = expat.ParserCreate("utf-8")
        self.expat.StartElementHandler = self._start
        self.expat.EndElementHandler = self._end
        self.expat.StartDoctypeDeclHandler = _refuse_doctype
        self.expat.buffer_text = True

    def parse(self, texts: Iterable[str]) -> Iterator[None]:
        """Parse blocks of text, and pause after each."""
        quiet_bytes = 0
        for index, text in enumerate(texts):
            block = (text if index else text.lstrip()).encode(errors="replace")  # nothing may precede the declaration
            n_before = self.n_elements
            self._feed(block, is_last=False)
            quiet_bytes = 0 if self.n_elements > n_before else quiet_bytes + len(block)
            if quiet_bytes > _MAX_QUIET_BYTES:
                raise AscError(f"there is no element within {_MAX_QUIET_BYTES // 2**20} MiB")
            yield
        self._feed(b"", is_last=True)
        yield

    def _feed(self, block: bytes, is_last: bool) -> None:
        try:
            self.expat.Parse(block, is_last)
        except expat.ExpatError as error:
            hint = "; is the file cut short?" if self._path else ""
            raise AscError(f"not valid XML at line {error.lineno}: {expat.ErrorString(error.code)}{hint}") from None
        except AscError as error:
            raise AscError(f"line {self.expat.CurrentLineNumber}: {error}") from None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.n_elements += 1
        self._path.append(name.rpartition(":")[2])
        if len(self._path) > MAX_DEPTH:
            raise AscError(f"the nesting is deeper than the limit of {MAX_DEPTH} levels")
        self.on_start(self._path, attributes)

    def _end(self, name: str) -> None:
        self.on_end(self._path)
        self._path.pop()


def xml_tree(text: str) -> ElementTree.Element:
    """Return the root of a document that is small enough to hold."""
    builder = ElementTree.TreeBuilder()

    def start(path: list[str], attributes: dict[str, str]) -> None:
        if parser.n_elements > MAX_ELEMENTS:
            raise AscError(f"the limit is {MAX_ELEMENTS:,} elements in one file")
        builder.start(path[-1], attributes)

    parser = XmlParser(start, end=lambda path: builder.end(path[-1]))
    parser.expat.CharacterDataHandler = builder.data
    for _ in parser.parse([text]):
        pass
    return builder.close()


def attribute_number(element: str, attributes: dict[str, str], name: str, limit: float) -> float:
    """Return an element's attribute as a number. Refuse it if it is missing, or not within ±limit."""
    try:
        value = float(attributes[name])
        if abs(value) <= limit:
            return value
    except (KeyError, ValueError):
        pass
    found = brief(attributes[name]) if name in attributes else "none"
    raise AscError(f"<{element}> needs a number as {name}, but has {found}")


def _refuse_doctype(*_: object) -> NoReturn:
    raise AscError("the XML has a DOCTYPE, which can define entities that explode or open other files")
