"""Reading files within a size limit, and writing them so that a crash loses nothing."""

import contextlib
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from asc_gym.errors import AscError

PathLike = str | os.PathLike[str]

OPEN_FILES_ARE_LOCKED = os.name == "nt"
_BYTES_PER_MIB = 2**20
_PAUSES_S = (0.01, 0.03, 0.1, 0.3, 0.6)  # between tries to replace a file


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    """Return a file's content. A file that cannot be read, or that is larger than `max_bytes`, is refused."""
    content = b""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size == 0:  # a pipe or device reports no size, so the read is capped as well
                content = file.read(max_bytes + 1)
            elif size <= max_bytes:
                content = file.read(size + 1)
    except OSError as error:
        raise AscError(f"cannot read the file: {error.strerror}") from None
    if max(size, len(content)) > max_bytes:
        raise AscError(f"the file is larger than the limit of {max_bytes // _BYTES_PER_MIB} MiB")
    return content


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a file so that readers see the old one or the whole new one, never a part. Text is saved as UTF-8."""
    target = Path(os.path.realpath(path))
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if _exists_but_is_no_file(path):
            Path(path).write_bytes(data)  # a pipe or device must be written to, not replaced
            return
        with _staged(target, data) as staged:
            target.parent.mkdir(parents=True, exist_ok=True)
            for pause_s in _PAUSES_S:
                with contextlib.suppress(PermissionError):  # on Windows, a virus scanner may hold the target a moment
                    return os.replace(staged, target)
                time.sleep(pause_s)
            os.replace(staged, target)
    except OSError as error:
        raise AscError(f"{path}: cannot write the file: {_cause(error, target)}") from None


def require_writable(outputs: Iterable[Path | None], inputs: Iterable[str | None] = ()) -> None:
    """Find out before the work, not after it, that a result could not be written or would replace an input.

    Permissions do not tell, so this writes a file as `write_atomically` does, and leaves out the rename.
    """
    taken = {Path(os.path.realpath(path)) for path in inputs if path}
    for path in filter(None, outputs):
        target = Path(os.path.realpath(path))
        if target in taken:
            raise AscError(f"{path} is named twice; writing it would lose an input or another output")
        if os.path.isdir(path):
            raise AscError(f"{path} is a folder, not a file")
        if any(other in target.parents or target in other.parents for other in taken):
            raise AscError(f"cannot write {path}: one name is given both as a file and as a folder")
        taken.add(target)
        try:
            _rehearse(path, target)
        except OSError as error:
            raise AscError(f"cannot write {path}: {_cause(error, target)}") from None


def _rehearse(path: Path, target: Path) -> None:
    if not _exists_but_is_no_file(path):
        with _staged(target, b"0"):
            if OPEN_FILES_ARE_LOCKED and target.exists():
                open(target, "ab").close()
    elif path.is_char_device():  # opening a pipe would disturb its reader
        with open(path, "wb", buffering=0) as device:
            device.write(b"")


def _exists_but_is_no_file(path: PathLike) -> bool:
    """Return whether the path is something other than a regular file, such as a pipe or a device."""
    return os.path.exists(path) and not os.path.isfile(path)


@contextlib.contextmanager
def _staged(target: Path, data: bytes) -> Iterator[Path]:
    """Yield a temporary file with the target's name and the data, on the disk of the target."""
    existing = next(folder for folder in target.parents if os.path.lexists(folder))
    # Not with tempfile: on Windows, it can try a protected folder 2**31 times (CPython's gh-66305).
    scratch = existing / f".{uuid.uuid4().hex[:8]}"
    scratch.mkdir()
    try:
        staged = scratch / target.relative_to(existing)
        staged.parent.mkdir(parents=True, exist_ok=True)
        with open(staged, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        yield staged
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _cause(error: OSError, target: Path) -> str:
    """Return why a file could not be written, with a hint for the two usual causes that Windows' words hide."""
    cause = error.strerror or str(error)
    if OPEN_FILES_ARE_LOCKED and isinstance(error, PermissionError) and os.path.isfile(target):
        return f"{cause}; close any program that has it open"
    if os.name == "nt" and isinstance(error, FileNotFoundError):
        return f"{cause}; Windows allows a path only 260 characters"
    return cause


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name, row or field in front of our own errors from the block. Any other error gets it as a note."""
    try:
        yield
    except AscError as error:
        raise AscError(f"{place}: {error}") from None
    except Exception as error:
        error.add_note(f"This happened in {place}.")
        raise
