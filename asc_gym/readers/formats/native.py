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
from typing import IO, Any

from asc_gym.errors import AscError
from asc_gym.readers.formats.archives import Content, copy_whole
from asc_gym.readers.formats.signatures import NOUNS

MAX_MEMORY_BYTES = 1536 * 2**20
MAX_SECONDS = 120

_SPREADSHEET_LIBRARY = "python_calamine"
_OTHER_LIBRARIES = {"gpkg": "pyogrio", "shp": "pyogrio", "mat": "scipy"}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # each thread and each arena reserves memory, which counts against the limit
    "MALLOC_ARENA_MAX": "1",
    "RUST_BACKTRACE": "0",
    "PROJ_NETWORK": "OFF",
}

_Json = Any  # its structure depends on the library, as the classes of `native_process.py` describe


class Parser:
    """Our end of the conversation with the process that runs `native_process.py`.

    `parts` maps the name of each sheet, layer or variable to its description. `folder` is where the process works.
    """

    def __init__(self, process: subprocess.Popen[bytes], noun: str, folder: Path) -> None:
        self._process = process
        self._noun = noun
        self.folder = folder
        self.parts: dict[str, _Json] = self._receive()

    def read(self, name: str, *arguments: object) -> Iterator[_Json]:
        """Ask for one part, and return its batches. This can be done only once."""
        assert self._process.stdin
        # If the process has died, the reply tells of it.
        with contextlib.suppress(OSError), self._process.stdin as requests:
            requests.write(json.dumps([name, *arguments]).encode())
        return iter(self._receive, None)

    def _receive(self) -> _Json:
        """Return the value of the next message, which is None after the last batch."""
        assert self._process.stdout
        line = self._process.stdout.readline()
        has_died = not line.endswith(b"\n")
        if has_died:
            raise self._exhaustion_error()
        message = json.loads(line)
        if "error" not in message:
            return message["value"]
        if message["error"] is None:
            raise self._exhaustion_error()
        raise AscError(f"cannot read this as {self._noun}: {message['error']}")

    def _exhaustion_error(self) -> AscError:
        limits = f"{MAX_MEMORY_BYTES / 2**30:g} GiB of memory or {MAX_SECONDS} s"
        return AscError(f"{self._noun} that is damaged, or takes more to read than the limit of {limits}")


@contextlib.contextmanager
def parser_for(content: Content) -> Iterator[Parser]:
    """Start a process that parses a copy of the content, yield its Parser, and end the process afterwards."""
    library = _OTHER_LIBRARIES.get(content.kind, _SPREADSHEET_LIBRARY)
    if importlib.util.find_spec(library) is None:
        raise AscError(f"reading {NOUNS[content.kind]} needs {library}: in the checkout, run pip install '.[files]'")
    # On Windows, a process that was just killed may still hold its folder.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = _copy_into(Path(folder), content)
        with _start_process(library, path) as process:
            try:
                yield Parser(process, NOUNS[content.kind], Path(folder))
            finally:
                process.kill()


def _copy_into(folder: Path, content: Content) -> Path:
    """Copy the content, with a shapefile's other parts, into an empty folder, and return the copy's path.

    Libraries choose their parser by the extension, so the copy has that of the format that the first bytes show.
    """
    path = folder / f"data.{content.kind}"
    sources: dict[str, IO[bytes] | None] = {}
    if content.kind == "shp":
        sources = {extension: content.sibling(extension) for extension in _SHAPEFILE_PARTS}
    sources[path.suffix] = content.file
    for extension, source in sources.items():
        if source is not None:
            with path.with_suffix(extension).open("wb") as target:
                copy_whole(source, target)
    return path


def _start_process(library: str, path: Path) -> subprocess.Popen[bytes]:
    script = Path(__file__).with_name("native_process.py")
    module_path = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        # With -P, the modules beside the script cannot hide those of a library.
        [sys.executable, "-P", script, library, path, str(MAX_MEMORY_BYTES), str(MAX_SECONDS)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ENVIRONMENT | {"PYTHONPATH": module_path},
        cwd=path.parent,
    )
