"""A file's text, a block at a time."""

import codecs
import io
import itertools
from collections.abc import Iterator
from typing import IO

import charset_normalizer

from asc_gym.errors import AscError

BLOCK_BYTES = 2**20
_WINDOWS_CODE_PAGES = (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)
_UNICODE = ("utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be")
_ENCODINGS = [*_UNICODE, *(f"cp{number}" for number in _WINDOWS_CODE_PAGES)]
_BEYOND_ASCII = bytes(range(128, 256))
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


def text_blocks(file: IO[bytes]) -> Iterator[str]:
    """Yield a file's text with Unix line ends. Refuse a binary file."""
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    for text in _decoded(iter(lambda: file.read(BLOCK_BYTES), b"")):
        if "\0" in text:
            raise AscError("this is not a text file")
        yield line_ends.decode(text).lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE)


def whole_text(content: bytes) -> str:
    """Return what `text_blocks` yields, in one piece."""
    return "".join(text_blocks(io.BytesIO(content)))


def _decoded(blocks: Iterator[bytes]) -> Iterator[str]:
    """Yield the text of blocks. The first that is not plain ASCII tells the encoding of the rest."""
    for block in blocks:
        if block.isascii() and b"\0" not in block:
            yield block.decode()
            continue
        # A full block may end in the middle of a character.
        encoding = _encoding_of(block.rstrip(_BEYOND_ASCII) if len(block) == BLOCK_BYTES else block)
        try:
            yield from codecs.iterdecode(itertools.chain([block], blocks), encoding)
        except UnicodeDecodeError:
            raise AscError(f"the text starts as {encoding}, but does not go on so; save it as UTF-8") from None


def _encoding_of(sample: bytes) -> str:
    """Return UTF-8 if a sample is that, and otherwise the encoding that charset-normalizer finds likeliest."""
    if b"\0" not in sample and sample.decode(errors="ignore").encode() == sample:
        return "utf-8"
    matches = charset_normalizer.from_bytes(sample, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    plausible = [name for match in matches for name in match.could_be_from_charset]
    if not plausible:
        raise AscError("this is not a text file, or not in one encoding; save it as UTF-8")
    return "cp1252" if "cp1252" in plausible else plausible[0]  # a few accents fit many code pages
