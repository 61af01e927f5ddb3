"""Which code is running: the installed libraries, asc-gym itself, and the user's own modules."""

import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import pickle
import platform
import site
import sys
import sysconfig
import weakref
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import asc_gym

_LIBRARIES = ("gymnasium", "highspy", "numba", "numpy", "scipy", "torch", "stable-baselines3", "sb3-contrib")
_PACKAGES = (Path(asc_gym.__file__).parent, Path(__file__).parent.parent)
_NOT_THE_USERS = (
    *map(str, _PACKAGES),
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)
_FILE_DIGEST_LENGTH = 32
# Each module's source when it was first noted, which is the code that runs even if the file is edited later.
_FIRST_SEEN: weakref.WeakKeyDictionary[ModuleType, str | None] = weakref.WeakKeyDictionary()


def library_versions() -> dict[str, str]:
    """Return the versions of Python, asc-gym and those of its main libraries that are installed."""
    versions = {"python": platform.python_version(), "asc-gym": asc_gym.__version__}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def software_digests() -> set[str]:
    """Return one digest of asc-gym and every installed library, or two if they changed since the first call."""
    return {_first_software_digest(), _software_digest()}


def _software_digest() -> str:
    """Return a digest of the libraries that are installed now, and of asc-gym's own code and weights."""
    # RECORD lists a library's files with their hashes, so it also tells two builds of one version apart.
    records = {
        library.read_text("RECORD") or library.read_text("METADATA") or ""
        for library in importlib.metadata.distributions()
    }
    own_files: list[Path] = []
    for package in _PACKAGES:
        own_files += package.rglob("*.py")
        own_files += package.rglob("*.safetensors")
    parts = [library_versions(), sorted(records), [_file_digest(path) for path in sorted(own_files)]]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


_first_software_digest = functools.cache(_software_digest)


def users_modules(package: str | None = None) -> dict[str, str | None]:
    """Return the digest of each imported module of the user's, by name, as its source was when first seen.

    A module is the user's if it is in `package`, or is no part of Python, asc-gym or an installed library.
    """
    digests = {}
    for name, module in list(sys.modules.items()):
        if type(module) is not ModuleType:  # a lazy module could load when it is read
            continue
        spec = vars(module).get("__spec__")
        if spec is None or not spec.has_location or spec.name != name:  # it has no file, or this name is an alias
            continue
        top_package, _, _ = name.partition(".")
        if top_package == package or not spec.origin.startswith(_NOT_THE_USERS):
            if module not in _FIRST_SEEN:
                _FIRST_SEEN[module] = _file_digest(spec.origin)
            digests[name] = _FIRST_SEEN[module]
    return digests


def unchanged(digests: Mapping[str, str | None]) -> bool:
    """Return whether importing each of these modules would give the source that has its digest."""
    try:
        specs = {name: importlib.util.find_spec(name) for name in digests}
    except (ImportError, ValueError):
        return False
    return all(spec and spec.origin and _file_digest(spec.origin) == digests[name] for name, spec in specs.items())


def call_with_present_code(pickled_call: bytes) -> Any:
    """Unpickle a function and return its result. If the user has edited a module, import their modules anew first.

    A worker outlives the user's edits, and would otherwise go on running the code that it imported first.
    """
    importlib.invalidate_caches()
    digests = users_modules()
    if not unchanged(digests):
        for name in digests:
            del sys.modules[name]
    try:
        return pickle.loads(pickled_call)()
    finally:
        users_modules()  # notes the source of whatever the call imported


def _file_digest(path: str | Path) -> str | None:
    """Return a digest of a file's bytes, or None if it cannot be read."""
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:_FILE_DIGEST_LENGTH]
    except OSError:
        return None
