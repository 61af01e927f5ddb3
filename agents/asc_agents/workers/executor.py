"""The one loop that hands jobs out as futures, whether to local processes or to a cluster."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from asc_agents.workers.pickling import dumps
from asc_gym import AscError

_RECOUNT_S = 0.5  # the longest wait before the places are counted again

Result = TypeVar("Result")


class Job(NamedTuple, Generic[Result]):
    """A piece of work for any process. `label` names it in messages."""

    label: str
    call: Callable[[], Result]


class JobError(AscError):
    """One job cannot finish."""


class WorkerError(AscError):
    """The workers have failed, and any of the running jobs may be the cause."""


class Executor(Protocol):
    def places(self) -> int:
        """Return how many jobs can run at once now."""

    def submit(self, pickled_call: bytes) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Any:
        """Return what a finished job returned."""

    def abandon(self) -> None:
        """Stop the jobs that still run."""


def as_completed(executor: Executor, jobs: Sequence[Job[Result]]) -> Generator[tuple[int, Result], None, None]:
    """Run the jobs, and yield each one's index and result as it finishes.

    None waits in a queue, so a worker's death is blamed only on jobs that ran.
    """
    running: dict[Future[Any], int] = {}
    next_job = 0
    try:
        while running or next_job < len(jobs):
            places = executor.places()
            while next_job < len(jobs) and len(running) < places:
                running[executor.submit(_pickled(jobs[next_job]))] = next_job
                next_job += 1
            # Without a running job, a future that never ends makes this a pause.
            finished, _ = wait(running or [Future()], _RECOUNT_S, FIRST_COMPLETED)
            for future in sorted(finished, key=running.__getitem__):
                try:
                    result = executor.result(future)
                except JobError as error:
                    raise AscError(f"{jobs[running[future]].label}: {error}") from error
                yield running.pop(future), result
    except WorkerError as error:
        suspects = "; ".join(jobs[index].label for index in running.values())
        raise AscError(f"{suspects}: {error}" if suspects else str(error)) from error
    finally:
        if running:
            executor.abandon()


def _pickled(job: Job[Result]) -> bytes:
    try:
        return dumps(job.call)
    except Exception as error:
        raise AscError(f"{job.label}: cannot be sent to a worker: {error}") from error
