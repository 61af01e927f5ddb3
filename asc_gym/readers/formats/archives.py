"""From a path to the content that it holds: gzip and zip are unpacked as a stream, within limits."""

import contextlib
import gzip
import io
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.signatures import NOUNS, kind_of
from asc_gym.readers.formats.streams import BLOCK_BYTES
from asc_gym.readers.tables.choice import Choice
from asc_gym.support.storage import PathLike

MAX_UNPACKED_BYTES, MAX_COPY_BYTES = 64 * 2**30, 4 * 2**30
# Tables and XML shrink about 5 to 30 times. A bomb must shrink hundreds of times, so it shows within its first blocks.
MAX_RATIO, _RATIO_FROM_BYTES = 200, 16 * 2**20
_MAX_NESTING, _HEAD_BYTES = 3, 2**14
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError)
_WORKBOOKS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_LIKELY_DATA = re.compile(r"\.(csv|tsv|geojson|json|km[lz]|gpkg|shp|xls[xmb]?|ods|np[yz]|mat|gz|zip)$", re.IGNORECASE)
BESIDE_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.|read.?me|lisez|licen[cs]e|copyright|metadata|datapackage)|\.(pdf|docx?|html?|md|png|jpe?g)$",
    re.IGNORECASE,
)


@dataclass
class Content:
    name: str
    kind: str
    file: IO[bytes]
    sibling: Callable[[str], IO[bytes] | None] = lambda _: None
    """Opens the file of the same name with another extension."""
    trail: list[str] = field(default_factory=list)
    """What was chosen on the way here."""

    def whole(self, max_bytes: int) -> bytes:
        content = self.file.read(max_bytes + 1)
        if len(content) > max_bytes:
            raise AscError(f"the file is larger than the limit of {max_bytes // 2**20} MiB for {NOUNS[self.kind]}")
        return content

    def require_kind(self, kinds: tuple[str, ...], wanted: str) -> None:
        if self.kind not in kinds:
            raise AscError(f"this is {NOUNS[self.kind]}, but {wanted}")


@contextlib.contextmanager
def opened(path: PathLike, choice: Choice) -> Iterator[Content]:
    """Nothing is ever unpacked under a name from the archive."""
    try:
        with contextlib.ExitStack() as stack:
            origin = _Counted(stack.enter_context(open(path, "rb")))
            content = _content(Path(path).name, origin)
            content.sibling = lambda extension: _beside(Path(path), extension, stack)
            for _ in range(_MAX_NESTING):
                if content.kind == "gzip":
                    unpacked = _Unpacked(gzip.GzipFile(fileobj=content.file), origin, "gzip")
                    content = _content(re.sub(r"(?i)\.gz$", "", content.name), unpacked, content.trail)
                elif content.kind == "zip":
                    content = _from_zip(content, origin, choice, stack)
            if content.kind not in NOUNS:
                raise AscError(f"the archives are nested deeper than the limit of {_MAX_NESTING} levels")
            yield content
    except OSError as error:
        raise AscError(f"cannot read the file: {error.strerror or error}") from None


def copy_whole(source: IO[bytes], target: IO[bytes]) -> None:
    for block in iter(lambda: source.read(BLOCK_BYTES), b""):
        if target.tell() + len(block) > MAX_COPY_BYTES:
            raise AscError(f"the file is larger than the limit of {MAX_COPY_BYTES // 2**30} GiB for its format")
        target.write(block)


@contextlib.contextmanager
def zip_errors() -> Iterator[None]:
    try:
        yield
    except AscError:
        raise
    except (*_DAMAGE, ValueError, OSError, OverflowError) as error:
        raise AscError(f"the zip file is cut short or damaged ({error})") from None


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & 1:
        raise AscError("the zip file is protected by a password; unpack it first")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without a limit
        raise AscError("the zip file uses another compression than deflate; unpack it first")
    with zip_errors():
        return archive.open(member)


