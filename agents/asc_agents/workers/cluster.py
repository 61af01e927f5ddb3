"""A Dask cluster as an executor, which ends the work with the cause where Dask would wait for ever."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import cloudpickle

from asc_agents.workers.executor import JobError, WorkerError
from asc_gym import AscError

_CONNECT_S = 4  # the longest wait for the scheduler
_NO_WORKER_S = 20  # the longest wait while there is no worker
_COUNT_WORKERS_S = 0.5  # between two counts of the workers' threads

_Answer = bytes | str
"""What a worker sends back: the pickled result, or the text of the error."""


class Cluster:
    """A connection to a Dask scheduler that has at least one worker."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise AscError("--scheduler needs Dask: in the checkout, run pip install '.[cluster]'") from None
        self._address = address
        self._run = _make_runner()
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            first_line = str(error).splitlines()[0]
            raise AscError(f"cannot reach a Dask scheduler at {address}: {first_line}") from None
        try:
            self._client.wait_for_workers(1, timeout=_NO_WORKER_S)
        except TimeoutError:
            self.close()
            raise AscError(f"the Dask scheduler at {address} has had no worker for {_NO_WORKER_S} s") from None
        self._executor = self._client.get_executor(pure=False)
        self._threads = 0
        self._counted_at = -float("inf")
        self._last_worker_at = time.monotonic()

    def close(self) -> None:
        self._client.close()

    def on_each_worker(self, pickled_call: bytes) -> list[Any]:
        """Make the call once on each worker, and return the results."""
        return [_unpacked(answer) for answer in self._client.run(self._run, pickled_call).values()]

    def places(self) -> int:
        """Return how many threads the workers have. Raise if there has been no worker for too long."""
        now = time.monotonic()
        if now - self._counted_at > _COUNT_WORKERS_S:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:  # its type depends on how far the client has shut down
                raise WorkerError(f"lost the Dask scheduler at {self._address}: {error}") from None
            self._counted_at = now
            if self._threads > 0:
                self._last_worker_at = now
        if now - self._last_worker_at > _NO_WORKER_S:
            raise WorkerError(f"the last Dask worker died or left, and none has joined for {_NO_WORKER_S} s")
        return self._threads

    def submit(self, pickled_call: bytes) -> Future[_Answer]:
        return self._executor.submit(self._run, pickled_call)

    def result(self, future: Future[_Answer]) -> Any:
        from distributed import KilledWorker

        try:
            answer = future.result()
        except KilledWorker:
            raise JobError("its Dask worker died each time that it ran; see the workers' logs") from None
        except Exception as error:
            raise JobError(f"Dask could not run it: {type(error).__name__}: {error}") from error
        return _unpacked(answer)

    def abandon(self) -> None:
        self._executor.shutdown(wait=False)


def _make_runner() -> Callable[[bytes], _Answer]:
    """Return the function with which a worker runs a pickled call.

    A local function travels by value and a job as bytes, so the scheduler imports none of their modules.
    """

    def run(pickled_call: bytes) -> bytes | str:
        import pickle

        try:
            from asc_agents.support.software import call_with_present_code

            return pickle.dumps(call_with_present_code(pickled_call))
        except (Exception, SystemExit) as error:
            message = f"{type(error).__name__}: {error}"
            if isinstance(error, ImportError):
                message += "; every worker needs that module on its path"
            return message

    return run


def _unpacked(answer: _Answer) -> Any:
    """Return the unpickled result in a worker's answer, or raise the error that it reports."""
    if isinstance(answer, str):
        raise JobError(f"failed on a Dask worker with {answer}")
    return cloudpickle.loads(answer)
