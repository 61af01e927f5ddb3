"""Reading files within a size limit, and writing them so that a crash loses nothing."""

import contextlib
import os
import uuid
from collections.abc import Iterator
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


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name, row or field in front of any error from the block."""
    try:
        yield
    except AscError as error:
        raise AscError(f"{place}: {error}") from None
