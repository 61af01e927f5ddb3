"""Where compiled kernels are kept.

Numba checks only a kernel's own file, so on its own it would keep stale constants and code from the files that a kernel
imports. Each module's kernels therefore get a folder that is named after all sources that it imports, directly or not.
"""

import functools
import hashlib
import os
import re
import sys
import uuid
from pathlib import Path

LONGEST_CACHE_NAME = 147
"""The most characters that we and Numba add to the cache folder's path. Windows allows a whole path only 260."""

_OWN_IMPORT = re.compile(rb"^from (asc_[\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_DIGEST_CHARACTERS = 16


def _cache_folder() -> Path | None:
    """Return a folder for the kernels in the first place that can be written to, or None if there is none."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = [Path(__file__).parent.parent / "__pycache__", Path(user_cache) / "asc-gym"]
    chosen_place = os.environ.get("NUMBA_CACHE_DIR")
    if chosen_place:
        places.insert(0, Path(chosen_place))
    return next((place / "kernels" for place in places if _can_hold_cache(place / "kernels")), None)


def _can_hold_cache(folder: Path) -> bool:
    """Create the folder, and return whether a file with the longest of Numba's names can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial = folder / uuid.uuid4().hex.ljust(LONGEST_CACHE_NAME, "0")
        trial.touch()
        trial.unlink()
    except OSError:
        return False
    return True


CACHE_FOLDER = _cache_folder()


@functools.cache
def folder_for(source: Path) -> Path | None:
    """Return the folder for the kernels of a source file, or None if there is no cache."""
    if CACHE_FOLDER is None:
        return None
    reached = {source}
    pending = [source]
    while pending:
        found = _imported_files(pending.pop()) - reached
        reached |= found
        pending += found
    digests = sorted(_digest(path) for path in reached)
    return CACHE_FOLDER / hashlib.sha256(b"".join(digests)).hexdigest()[:_DIGEST_CHARACTERS]


@functools.cache
def _digest(source: Path) -> bytes:
    return hashlib.sha256(source.read_bytes()).digest()


@functools.cache
def _imported_files(source: Path) -> frozenset[Path]:
    """Return the files of our two packages from which a source file imports."""
    files = set()
    for module, names in _OWN_IMPORT.findall(source.read_bytes()):
        package, *parts = module.decode().split(".")
        place = Path(sys.modules[package].__path__[0], *parts)
        if not place.is_dir():
            files.add(place.with_suffix(".py"))
            continue
        for name in re.findall(r"(?:^|[(,])\s*(\w+)", names.decode()):
            submodule = place / f"{name}.py"
            files.add(submodule if submodule.exists() else place / "__init__.py")
    return frozenset(files)
