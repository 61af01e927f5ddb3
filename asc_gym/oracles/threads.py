"""Runs kernels on several cores.

These are Python threads around kernels that release the GIL. Numba's own pools are not used, because OpenMP aborts
in a forked child and the work queue cannot be entered from two threads.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from asc_gym.scenario.quantities import Domain, checked_number


def thread_count(threads: int | None) -> int:
    """`threads`, or for None the number of cores that this process may use."""
    if threads is not None:
        return checked_number("threads", threads, Domain(1, 1024, whole=True))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool per process, since a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(thread_count(None), thread_name_prefix="asc-gym")


def run_in_slices(work: Callable[[int, int], object], count: int, threads: int) -> None:
    """Call `work(start, stop)` on slices that cover range(count), one slice per thread."""
    threads = min(threads, count)
    if threads <= 1:
        work(0, count)
        return
    edges = [count * part // threads for part in range(threads + 1)]
    futures = [_pool(os.getpid()).submit(work, edges[part], edges[part + 1]) for part in range(1, threads)]
    try:
        work(0, edges[1])
    except BaseException:
        wait(futures)
        raise
    for future in futures:
        future.result()
