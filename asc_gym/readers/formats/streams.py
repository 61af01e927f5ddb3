"""Files that are too large to hold, decoded a block at a time."""

import codecs
import itertools
from collections.abc import Iterable, Iterator
from typing import IO

from asc_gym.errors import AscError
from asc_gym.support.text import encoding_of, errors_for

BLOCK_BYTES = 2**20


def text_blocks(file: IO[bytes]) -> Iterator[str]:
    for index, text in enumerate(_decoded(iter(lambda: file.read(BLOCK_BYTES), b""))):
        if "\0" in text:
            raise AscError("this is not a text file")
        yield (text if index else text.lstrip("\ufeff")).replace("\x1a", "")


def _decoded(blocks: Iterator[bytes]) -> Iterator[str]:
    """The first block that is not plain ASCII tells the encoding."""
    for block in blocks:
        if block.isascii() and b"\0" not in block[:4]:
            yield block.decode()
            continue
        block += next(blocks, b"")  # in case the first odd character is cut in two
        encoding = encoding_of(block, is_whole=len(block) % BLOCK_BYTES > 0)
        errors = errors_for(encoding)
        try:
            yield from codecs.iterdecode(
                itertools.chain([block.removeprefix(codecs.BOM_UTF8)], blocks), encoding, errors
            )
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
