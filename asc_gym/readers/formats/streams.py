"""Files that are too large to hold, decoded a block at a time."""

import codecs
import itertools
from collections.abc import Iterable, Iterator
from typing import IO

from asc_gym.errors import AscError
from asc_gym.support.text import encoding_of, errors_for

BLOCK_BYTES = 2**20
_MAX_LINES_IN_QUOTES = 200
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


def text_blocks(file: IO[bytes]) -> Iterator[str]:
    """Yield a file's text a block at a time, in whichever encoding it has. Refuse a binary file."""
    blocks = iter(lambda: file.read(BLOCK_BYTES), b"")
    for index, text in enumerate(_decoded(blocks)):
        if "\0" in text:
            raise AscError("this is not a text file")
        if index == 0:
            text = text.lstrip(_BYTE_ORDER_MARK)
        yield text.replace(_DOS_END_OF_FILE, "")


def _decoded(blocks: Iterator[bytes]) -> Iterator[str]:
    """Yield the text of blocks. The first that is not plain ASCII tells the encoding of all the rest."""
    for block in blocks:
        has_wide_characters = b"\0" in block[:4]  # as in UTF-16 and UTF-32
        if block.isascii() and not has_wide_characters:
            yield block.decode()
            continue
        block += next(blocks, b"")  # in case the first odd character is cut in two
        reaches_end_of_file = len(block) % BLOCK_BYTES > 0
        encoding = encoding_of(block, is_whole=reaches_end_of_file)
        remaining_blocks = itertools.chain([block.removeprefix(codecs.BOM_UTF8)], blocks)
        try:
            yield from codecs.iterdecode(remaining_blocks, encoding, errors_for(encoding))
        except UnicodeDecodeError:
            raise AscError(f"the file starts as {encoding}, but is broken further on") from None


def whole_rows(texts: Iterable[str]) -> Iterator[str]:
    """Yield the same text in parts that are cut only at line ends outside quotes."""
    max_row_chars = 2 * BLOCK_BYTES
    min_part_chars = BLOCK_BYTES // 8  # a shorter text waits for more, so that a small file stays in one part
    rest = ""
    for text in texts:
        if len(rest) > max_row_chars:
            raise AscError(f"a row is longer than the limit of {max_row_chars // 2**20} MiB")
        text = rest + text
        end = 0
        if len(text) > min_part_chars:
            # A "\r" at the very end may be the first half of "\r\n".
            last_line_end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
            end = _cut_outside_quotes(text, last_line_end)
        if end > 0:
            yield text[:end]
        rest = text[end:]
    if rest:
        yield rest


def _cut_outside_quotes(text: str, end: int) -> int:
    """Return the last line end up to `end` that has an even number of quotes before it.

    Return `end` itself if there is none nearby, as happens after an inch mark.
    """
    position = end
    quotes_before = text.count('"', 0, end)
    for _ in range(_MAX_LINES_IN_QUOTES):
        if position == 0:
            break
        if quotes_before % 2 == 0:
            return position
        line_start = text.rfind("\n", 0, position - 1) + 1
        quotes_before -= text.count('"', line_start, position)
        position = line_start
    return end
