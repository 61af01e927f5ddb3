"""Turning a file's bytes into text, and comparing the names in it, for every reader."""

import codecs
import json
import re
import unicodedata

from asc_gym.errors import AscError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVE_SIGNATURES = (
    b"PK\x03\x04",  # ZIP, which includes .xlsx
    b"\xd0\xcf\x11\xe0",  # .xls
    b"\x1f\x8b",  # gzip
)
# In all of these, digits and separators are plain ASCII, so a wrong guess cannot change a number.
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]
_COMMONEST_CODE_PAGE = "cp1252"
_LATIN_1_HANDLER = "asc-gym-latin-1"

_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
_REPLACEMENT_CHARACTER = "\ufffd"

_WIDEST_CHARACTER_BYTES = 4
_UTF_8_SAMPLE_BYTES = 2**21
_CODE_PAGE_SAMPLE_BYTES = 50_000
_LINE_START_SEARCH_BYTES = 10_000
_MAX_NAME_CHARACTERS = 200


def decode(content: bytes) -> str:
    """Return a file's text, in whichever encoding it seems to be. An empty or binary file is refused."""
    encoding = encoding_of(content)
    try:
        text = content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors_for(encoding))
    except UnicodeDecodeError as error:
        raise AscError(f"the file starts as {encoding} but is broken at byte {error.start}") from None
    text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE)
    if "\0" in text:
        raise AscError("this is not a text file")
    if not text or text.isspace():
        raise AscError("the file is empty")
    return text


def errors_for(encoding: str) -> str:
    """Return the name of the error handler to decode this encoding with.

    A byte that does not fit is read as Latin-1, except in UTF-16 and UTF-32, where that could shift all the others.
    """
    if encoding.startswith(("utf-16", "utf-32")):
        return "strict"
    return _LATIN_1_HANDLER


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """Return the bytes that could not be decoded as Latin-1 text, and the position at which decoding goes on."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_LATIN_1_HANDLER, _as_latin_1)


def encoding_of(content: bytes, is_whole: bool = True) -> str:
    """Return the likeliest encoding of a file. An archive or a spreadsheet is refused.

    With `is_whole=False`, `content` is only the file's beginning, and so may end in the middle of a character.
    """
    if content.startswith(_ARCHIVE_SIGNATURES):
        raise AscError("this is an archive or a spreadsheet, not text")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:_WIDEST_CHARACTER_BYTES]:
        return json.detect_encoding(content)  # tells UTF-16 and UTF-32 without a mark by their zero bytes
    if content.isascii():
        return "utf-8"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content, final=is_whole)
    except UnicodeDecodeError as error:
        if not _is_mostly_utf_8(content):
            return _code_page(content.removeprefix(codecs.BOM_UTF8), first_odd_byte=error.start)
    return "utf-8"


def _is_mostly_utf_8(content: bytes) -> bool:
    """Return whether most characters beyond ASCII are valid UTF-8, as when a few were pasted in from elsewhere."""
    sample = content[:_UTF_8_SAMPLE_BYTES].decode(errors="replace")
    beyond_ascii = re.sub("[\0-\x7f]+", "", sample)
    return 2 * beyond_ascii.count(_REPLACEMENT_CHARACTER) < len(beyond_ascii)


def _code_page(content: bytes, first_odd_byte: int) -> str:
    """Return the likeliest Windows code page, judged from the line with the first byte that is not UTF-8 onwards."""
    import charset_normalizer

    search_from = max(first_odd_byte - _LINE_START_SEARCH_BYTES, 0)
    line_start = content.rfind(b"\n", search_from, first_odd_byte) + 1
    sample = content[line_start : line_start + _CODE_PAGE_SAMPLE_BYTES]
    matches = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
    plausible = [name for match in matches for name in match.could_be_from_charset]
    # On a few accented letters the detector cannot tell code pages apart, so the commonest wins if it is plausible.
    if not plausible or _COMMONEST_CODE_PAGE in plausible:
        return _COMMONEST_CODE_PAGE
    return plausible[0]


def normal_name(name: str) -> str:
    """Return a header without case, accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", name[:_MAX_NAME_CHARACTERS]).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


def words_of(name: str) -> list[str]:
    """Return a header's words, as `normal_name` spells them. Capitals part them too, as in SiteLat."""
    composed = unicodedata.normalize("NFC", name[:_MAX_NAME_CHARACTERS])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", composed)
    words = [normal_name(part) for part in re.split(r"[\W_]+", spaced)]
    return [word for word in words if word]


def same_text(label: str) -> str:
    """Return a key that is equal for labels that differ only in case, Unicode form or characters that do not show."""
    letters = []
    for letter in label:
        is_invisible = unicodedata.category(letter) == "Cf"
        if is_invisible:
            continue
        is_full_or_half_width = unicodedata.east_asian_width(letter) in ("F", "H")
        letters.append(unicodedata.normalize("NFKC", letter) if is_full_or_half_width else letter)
    # Unicode's canonical caseless match normalises both before and after folding the case.
    decomposed = unicodedata.normalize("NFD", "".join(letters))
    return unicodedata.normalize("NFD", decomposed.casefold())
