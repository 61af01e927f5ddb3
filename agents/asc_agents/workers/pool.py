"""Runs jobs on local cores through joblib, or on an existing Dask cluster."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Self

import joblib
from tqdm import tqdm

from asc_agents.support.software import call_with_present_code
from asc_agents.workers.cluster import Cluster, Job, Result, pickled
from asc_gym import AscError
from asc_gym.oracles import thread_count
from asc_gym.scenario import Domain, checked_number

_PROCESS_COUNTS = Domain(1, 1024, whole=True)


class Workers:
    """`jobs` local processes (None for one per core), or the cluster at `scheduler`. Enter it before use."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None, progress: bool = True) -> None:
        if jobs is not None and scheduler is not None:
            raise AscError("choose one of --jobs and --scheduler")
        if jobs is None:
            self._max_processes = thread_count(None)
        else:
            self._max_processes = checked_number("jobs", jobs, _PROCESS_COUNTS)
        self._scheduler = scheduler
        self.progress = progress
        self._cluster: Cluster | None = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._cluster = Cluster(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster is not None:
            self._cluster.close()
            self._cluster = None

    @property
    def threads_per_job(self) -> int | None:
        """How many threads a job may use: None, for all cores, if no other job runs beside it."""
        is_alone = self._scheduler is None and self._max_processes == 1
        return None if is_alone else 1

    def on_each_machine(self, function: Callable[[], Result]) -> list[Result]:
        """Call the function here and on each of the cluster's workers, and return the results."""
        results = [function()]
        if self._cluster is not None:
            results += self._cluster.on_each_worker(function)
        return results

    def as_completed(self, jobs: Sequence[Job[Result]], unit: str, quiet: bool = False) -> Iterator[tuple[int, Result]]:
        """Run the jobs, and yield each one's index and result as it finishes. The progress bar calls a job a `unit`."""
        results = self._run_locally(jobs) if self._cluster is None else self._cluster.as_completed(jobs)
        shows_bar = self.progress and not quiet and len(jobs) > 0
        yield from tqdm(results, total=len(jobs), unit=unit, disable=not shows_bar)

    def _run_locally(self, jobs: Sequence[Job[Result]]) -> Iterator[tuple[int, Result]]:
        """Yield each job's index and result. If one process is enough, it is this one."""
        n_processes = min(self._max_processes, len(jobs))
        if n_processes <= 1:
            for index, job in enumerate(jobs):
                yield index, job.call()
            return

        parallel = joblib.Parallel(n_processes, return_as="generator_unordered", batch_size=1)
        calls = (joblib.delayed(_run_in_worker)(index, pickled(job), sys.path) for index, job in enumerate(jobs))
        unfinished = dict(enumerate(jobs))
        try:
            for index, result in parallel(calls):
                del unfinished[index]
                yield index, result
        except BrokenExecutor as error:
            # Jobs start in order, so the first unfinished ones were running.
            running = list(unfinished.values())[: self._max_processes]
            suspects = "; ".join(job.label for job in running)
            cause = " ".join(str(error).split())
            raise AscError(f"a worker process failed during one of: {suspects}. {cause}") from error


def _run_in_worker(index: int, pickled_call: bytes, path: list[str]) -> tuple[int, object]:
    """Run a job under the caller's `sys.path`, and return its index with its result."""
    sys.path[:] = path  # it may have grown since this process began
    return index, call_with_present_code(pickled_call)


@contextlib.contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Set torch's thread count for a while, if torch is in use."""
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    count_before = torch.get_num_threads()
    try:
        torch.set_num_threads(count)
        yield
    finally:
        torch.set_num_threads(count_before)
