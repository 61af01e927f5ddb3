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
_FIRST_SEEN: weakref.WeakKeyDictionary[ModuleType, str | None] = weakref.WeakKeyDictionary()


def library_versions() -> dict[str, str]:
    """Return the versions of Python, asc-gym and those of its main libraries that are installed."""
    versions = {"python": platform.python_version(), "asc-gym": asc_gym.__version__}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def software_digests() -> set[str]:
    """One digest of asc-gym and every installed library; two if they changed under this process."""
    return {_first_software_digest(), _software_digest()}


def _software_digest() -> str:
    # RECORD lists a library's files with their hashes, so it also tells two builds of one version apart.
    installed = [
        item.read_text("RECORD") or item.read_text("METADATA") or "" for item in importlib.metadata.distributions()
    ]
    own = [path for package in _PACKAGES for kind in ("*.py", "*.safetensors") for path in package.rglob(kind)]
    parts = [library_versions(), sorted(set(installed)), [_file_digest(path) for path in sorted(own)]]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


_first_software_digest = functools.cache(_software_digest)


def users_modules(package: str | None = None) -> dict[str, str | None]:
    """The digest, as first seen, of each imported module that is in `package` or is no part of an installed library."""
    digests = {}
    for name, module in list(sys.modules.items()):
        spec = vars(module).get("__spec__") if type(module) is ModuleType else None
        if spec is None or not spec.has_location or spec.name != name:
            continue
        if name.partition(".")[0] == package or not spec.origin.startswith(_NOT_THE_USERS):
            if module not in _FIRST_SEEN:
                _FIRST_SEEN[module] = _file_digest(spec.origin)
            digests[name] = _FIRST_SEEN[module]
    return digests


def is_library(module_name: str | None) -> bool:
    """Return whether a module belongs to Python or to an installed library, other than asc-gym."""
    package = (module_name or "builtins").partition(".")[0]
    if package in ("asc_gym", "asc_agents", "__main__"):
        return False
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    return package in sys.stdlib_module_names or path.startswith(_NOT_THE_USERS)


def unchanged(digests: Mapping[str, str | None]) -> bool:
    """Whether importing each of these modules would give the same source."""
    try:
        specs = {name: importlib.util.find_spec(name) for name in digests}
    except (ImportError, ValueError):
        return False
    return all(spec and spec.origin and _file_digest(spec.origin) == digests[name] for name, spec in specs.items())


def call_with_present_code(pickled_call: bytes) -> Any:
    """A worker outlives the user's edits, and would go on running the code that it imported first."""
    importlib.invalidate_caches()
    digests = users_modules()
    if not unchanged(digests):
        for name in digests:
            del sys.modules[name]
    try:
        return pickle.loads(pickled_call)()
    finally:
        users_modules()


def _file_digest(path: str | Path) -> str | None:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:32]
    except OSError:
        return None
