"""From a path to the content that it holds: gzip and zip are unpacked as a stream, within limits."""

import contextlib
import gzip
import io
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, cast

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.signatures import NOUNS, kind_of
from asc_gym.readers.formats.text import BLOCK_BYTES
from asc_gym.readers.tables.choice import Choice
from asc_gym.support.storage import PathLike

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

MAX_UNPACKED_BYTES = 64 * 2**30
MAX_COPY_BYTES = 4 * 2**30
# Tables and XML shrink about 5 to 30 times. A bomb must shrink hundreds of times, so it shows within its first blocks.
MAX_RATIO = 200
_ANY_RATIO_UP_TO_BYTES = 16 * 2**20
_MAX_NESTING = 3
_HEAD_BYTES = 2**14  # what is looked at to tell a file's kind
_ENCRYPTED_FLAG = 1

_DAMAGE_ERRORS = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError)
_WORKBOOK_KIND_BY_MEMBER = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_KMZ_DOCUMENT = "doc.kml"

_GZIP_EXTENSION = re.compile(r"\.gz$", re.IGNORECASE)
# The extension of a format that some reader takes.
_DATA_EXTENSION = re.compile(
    r"\.(csv|tsv|geojson|json|km[lz]|gpkg|shp|xls[xmb]?|ods|np[yz]|mat|gz|zip)$", re.IGNORECASE
)
BESIDE_DATA = re.compile(
    # A file or folder whose name starts as that of a hidden file, a read-me or a licence,
    r"(^|/)(__MACOSX/|\.|read.?me|lisez|licen[cs]e|copyright|metadata|datapackage)"
    # or a document or a picture.
    r"|\.(pdf|docx?|html?|md|png|jpe?g)$",
    re.IGNORECASE,
)
"""The path of a file that is published with data, but holds none."""


@dataclass
class Content:
    """An open file, after any archives around it have been unpacked."""

    name: str
    kind: str
    """Its format, as `kind_of` names it."""
    file: IO[bytes]
    sibling: Callable[[str], IO[bytes] | None] = lambda extension: None
    """Opens the file of the same name with another extension, if there is one."""
    trail: list[str] = field(default_factory=list)
    """What was chosen on the way here, such as "file 'sites.csv'"."""

    def whole(self, max_bytes: int) -> bytes:
        """Return all of the file's bytes. Refuse more than `max_bytes`."""
        content = self.file.read(max_bytes + 1)
        if len(content) > max_bytes:
            raise AscError(f"the file is larger than the limit of {max_bytes // 2**20} MiB for {NOUNS[self.kind]}")
        return content

    def require_kind(self, kinds: tuple[str, ...], wanted: str) -> None:
        """Refuse a format that is not among `kinds`. `wanted` ends the message, and says what is taken."""
        if self.kind not in kinds:
            raise AscError(f"this is {NOUNS[self.kind]}, but {wanted}")


@contextlib.contextmanager
def opened(path: PathLike, choice: Choice) -> Iterator[Content]:
    """Open a file, and yield what it holds inside any levels of gzip and zip.

    Nothing is ever written to disk under a name from an archive.
    """
    try:
        with contextlib.ExitStack() as stack:
            outermost = _CountedReader(stack.enter_context(open(path, "rb")))
            content = _identified(Path(path).name, outermost, trail=[])
            content.sibling = lambda extension: _open_sibling(Path(path), extension, stack)
            for _ in range(_MAX_NESTING):
                if content.kind == "gzip":
                    content = _from_gzip(content, outermost)
                elif content.kind == "zip":
                    content = _from_zip(content, outermost, choice, stack)
            if content.kind in ("gzip", "zip"):
                raise AscError(f"the archives are nested deeper than the limit of {_MAX_NESTING} levels")
            yield content
    except OSError as error:
        raise AscError(f"cannot read the file: {error.strerror or error}") from None


def copy_whole(source: IO[bytes], target: IO[bytes]) -> None:
    """Copy the rest of one file to another. Refuse more than MAX_COPY_BYTES."""
    while block := source.read(BLOCK_BYTES):
        if target.tell() + len(block) > MAX_COPY_BYTES:
            raise AscError(f"the file is larger than the limit of {MAX_COPY_BYTES // 2**30} GiB for its format")
        target.write(block)


@contextlib.contextmanager
def zip_errors() -> Iterator[None]:
    """Turn the many errors that a damaged zip file raises into one AscError."""
    try:
        yield
    except AscError:
        raise
    except (*_DAMAGE_ERRORS, ValueError, OSError, OverflowError) as error:
        raise AscError(f"the zip file is cut short or damaged ({error})") from None


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    """Open a file of a zip. Refuse one that is encrypted, or that cannot be unpacked a block at a time."""
    if member.flag_bits & _ENCRYPTED_FLAG:
        raise AscError("the zip file is protected by a password; unpack it first")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without a limit
        raise AscError("the zip file uses another compression than deflate; unpack it first")
    with zip_errors():
        return archive.open(member)


