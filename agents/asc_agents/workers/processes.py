"""Local processes as an executor. loky keeps them for the next work, and never runs the user's script again in them."""

import os
import pickle
import sys
import traceback
from concurrent.futures import BrokenExecutor, Future
from typing import Any

import loky

from asc_agents.support.software import call_with_present_code
from asc_agents.workers.executor import WorkerError
from asc_agents.workers.pickling import dumps
from asc_gym.oracles import thread_count

_IDLE_S = 300  # after which a process ends
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Processes:
    def __init__(self, count: int) -> None:
        self._count = count
        threads = str(max(thread_count(None) // count, 1))
        limits = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
        self._executor = loky.get_reusable_executor(count, timeout=_IDLE_S, env=limits)

    def places(self) -> int:
        return self._count

    def submit(self, pickled_call: bytes) -> Future[Any]:
        try:
            return self._executor.submit(_run_under_path, pickled_call, sys.path)
        except BrokenExecutor as error:
            raise _failure(error) from error

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except BrokenExecutor as error:
            raise _failure(error) from error

    def abandon(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _failure(error: BrokenExecutor) -> WorkerError:
    return WorkerError(f"a worker process failed during one of these. {' '.join(str(error).split())}")


def _run_under_path(pickled_call: bytes, path: list[str]) -> object:
    sys.path[:] = path  # it may have grown since this process began
    try:
        return call_with_present_code(pickled_call)
    except Exception as error:
        if _can_travel(error):
            raise
        raise RuntimeError("".join(traceback.format_exception_only(error)).strip()) from error


def _can_travel(error: Exception) -> bool:
    """Return whether the error can be unpickled. One that cannot would look like the death of its process."""
    try:
        pickle.loads(dumps(error))
    except Exception:  # whatever the user's class raises
        return False
    return True
