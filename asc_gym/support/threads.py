"""Runs kernels on several cores.

These are Python threads around kernels that release the GIL. Numba's own pools are not used, because OpenMP aborts
in a forked child and the work queue cannot be entered from two threads.
"""

import contextlib
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from asc_gym.support.domain import Domain

Work = Callable[[int, int], object]
"""A function that does the part of a job from `start` to `stop`."""

_Result = TypeVar("_Result")
_THREAD_COUNTS = Domain(1, 1024, whole=True)


def thread_count(threads: int | None) -> int:
    """Return `threads`, checked, or for None the number of cores that this process may use."""
    if threads is not None:
        return _THREAD_COUNTS.checked("threads", threads)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Crew:
    """The caller and up to `size - 1` threads, which start when needed and end at `close`, or with the crew.

    A copy starts threads of its own, and so does a forked child, which inherits a pool without its threads.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process id

    def __reduce__(self) -> tuple[type["Crew"], tuple[int]]:
        return Crew, (self.size,)

    def submit(self, function: Callable[..., _Result], *arguments: object) -> Future[_Result]:
        """Start `function(*arguments)` on another thread of the crew, and return its future."""
        process = os.getpid()
        if process not in self._pools:
            self._pools[process] = ThreadPoolExecutor(self.size - 1, thread_name_prefix="asc-gym")
        try:
            return self._pools[process].submit(function, *arguments)
        except RuntimeError:  # once the main thread has ended, pools take no work
            done: Future[_Result] = Future()
            done.set_result(function(*arguments))
            return done

    def run_in_slices(self, work: Work, count: int, threads: int) -> None:
        """Call `work(start, stop)` on slices that cover range(count), one slice per thread."""
        threads = min(threads, count, self.size)
        if threads <= 1:
            work(0, count)
            return
        edges = [count * part // threads for part in range(threads + 1)]
        futures = [self.submit(work, edges[part], edges[part + 1]) for part in range(1, threads)]
        try:
            work(0, edges[1])
        except BaseException:
            wait(futures)  # so that no thread still writes to the caller's arrays
            raise
        for future in futures:
            future.result()

    def close(self, wait: bool = True) -> None:
        """End this process's threads, and drop the work that has not started. Later work starts new threads."""
        pool = self._pools.pop(os.getpid(), None)
        if pool is not None:
            pool.shutdown(wait, cancel_futures=True)


def run_in_slices(work: Work, count: int, threads: int) -> None:
    """Call `work(start, stop)` on slices that cover range(count), on threads that end with the call."""
    with contextlib.closing(Crew(threads)) as crew:
        crew.run_in_slices(work, count, threads)
