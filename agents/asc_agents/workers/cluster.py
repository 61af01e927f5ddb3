"""Runs jobs as Dask futures, so that a job that cannot finish ends the work with its name and the cause."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import cloudpickle

from asc_agents.workers.pickling import dumps
from asc_gym import AscError

_CONNECT_S, _NO_WORKER_S = 4, 20
_POLL_S, _COUNT_WORKERS_S = 0.003, 0.5


class Job(NamedTuple):
    """`label` names the work in messages."""

    label: str
    call: Callable[[], Any]


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise AscError("--scheduler needs Dask: in the checkout, run pip install '.[cluster]'") from None
        self._address, self._run = address, _runner()
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise AscError(f"cannot reach a Dask scheduler at {address}: {str(error).splitlines()[0]}") from None
        try:
            self._client.wait_for_workers(1, timeout=_NO_WORKER_S)
        except TimeoutError:
            self.close()
            raise AscError(f"the Dask scheduler at {address} has had no worker for {_NO_WORKER_S} s") from None
        self._threads, self._counted_at, self._last_worker_at = 0, -float("inf"), time.monotonic()

    def close(self) -> None:
        self._client.close()

    def on_each_worker(self, function: Callable[[], Any]) -> list[Any]:
        answers = self._client.run(self._run, dumps(function))
        return [_unwrapped(worker, answer) for worker, answer in answers.items()]

    def as_completed(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        """Each job's index and result.

        Only one job per thread is in flight. Dask blames a worker's death on all that it held, queued ones too.
        """
        running: dict[int, Any] = {}
        submitted = 0
        while running or submitted < len(jobs):
            threads = self._count_threads([jobs[index].label for index in running])
            while submitted < len(jobs) and len(running) < threads:
                running[submitted] = self._client.submit(self._run, pickled(jobs[submitted]), pure=False)
                submitted += 1
            ended = [index for index, future in running.items() if future.status not in ("pending", "lost")]
            for index in ended:
                if (answer := _answer(jobs[index].label, running[index])) is not None:
                    del running[index]
                    yield index, _unwrapped(jobs[index].label, answer)
            if not ended:
                time.sleep(_POLL_S)

    def _count_threads(self, running: list[str]) -> int:
        """Dask itself would wait for ever once its last worker is gone."""
        now = time.monotonic()
        if now - self._counted_at > _COUNT_WORKERS_S:
            try:
                self._threads, self._counted_at = sum(self._client.nthreads().values()), now
            except Exception as error:  # its type depends on how far the client has shut down
                raise AscError(f"lost the Dask scheduler at {self._address}: {error}") from None
            if self._threads:
                self._last_worker_at = now
        if now - self._last_worker_at > _NO_WORKER_S:
            during = f"{'; '.join(running)}: " if running else ""
            raise AscError(f"{during}the last Dask worker died or left, and none has joined for {_NO_WORKER_S} s")
        return self._threads


def _runner() -> Callable[[bytes], tuple[bool, Any]]:
    """A local function travels by value and a job as bytes, so the scheduler imports none of their modules."""

    def run(pickled_call: bytes) -> tuple[bool, Any]:
        import pickle

        try:
            from asc_agents.support.software import call_with_present_code

            return True, pickle.dumps(call_with_present_code(pickled_call))
        except (Exception, SystemExit) as error:
            hint = "; every worker needs that module on its path" if isinstance(error, ImportError) else ""
            return False, f"{type(error).__name__}: {error}{hint}"

    return run


def pickled(job: Job) -> bytes:
    try:
        return dumps(job.call)
    except Exception as error:
        raise AscError(f"{job.label}: cannot be sent to a worker: {error}") from error


def _answer(label: str, future: Any) -> tuple[bool, Any] | None:
    """None if the answer was lost with its worker, in which case Dask runs the job again."""
    import distributed

    try:
        return future.result(timeout=_CONNECT_S)
    except TimeoutError:
        return None
    except distributed.KilledWorker:
        raise AscError(f"{label}: its Dask worker died each time that it ran; see the workers' logs") from None
    except Exception as error:
        raise AscError(f"{label}: Dask could not run it: {type(error).__name__}: {error}") from error


def _unwrapped(label: str, answer: tuple[bool, Any]) -> Any:
    succeeded, content = answer
    if not succeeded:
        raise AscError(f"{label}: failed on a Dask worker with {content}")
    return cloudpickle.loads(content)