class _CountedReader(io.RawIOBase):
    """Reads a file and counts the bytes, because a pipe has no size."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file = file
        self.byte_count = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._file.seekable()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: "WriteableBuffer") -> int:
        count = self._file.readinto(buffer)
        self.byte_count += count
        return count


class _UnpackingReader(_CountedReader):
    """Reads a file inside an archive, and refuses it once it has grown too much.

    The growth is measured against the outermost file, so that nesting gains a bomb nothing.
    """

    def __init__(self, file: io.BufferedIOBase, outermost: _CountedReader, archive_kind: str) -> None:
        super().__init__(file)
        self._outermost = outermost
        self._archive_kind = archive_kind

    def seekable(self) -> bool:
        return False

    def readinto(self, buffer: "WriteableBuffer") -> int:
        try:
            count = super().readinto(memoryview(buffer)[:BLOCK_BYTES])
        except _DAMAGE_ERRORS as error:
            raise AscError(f"the {self._archive_kind} file is cut short or damaged ({error})") from None
        _refuse_bomb(unpacked_bytes=self.byte_count, packed_bytes=self._outermost.byte_count)
        return count


def _refuse_bomb(unpacked_bytes: int, packed_bytes: int) -> None:
    plausible_bytes = max(MAX_RATIO * packed_bytes, _ANY_RATIO_UP_TO_BYTES)
    if unpacked_bytes > min(plausible_bytes, MAX_UNPACKED_BYTES):
        limits = f"{MAX_RATIO} times its size, or {MAX_UNPACKED_BYTES // 2**30} GiB"
        raise AscError(f"the file unpacks to more than the limit of {limits}; if you trust it, unpack it first")


def _identified(name: str, raw: _CountedReader, trail: list[str]) -> Content:
    """Return a stream as Content, of the kind that its first bytes show."""
    file = io.BufferedReader(raw, buffer_size=_HEAD_BYTES)
    extension = name.rpartition(".")[-1].lower()
    return Content(name, kind_of(file.peek(_HEAD_BYTES), extension), file, trail=trail)


def _open_sibling(path: Path, extension: str, stack: contextlib.ExitStack) -> IO[bytes] | None:
    """Open the file beside `path` that has this extension in lower or upper case, if there is one."""
    for spelling in (extension, extension.upper()):
        sibling = path.with_suffix(spelling)
        if sibling.is_file():
            return stack.enter_context(sibling.open("rb"))
    return None


def _from_gzip(outer: Content, outermost: _CountedReader) -> Content:
    """Return the file that a gzip holds."""
    unpacked = _UnpackingReader(gzip.GzipFile(fileobj=outer.file), outermost, archive_kind="gzip")
    return _identified(_GZIP_EXTENSION.sub("", outer.name), unpacked, outer.trail)


def _from_zip(outer: Content, outermost: _CountedReader, choice: Choice, stack: contextlib.ExitStack) -> Content:
    """Return the chosen file of a zip, or the zip itself if it is a workbook or NumPy's archive of arrays."""
    if outer.file.seekable():
        file = outer.file
        zip_bytes = file.seek(0, io.SEEK_END)
        # The whole archive counts as read, because a shapefile's table alone is mostly padding.
        outermost.byte_count = zip_bytes
    else:  # the list of a zip's files is at its end
        file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        copy_whole(outer.file, file)
        zip_bytes = file.seek(0, io.SEEK_END)
    with zip_errors():
        archive = zipfile.ZipFile(file)
    members = {member.filename: member for member in archive.infolist() if not member.filename.endswith("/")}

    own_kind = _zip_based_kind(members)
    if own_kind is not None:
        if own_kind != "npz":  # a library unpacks a workbook, so it cannot be watched as it grows
            _refuse_bomb(sum(member.file_size for member in archive.infolist()), zip_bytes)
        file.seek(0)
        return Content(outer.name, own_kind, file, trail=outer.trail)

    chosen = _chosen_member(list(members), choice)

    def unpack(name: str) -> _UnpackingReader:
        _refuse_bomb(members[name].file_size, zip_bytes)
        member_file = cast(io.BufferedIOBase, open_member(archive, members[name]))
        return _UnpackingReader(member_file, outermost, archive_kind="zip")

    def open_sibling(extension: str) -> IO[bytes] | None:
        wanted = chosen.rpartition(".")[0].lower() + extension
        for name in members:
            if name.lower() == wanted:
                return io.BufferedReader(unpack(name))
        return None

    content = _identified(chosen, unpack(chosen), trail=[*outer.trail, f"file {brief(chosen)}"])
    content.sibling = open_sibling
    return content


def _zip_based_kind(names: Collection[str]) -> str | None:
    """Return the format that a zip with these files is, such as "xlsx", or None for an ordinary archive."""
    for member, kind in _WORKBOOK_KIND_BY_MEMBER.items():
        if member in names:
            return kind
    if names and all(name.endswith(".npy") for name in names):
        return "npz"
    return None


def _chosen_member(names: list[str], choice: Choice) -> str:
    """Return the file of a zip that the user named, or else the only one that is likely to hold the data."""
    candidates = [name for name in names if not BESIDE_DATA.search(name)]
    likely = [name for name in candidates if _DATA_EXTENSION.search(name)] or candidates
    if not likely:
        raise AscError(f"the zip file holds no data file, only {brief(names)}")
    for pool in (likely, names):
        named = _member_called(choice.name, pool)
        if named is not None:
            choice.name = None
            return named
    if _KMZ_DOCUMENT in likely:
        return _KMZ_DOCUMENT
    if len(likely) == 1:
        return likely[0]  # any name that the user gave is left for a sheet or a layer inside it
    return choice.among("file", likely)


def _member_called(wanted: str | None, names: list[str]) -> str | None:
    """Return the only file of a zip that has the wanted path, or else file name, or else name without extension."""
    by_path = [name for name in names if name == wanted]
    by_file_name = [name for name in names if PurePosixPath(name).name == wanted]
    by_stem = [name for name in names if PurePosixPath(name).stem == wanted]
    for matches in (by_path, by_file_name, by_stem):
        if len(matches) == 1:
            return matches[0]
    return None
