"""Runs jobs on local cores through joblib, or on an existing Dask cluster."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, Self

import joblib
from tqdm import tqdm

from asc_agents.support.software import call_with_present_code
from asc_agents.workers.cluster import Cluster, Job, pickled
from asc_gym import AscError
from asc_gym.oracles import thread_count
from asc_gym.scenario import Domain, checked_number


class Workers:
    """`jobs` local processes (None for one per core), or the cluster at `scheduler`. Enter it before use."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None, progress: bool = True) -> None:
        if jobs is not None and scheduler is not None:
            raise AscError("choose one of --jobs and --scheduler")
        self._count = thread_count(None) if jobs is None else checked_number("jobs", jobs, Domain(1, 1024, whole=True))
        self._scheduler, self.progress = scheduler, progress
        self._cluster: Cluster | None = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._cluster = Cluster(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster is not None:
            self._cluster.close()
            self._cluster = None

    def on_each_machine(self, function: Callable[[], Any]) -> list[Any]:
        return [function(), *(self._cluster.on_each_worker(function) if self._cluster else ())]

    def as_completed(self, jobs: Sequence[Job], unit: str, quiet: bool = False) -> Iterator[tuple[int, Any]]:
        """Each job's index and result."""
        results = self._cluster.as_completed(jobs) if self._cluster else self._locally(jobs)
        yield from tqdm(results, total=len(jobs), unit=unit, disable=quiet or not self.progress or not jobs)

    def _locally(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        if (count := min(self._count, len(jobs))) <= 1:
            yield from enumerate(job.call() for job in jobs)
            return
        parallel = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
        unfinished = dict(enumerate(jobs))
        try:
            for index, result in parallel(
                joblib.delayed(_numbered)(index, pickled(job), sys.path) for index, job in enumerate(jobs)
            ):
                del unfinished[index]
                yield index, result
        except BrokenExecutor as error:
            suspects = "; ".join(job.label for job in list(unfinished.values())[: self._count])
            cause = " ".join(str(error).split())
            raise AscError(f"a worker process failed during one of: {suspects}. {cause}") from error


def _numbered(index: int, pickled_call: bytes, path: list[str]) -> tuple[int, Any]:
    sys.path[:] = path  # it may have grown since this process began
    return index, call_with_present_code(pickled_call)


@contextlib.contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Set torch's thread count for a while, if torch is in use."""
    torch = sys.modules.get("torch")
    with contextlib.ExitStack() as stack:
        if torch is not None:
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(count)
        yield
