"""Files that are too large to hold: unpacked and decoded a block at a time."""

import codecs
import contextlib
import gzip
import itertools
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any

from asc_gym.errors import AscError
from asc_gym.storage import PathLike
from asc_gym.text import encoding_of

BLOCK_BYTES = 2**20
MAX_UNPACKED_BYTES = 64 * 2**30
# Tables and XML shrink about 5 to 30 times. A bomb must shrink hundreds of times, so it shows within its first blocks.
MAX_RATIO, _RATIO_FROM_BYTES = 200, 16 * 2**20


@contextlib.contextmanager
def byte_blocks(path: PathLike) -> Iterator[Iterator[bytes]]:
    """The file's content, unpacked if it is gzipped."""
    try:
        with open(path, "rb") as file:
            if file.peek(2)[:2] == b"\x1f\x8b":
                counted: Any = _Counted(file)
                yield _unpacked(gzip.GzipFile(fileobj=counted), counted)
            else:
                yield iter(lambda: file.read(BLOCK_BYTES), b"")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise AscError(f"the gzip file is cut short or damaged ({error})") from None
    except OSError as error:
        raise AscError(f"cannot read the file: {error.strerror}") from None


class _Counted:
    """A pipe cannot tell its position."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.count = file, 0

    def read(self, size: int = -1) -> bytes:
        content = self._file.read(size)
        self.count += len(content)
        return content


def _unpacked(file: Any, packed: _Counted) -> Iterator[bytes]:
    total = 0
    while block := file.read(BLOCK_BYTES):
        total += len(block)
        if total > max(MAX_RATIO * packed.count, _RATIO_FROM_BYTES) or total > MAX_UNPACKED_BYTES:
            limits = f"{MAX_RATIO} times its size, or {MAX_UNPACKED_BYTES // 2**30} GiB"
            raise AscError(f"the file unpacks to more than the limit of {limits}; if you trust it, unpack it first")
        yield block


def text_blocks(blocks: Iterator[bytes]) -> Iterator[str]:
    """In the first block's encoding. A later byte that does not fit it stays distinct, and is part of no number."""
    first = next(blocks, b"")
    encoding = encoding_of(first, is_whole=len(first) < BLOCK_BYTES)
    errors = "strict" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
    try:
        for index, text in enumerate(codecs.iterdecode(itertools.chain([first], blocks), encoding, errors)):
            if "\0" in text:
                raise AscError("this is not a text file")
            yield (text if index else text.lstrip("\ufeff")).replace("\x1a", "")
    except UnicodeDecodeError:
        raise AscError(f"the file starts as {encoding}, but is broken further on") from None


def whole_rows(texts: Iterable[str]) -> Iterator[str]:
    """The same text, cut only at line ends outside quotes."""
    rest = ""
    for text in texts:
        if len(rest) > 2 * BLOCK_BYTES:
            raise AscError(f"a row is longer than the limit of {2 * BLOCK_BYTES // 2**20} MiB")
        text = rest + text
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1 if len(text) > BLOCK_BYTES // 8 else 0
        if end := _outside_quotes(text, end):
            yield text[:end]
        rest = text[end:]
    if rest:
        yield rest


def _outside_quotes(text: str, end: int) -> int:
    """The last line end with an even number of quotes before it; `end`, if none is near, as after an inch mark."""
    position, quotes = end, text.count('"', 0, end)
    for _ in range(200):
        if quotes % 2 == 0:
            return position or end
        earlier = text.rfind("\n", 0, max(position - 1, 0)) + 1
        position, quotes = earlier, quotes - text.count('"', earlier, position)
    return end
