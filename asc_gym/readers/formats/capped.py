"""Runs a library that allocates what a file declares, in a process with caps on its memory and time.

The process is a plain script. A pool would import the user's main module again, and cannot start in the daemonic
workers of a vector environment, which read a trace anew.
"""

import contextlib
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asc_gym.errors import AscError
from asc_gym.readers.formats import capped_script
from asc_gym.readers.formats.archives import Content, copy_whole
from asc_gym.readers.formats.signatures import NOUNS

MAX_MEMORY_BYTES = 1536 * 2**20
MAX_SECONDS = 120

_LIBRARIES = {"gpkg": "pyogrio", "shp": "pyogrio", "mat": "scipy"}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # each thread and each arena reserves memory, which counts against the cap
    "MALLOC_ARENA_MAX": "1",
    "RUST_BACKTRACE": "0",
    "PROJ_NETWORK": "OFF",
}


@contextlib.contextmanager
def private_copy(content: Content) -> Iterator[Path]:
    """Copy the content, with a shapefile's other parts, into an empty folder, and yield the copy's path.

    Libraries choose their driver by the extension, so the copy has that of the format that the first bytes name.
    """
    library = _LIBRARIES.get(content.kind, "python_calamine")
    if importlib.util.find_spec(library) is None:
        raise AscError(f"reading {NOUNS[content.kind]} needs {library}: in the checkout, run pip install '.[files]'")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, f"data.{content.kind}")
        parts = {extension: content.sibling(extension) for extension in _SHAPEFILE_PARTS if content.kind == "shp"}
        for extension, source in (parts | {path.suffix: content.file}).items():
            if source is not None:
                with path.with_suffix(extension).open("wb") as target:
                    copy_whole(source, target)
        yield path


def capped(function: str, path: Path, *arguments: str) -> Iterator[Any]:
    """Yield what a function of `capped_script` yields for a private copy."""
    caps = [str(MAX_MEMORY_BYTES), str(MAX_SECONDS)]
    environment = os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with tempfile.TemporaryFile() as output:
        # With -P, the modules beside the script cannot hide those of a library.
        command = [sys.executable, "-P", capped_script.__file__, *caps, function, path.name, *arguments]
        process = subprocess.run(command, stdout=output, stderr=subprocess.PIPE, env=environment, cwd=path.parent)
        noun = NOUNS[path.suffix[1:]]
        if process.returncode == capped_script.UNREADABLE:
            raise AscError(f"cannot read this as {noun}: {process.stderr.decode(errors='replace').splitlines()[-1]}")
        if process.returncode:
            limits = f"{MAX_MEMORY_BYTES / 2**30:g} GiB of memory or {MAX_SECONDS} s"
            raise AscError(f"{noun} that is damaged, or takes more to read than the limit of {limits}")
        output.seek(0)
        while output.peek(1):
            yield pickle.load(output)  # the script's own values, and none of the file's bytes