def _content(name: str, raw: Any, trail: list[str] | None = None) -> Content:
    file = io.BufferedReader(raw, _HEAD_BYTES)
    kind = kind_of(file.peek(_HEAD_BYTES), name.rpartition(".")[2].lower())
    return Content(name, kind, file, trail=trail or [])


def _beside(path: Path, extension: str, stack: contextlib.ExitStack) -> IO[bytes] | None:
    found = [other for other in map(path.with_suffix, (extension, extension.upper())) if other.is_file()]
    return stack.enter_context(found[0].open("rb")) if found else None


def _from_zip(outer: Content, origin: "_Counted", choice: Choice, stack: contextlib.ExitStack) -> Content:
    file = outer.file
    if not file.seekable():
        copy_whole(outer.file, file := stack.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
    size = file.seek(0, io.SEEK_END)
    if file is outer.file:  # the whole archive counts, because a shapefile's table alone is mostly padding
        origin.count = size
    with zip_errors():
        archive = zipfile.ZipFile(file)
    members = {member.filename: member for member in archive.infolist() if not member.filename.endswith("/")}
    kind = next((kind for name, kind in _WORKBOOKS.items() if name in members), None)
    if kind:
        _require_plausible(sum(member.file_size for member in archive.infolist()), size)
    if kind or (members and all(name.endswith(".npy") for name in members)):
        file.seek(0)
        return Content(outer.name, kind or "npz", file, trail=outer.trail)

    def unpacked(name: str) -> Any:
        _require_plausible(members[name].file_size, size)
        return _Unpacked(open_member(archive, members[name]), origin, "zip")

    def sibling(extension: str) -> Any:
        wanted = name.rpartition(".")[0].lower() + extension
        return next((io.BufferedReader(unpacked(other)) for other in members if other.lower() == wanted), None)

    name = _chosen_member(list(members), choice)
    content = _content(name, unpacked(name), [*outer.trail, f"file {brief(name)}"])
    content.sibling = sibling
    return content


def _chosen_member(names: list[str], choice: Choice) -> str:
    candidates = [name for name in names if not BESIDE_DATA.search(name)]
    likely = list(filter(_LIKELY_DATA.search, candidates)) or candidates
    if not likely:
        raise AscError(f"the zip file holds no data file, only {brief(names)}")
    for pool in (likely, names):
        for spelling in (str, lambda name: PurePosixPath(name).name, lambda name: PurePosixPath(name).stem):
            if len(matches := [name for name in pool if spelling(name) == choice.name]) == 1:
                choice.name = None
                return matches[0]
    if "doc.kml" in likely:  # a KMZ's own document
        return "doc.kml"
    return likely[0] if len(likely) == 1 else choice.among("file", likely)


def _require_plausible(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > min(max(MAX_RATIO * packed_bytes, _RATIO_FROM_BYTES), MAX_UNPACKED_BYTES):
        limits = f"{MAX_RATIO} times its size, or {MAX_UNPACKED_BYTES // 2**30} GiB"
        raise AscError(f"the file unpacks to more than the limit of {limits}; if you trust it, unpack it first")


class _Counted(io.RawIOBase):
    """Counts what is read, because a pipe has no size."""

    def __init__(self, file: Any) -> None:
        self._file, self.count = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._file.seekable()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        self.count += (count := self._file.readinto(buffer))
        return count


class _Unpacked(_Counted):
    """The ratio is to the outermost file, so that nesting gains a bomb nothing."""

    def __init__(self, file: Any, origin: _Counted, kind: str) -> None:
        super().__init__(file)
        self._origin, self._kind = origin, kind

    def seekable(self) -> bool:
        return False

    def readinto(self, buffer: Any) -> int:
        try:
            count = super().readinto(memoryview(buffer)[:BLOCK_BYTES])
        except _DAMAGE as error:
            raise AscError(f"the {self._kind} file is cut short or damaged ({error})") from None
        _require_plausible(self.count, self._origin.count)
        return count
