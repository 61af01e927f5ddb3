"""What the user notices of compilation: one line of notice, and no lost time limit."""

import logging
import threading
import time

from numba.core import event

from asc_gym.support.compiled import CACHE_FOLDER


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
