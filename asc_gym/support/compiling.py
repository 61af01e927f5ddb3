"""What the user notices of compilation: one line of notice, and no lost time limit."""

import logging
import threading
import time

from numba.core import event

from asc_gym.support.kernel_cache import CACHE_FOLDER


class _Notice(event.Listener):
    """Tells the user, once, that one of our kernels is being compiled."""

    given = False

    def on_start(self, event: event.Event) -> None:
        if self.given:
            return
        module = event.data["dispatcher"].py_func.__module__
        if module.startswith(("asc_gym.", "asc_agents.")):
            self.given = True
            advice = "later runs load them from a cache" if CACHE_FOLDER else "set NUMBA_CACHE_DIR to keep them"
            logging.getLogger("asc_gym").warning("asc-gym is compiling its kernels for a few seconds; %s.", advice)

    def on_end(self, event: event.Event) -> None:
        pass


class _Stopwatch(threading.local):
    """One thread's time in the compiler. Each thread sees its own attributes."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.starts: list[float] = []  # of the events that have not ended, which nest


class _CompilerTime(event.Listener):
    """Adds up how long each thread spends compiling kernels or loading them."""

    def on_start(self, event: event.Event) -> None:
        _STOPWATCH.starts.append(time.monotonic())

    def on_end(self, event: event.Event) -> None:
        began = _STOPWATCH.starts.pop()
        is_outermost = not _STOPWATCH.starts
        if is_outermost:
            _STOPWATCH.seconds += time.monotonic() - began


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _CompilerTime())
event.register("numba:compile", _Notice())


def clock() -> float:
    """Return the seconds on a clock that stands still during compilation, so a first call keeps its time limit."""
    return time.monotonic() - _STOPWATCH.seconds
