"""What the user notices of compilation: one line of notice, a shorter first wait, and no lost time limit."""

import contextlib
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from numba.core import event

from asc_gym.oracles.compiled import CACHE_FOLDER
from asc_gym.oracles.threads import thread_count

_FIRST_TABLE = "import asc_gym, os; asc_gym.utility_table(asc_gym.generate_scenario(n_devices=1)); os._exit(0)"
_LONGEST_WAIT_S = 60


class _Notice(event.Listener):
    given = False

    def on_start(self, event: event.Event) -> None:
        if not self.given and event.data["dispatcher"].py_func.__module__.startswith(("asc_gym.", "asc_agents.")):
            self.given = True
            later = "later runs load them from a cache" if CACHE_FOLDER else "set NUMBA_CACHE_DIR to keep them"
            logging.getLogger("asc_gym").warning("asc-gym is compiling its kernels for a few seconds; %s.", later)

    def on_end(self, event: event.Event) -> None:
        pass


class _CompilerTime(event.Listener):
    """Adds up how long each thread spends compiling kernels or loading them. Numba's events nest."""

    def __init__(self) -> None:
        self.of_thread = threading.local()

    def on_start(self, event: event.Event) -> None:
        own = vars(self.of_thread)
        own.setdefault("starts", []).append(time.monotonic())

    def on_end(self, event: event.Event) -> None:
        own = vars(self.of_thread)
        began = own["starts"].pop()
        if not own["starts"]:
            own["seconds"] = own.get("seconds", 0.0) + time.monotonic() - began


_COMPILER_TIME = _CompilerTime()
event.register("numba:compiler_lock", _COMPILER_TIME)
event.register("numba:compile", _Notice())


def clock() -> float:
    """Seconds on a clock that stands still during compilation, so that a first call keeps its whole time limit."""
    return time.monotonic() - getattr(_COMPILER_TIME.of_thread, "seconds", 0.0)


def claim_first_use() -> bool:
    """True once per cache, for one process, and only where a second core could help."""
    if CACHE_FOLDER is None or thread_count(None) < 2 or getattr(sys, "frozen", False):
        return False
    try:
        (Path(CACHE_FOLDER) / "first-use").touch(exist_ok=False)
    except OSError:
        return False
    return True


@contextlib.contextmanager
def scheduler_compiled_aside() -> Iterator[None]:
    """Numba compiles one kernel at a time, so a second process puts the scheduler in the cache meanwhile.

    If that process fails, this one compiles the scheduler when it needs it.
    """
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    quiet = subprocess.DEVNULL
    try:
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", _FIRST_TABLE], env=environment, stdin=quiet, stdout=quiet, stderr=quiet
        )
    except OSError:
        yield
        return
    try:
        yield
        with contextlib.suppress(subprocess.TimeoutExpired):
            helper.wait(_LONGEST_WAIT_S)
    finally:
        helper.kill()
        helper.wait()
