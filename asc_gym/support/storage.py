"""Reading files within a size limit, and writing them so that a crash loses nothing."""

import contextlib
import os
import stat
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from asc_gym.errors import AscError

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            # A pipe or device reports no size, so the read is capped as well.
            size = os.fstat(file.fileno()).st_size
            content = file.read((size or max_bytes) + 1) if size <= max_bytes else b""
    except OSError as error:
        raise AscError(f"cannot read the file: {error.strerror}") from None
    if max(size, len(content)) > max_bytes:
        raise AscError(f"the file is larger than the limit of {max_bytes // 2**20} MiB")
    return content


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Readers see the old file or the whole new one, never a part."""
    target = Path(os.path.realpath(path))
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    temporary = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(data)  # a pipe or device must be written to, not replaced
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(temporary, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise AscError(f"{path}: cannot write the file: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def require_writable(outputs: Iterable[Path | None], inputs: Iterable[str | None] = ()) -> None:
    """Find out before the work, not after it, that a result could not be written or would replace an input."""
    taken = {Path(os.path.realpath(path)) for path in inputs if path}
    for path in filter(None, outputs):
        target = Path(os.path.realpath(path))
        if target in taken:
            raise AscError(f"{path} is named twice; writing it would lose an input or another output")
        if any(other in target.parents or target in other.parents for other in taken) and not os.path.isdir(path):
            raise AscError(f"cannot write {path}: one name is given both as a file and as a folder")
        taken.add(target)
        try:
            _try_writing(path, target)
        except OSError as error:
            raise AscError(f"cannot write {path}: {error.strerror}") from None


def _try_writing(path: Path, target: Path) -> None:
    """Permissions do not tell: they say yes to root everywhere, and know nothing of quotas or of long names."""
    if os.path.isdir(path):
        raise AscError(f"{path} is a folder, not a file")
    if os.path.exists(path) and not os.path.isfile(path):
        if stat.S_ISCHR(os.stat(path).st_mode):  # opening a pipe would disturb its reader
            with open(path, "wb", buffering=0) as device:
                device.write(b"")
        return
    existing = next(folder for folder in target.parents if os.path.lexists(folder))
    with tempfile.TemporaryDirectory(dir=existing, prefix=".") as scratch:
        trial = scratch / target.relative_to(existing)
        trial.parent.mkdir(parents=True, exist_ok=True)
        trial.write_bytes(b"0")


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name, row or field in front of any error from the block."""
    try:
        yield
    except AscError as error:
        raise AscError(f"{place}: {error}") from None
