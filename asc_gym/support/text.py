"""Bytes to text, for every reader."""

import codecs
import json
import re
import unicodedata
from typing import Any

from asc_gym.errors import AscError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
# In all of these, digits and separators are plain ASCII, so a wrong guess cannot change a number.
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]


def decode(content: bytes) -> str:
    encoding = encoding_of(content)
    try:
        text = content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors_for(encoding))
    except UnicodeDecodeError as error:
        raise AscError(f"the file starts as {encoding} but is broken at byte {error.start}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise AscError("this is not a text file")
    if not text or text.isspace():
        raise AscError("the file is empty")
    return text


def errors_for(encoding: str) -> str:
    """A byte that does not fit is read as Latin-1, unless the encoding is one in which that could shift all others."""
    return "strict" if encoding.startswith(("utf-16", "utf-32")) else "asc-gym-latin-1"


def _as_latin_1(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("asc-gym-latin-1", _as_latin_1)


def encoding_of(content: bytes, is_whole: bool = True) -> str:
    """Of a file, or of its beginning."""
    if content.startswith(_PACKED):
        raise AscError("this is an archive or a spreadsheet, not text")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4]:
        encoding = json.detect_encoding(content)  # tells UTF-16 and UTF-32 without a mark by their zero bytes
    if encoding or content.isascii():
        return encoding or "utf-8"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content, is_whole)
    except UnicodeDecodeError as error:
        odd = re.sub("[\0-\x7f]+", "", content[: 2**21].decode(errors="replace"))
        if 2 * odd.count("\ufffd") < len(odd):  # UTF-8 with a few bytes pasted in from elsewhere
            return "utf-8"
        return _code_page(content.removeprefix(codecs.BOM_UTF8), error.start)
    return "utf-8"


def _code_page(content: bytes, first_odd_byte: int) -> str:
    import charset_normalizer

    start = content.rfind(b"\n", max(first_odd_byte - 10_000, 0), first_odd_byte) + 1
    matches = charset_normalizer.from_bytes(content[start : start + 50_000], cp_isolation=_CODE_PAGES)
    # On a few accented letters the detector cannot tell code pages apart, so the commonest wins if it is plausible.
    plausible = [name for match in matches for name in match.could_be_from_charset]
    return "cp1252" if "cp1252" in plausible or not plausible else plausible[0]


def normal_name(name: str) -> str:
    """A header without case, accents, spaces or punctuation."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", name[:200]).casefold() if letter.isalnum())


def words_of(name: str) -> list[str]:
    """A header's words, as `normal_name` spells them. Capitals part them too, as in SiteLat."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", name[:200]))
    return list(filter(None, map(normal_name, re.split(r"[\W_]+", spaced))))


def same_text(label: str) -> str:
    """Equal for labels that differ only in case, in Unicode form or in characters that do not show."""
    plain = (
        unicodedata.normalize("NFKC", letter) if unicodedata.east_asian_width(letter) in "FH" else letter
        for letter in label
        if unicodedata.category(letter) != "Cf"
    )
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", "".join(plain)).casefold())
