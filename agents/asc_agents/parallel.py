"""Runs tasks through joblib, on local cores or on an existing Dask cluster."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import joblib
from tqdm import tqdm

from asc_gym.errors import AscError
from asc_gym.oracles import thread_count
from asc_gym.scenario import Domain, checked_number

_CONNECT_S, _FIRST_WORKER_S = 4, 20


class Workers:
    """`jobs` local processes (None for one per core), or the cluster at `scheduler`. Enter it before use."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None, progress: bool = True) -> None:
        if jobs is not None and scheduler is not None:
            raise AscError("choose one of --jobs and --scheduler")
        self._jobs = thread_count(None) if jobs is None else checked_number("jobs", jobs, Domain(1, 1024, whole=True))
        self._scheduler, self.progress = scheduler, progress
        self._client: Any = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._client = _connect(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    def map(self, function: Callable[..., Any], tasks: Sequence[tuple], unit: str, quiet: bool = False) -> list[Any]:
        results = dict(self.as_completed(function, tasks, unit, quiet=quiet))
        return [results[index] for index in range(len(tasks))]

    def as_completed(
        self, function: Callable[..., Any], tasks: Sequence[tuple], unit: str, done: int = 0, quiet: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Each task's index and result. The progress bar counts `done` earlier tasks as finished."""
        backend: Any = contextlib.nullcontext()
        jobs = max(1, min(self._jobs, len(tasks)))
        if self._client is not None:
            # joblib keeps 2 x jobs tasks in flight; the margin feeds workers that join later.
            jobs = max(8, 2 * sum(self._client.nthreads().values()))
            backend = joblib.parallel_config(backend="dask", client=self._client)
        with backend, tqdm(total=done + len(tasks), initial=done, unit=unit, disable=quiet or not self.progress) as bar:
            parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
            for result in parallel(joblib.delayed(_Task(function, *task))() for task in enumerate(tasks)):
                yield result
                bar.update()


@contextlib.contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Set torch's thread count for a while, if torch is in use."""
    torch = sys.modules.get("torch")
    with contextlib.ExitStack() as stack:
        if torch is not None:
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(count)
        yield


class _Task:
    """Hides the arguments from joblib, which would scatter large ones to a single Dask worker and lose them with it."""

    def __init__(self, function: Callable[..., Any], index: int, arguments: tuple) -> None:
        self._function, self._index, self._arguments = function, index, arguments
        self.__name__ = function.__name__

    def __call__(self) -> tuple[int, Any]:
        return self._index, self._function(*self._arguments)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise AscError("--scheduler needs Dask: in the checkout, run pip install '.[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise AscError(f"cannot reach a Dask scheduler at {address}: {str(error).splitlines()[0]}") from None
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        client.close()
        raise AscError(f"the Dask scheduler at {address} has had no worker for {_FIRST_WORKER_S} s") from None
    return client
