"""Runs jobs as Dask futures, so that a job that cannot finish ends the work with its name and the cause."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import cloudpickle

from asc_agents.workers.pickling import dumps
from asc_gym import AscError

if TYPE_CHECKING:
    from distributed import Future

_CONNECT_S = 4  # the longest wait for the scheduler, or for a finished job's result
_NO_WORKER_S = 20  # the longest wait while there is no worker
_POLL_S = 0.003  # between two looks at the running jobs
_COUNT_WORKERS_S = 0.5  # between two counts of the workers' threads
_UNFINISHED = ("pending", "lost")  # statuses of a future

Result = TypeVar("Result")

_Answer = bytes | str
"""What a worker sends back: the pickled result, or the text of the error."""


class Job(NamedTuple, Generic[Result]):
    """A piece of work for any process. `label` names it in messages."""

    label: str
    call: Callable[[], Result]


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
        self._threads = 0
        self._counted_at = -float("inf")
        self._last_worker_at = time.monotonic()

    def close(self) -> None:
        self._client.close()

    def on_each_worker(self, function: Callable[[], Result]) -> list[Result]:
        """Call the function once on each worker, and return the results."""
        answers = self._client.run(self._run, dumps(function))
        return [_result_of(worker, answer) for worker, answer in answers.items()]

    def as_completed(self, jobs: Sequence[Job[Result]]) -> Iterator[tuple[int, Result]]:
        """Run the jobs, and yield each one's index and result as it finishes.

        Only one job per thread is in flight. Dask blames a worker's death on all that it held, queued ones too.
        """
        running: dict[int, Future] = {}
        next_job = 0
        while running or next_job < len(jobs):
            threads = self._count_threads(running_labels=[jobs[index].label for index in running])
            while next_job < len(jobs) and len(running) < threads:
                running[next_job] = self._client.submit(self._run, pickled(jobs[next_job]), pure=False)
                next_job += 1

            ended = [index for index, future in running.items() if future.status not in _UNFINISHED]
            for index in ended:
                label = jobs[index].label
                answer = _fetch_answer(label, running[index])
                if answer is not None:
                    del running[index]
                    yield index, _result_of(label, answer)
            if not ended:
                time.sleep(_POLL_S)

    def _count_threads(self, running_labels: list[str]) -> int:
        """Return how many threads the workers have. Raise if there has been no worker for too long.

        Dask itself would wait for ever once its last worker is gone.
        """
        now = time.monotonic()
        if now - self._counted_at > _COUNT_WORKERS_S:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:  # its type depends on how far the client has shut down
                raise AscError(f"lost the Dask scheduler at {self._address}: {error}") from None
            self._counted_at = now
            if self._threads > 0:
                self._last_worker_at = now
        if now - self._last_worker_at > _NO_WORKER_S:
            message = f"the last Dask worker died or left, and none has joined for {_NO_WORKER_S} s"
            if running_labels:
                message = f"{'; '.join(running_labels)}: {message}"
            raise AscError(message)
        return self._threads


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


def pickled(job: Job[Result]) -> bytes:
    """Return the job's call as bytes, or raise an error that names the job."""
    try:
        return dumps(job.call)
    except Exception as error:
        raise AscError(f"{job.label}: cannot be sent to a worker: {error}") from error


def _fetch_answer(label: str, future: "Future") -> _Answer | None:
    """Return an ended job's answer, or None if it was lost with its worker, in which case Dask runs the job again."""
    import distributed

    try:
        return future.result(timeout=_CONNECT_S)
    except TimeoutError:
        return None
    except distributed.KilledWorker:
        raise AscError(f"{label}: its Dask worker died each time that it ran; see the workers' logs") from None
    except Exception as error:
        raise AscError(f"{label}: Dask could not run it: {type(error).__name__}: {error}") from error


def _result_of(label: str, answer: _Answer) -> Any:
    """Return the unpickled result in a worker's answer, or raise the error that it reports."""
    if isinstance(answer, str):
        raise AscError(f"{label}: failed on a Dask worker with {answer}")
    return cloudpickle.loads(answer)
