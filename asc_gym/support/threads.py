"""Runs kernels on several cores.

These are Python threads around kernels that release the GIL. Numba's own pools are not used, because OpenMP aborts
in a forked child and the work queue cannot be entered from two threads.
"""

import contextlib
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from asc_gym.support.domain import Domain

Work = Callable[[int, int], object]


def thread_count(threads: int | None) -> int:
    """`threads`, or for None the number of cores that this process may use."""
    if threads is not None:
        return Domain(1, 1024, whole=True).checked("threads", threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Crew:
    """The caller and up to `size - 1` threads, which start when needed and end at `close`, or with the crew.

    A copy starts threads of its own, and so does a forked child, which inherits a pool without its threads.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._pools: dict[int, ThreadPoolExecutor] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (self.size,)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        if os.getpid() not in self._pools:
            self._pools[os.getpid()] = ThreadPoolExecutor(self.size - 1, thread_name_prefix="asc-gym")
        try:
            return self._pools[os.getpid()].submit(function, *arguments)
        except RuntimeError:  # once the main thread has ended, pools take no work
            done: Future = Future()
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
            wait(futures)
            raise
        for future in futures:
            future.result()

    def close(self, wait: bool = True) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown(wait, cancel_futures=True)


def run_in_slices(work: Work, count: int, threads: int) -> None:
    """As `Crew.run_in_slices`, on threads that end with the call."""
    with contextlib.closing(Crew(threads)) as crew:
        crew.run_in_slices(work, count, threads)
