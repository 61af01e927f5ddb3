"""Runs jobs on local cores, or on an existing Dask cluster."""

import contextlib
import multiprocessing
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Self

from tqdm import tqdm

from asc_agents.workers.cluster import Cluster
from asc_agents.workers.executor import Job, Result, as_completed
from asc_agents.workers.pickling import dumps
from asc_agents.workers.processes import Processes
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
            results += self._cluster.on_each_worker(dumps(function))
        return results

    def as_completed(self, jobs: Sequence[Job[Result]], unit: str, quiet: bool = False) -> Iterator[tuple[int, Result]]:
        """Run the jobs, and yield each one's index and result as it finishes. The progress bar calls a job a `unit`."""
        shows_bar = self.progress and not quiet and len(jobs) > 0
        with contextlib.closing(self._run(jobs)) as results:  # which stops the jobs if the caller fails
            yield from tqdm(results, total=len(jobs), unit=unit, disable=not shows_bar)

    def _run(self, jobs: Sequence[Job[Result]]) -> Generator[tuple[int, Result], None, None]:
        """Yield each job's index and result. If one process is enough, it is this one."""
        if self._cluster is not None:
            return as_completed(self._cluster, jobs)
        n_processes = min(self._max_processes, len(jobs))
        if n_processes > 1 and not multiprocessing.current_process().daemon:  # a daemon cannot start processes
            return as_completed(Processes(n_processes), jobs)
        return ((index, job.call()) for index, job in enumerate(jobs))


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
