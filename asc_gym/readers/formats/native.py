"""Runs a library's compiled parser in a process of its own, which a hostile file can exhaust or crash without harm."""

import contextlib
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asc_gym.errors import AscError
from asc_gym.readers.formats.archives import Content, copy_whole
from asc_gym.readers.formats.signatures import NOUNS

MAX_MEMORY_BYTES, MAX_SECONDS = 3 * 2**29, 120
_LIBRARIES = {"gpkg": "pyogrio", "shp": "pyogrio", "mat": "scipy"}  # the rest are spreadsheets
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_SETTINGS = {"OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0", "PROJ_NETWORK": "OFF", "MALLOC_ARENA_MAX": "1"}


class Parser:
    """`parts` maps the name of each sheet, layer or variable to what `native_process.py` tells of it."""

    def __init__(self, process: subprocess.Popen, noun: str, folder: Path) -> None:
        self._process, self._noun, self.folder = process, noun, folder
        self.parts: dict[str, Any] = self._receive()

    def read(self, name: str, *arguments: Any) -> Iterator[Any]:
        """One part's batches."""
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as requests:  # the reply tells of its death
            requests.write(json.dumps([name, *arguments]).encode())
        return iter(self._receive, None)

    def _receive(self) -> Any:
        assert self._process.stdout
        line = self._process.stdout.readline()
        message = json.loads(line) if line.endswith(b"\n") else {"error": None}
        if "error" not in message:
            return message["value"]
        if message["error"] is None:
            limits = f"{MAX_MEMORY_BYTES / 2**30:g} GiB of memory or {MAX_SECONDS} s"
            raise AscError(f"{self._noun} that is damaged, or takes more to read than the limit of {limits}")
        raise AscError(f"cannot read this as {self._noun}: {message['error']}")


@contextlib.contextmanager
def parser_for(content: Content) -> Iterator[Parser]:
    """The library gets a copy in an empty folder, under our name for the format that the first bytes show."""
    library = _LIBRARIES.get(content.kind, "python_calamine")
    if importlib.util.find_spec(library) is None:
        raise AscError(f"reading {NOUNS[content.kind]} needs {library}: in the checkout, run pip install '.[files]'")
    # On Windows, a process that was just killed may still hold its folder.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, f"data.{content.kind}")
        siblings = {extension: content.sibling(extension) for extension in _SHAPEFILE_PARTS if content.kind == "shp"}
        for extension, source in (siblings | {path.suffix: content.file}).items():
            if source is not None:
                with path.with_suffix(extension).open("wb") as target:
                    copy_whole(source, target)
        script, caps = Path(__file__).with_name("native_process.py"), (str(MAX_MEMORY_BYTES), str(MAX_SECONDS))
        with subprocess.Popen(
            [sys.executable, "-P", script, library, path, *caps],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _SETTINGS | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            cwd=folder,
        ) as process:
            try:
                yield Parser(process, NOUNS[content.kind], Path(folder))
            finally:
                process.kill()
