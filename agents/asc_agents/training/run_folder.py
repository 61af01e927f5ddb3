"""A run's folder and its run.json.

- `agent.json`: the environment, its observation's features, and the network's kind and sizes.
- `best.safetensors`, `latest.safetensors`: the weights with the best validation utility, and the newest.
- `initial.safetensors`: the weights before training, for `--untrained`; optional.
- `run.json`: all settings, the utility, the scenario flags, a description of the distribution and its first draw's
  fingerprint, any `algo_kwargs`, and library versions. With a function of yours, it has checksums of the first utility
  tables. Its format is 3. Format 2 names no utility, and format 1 has no `algo_kwargs` either.
- `checkpoint.safetensors`: weights, optimiser state, step count and log, for `--resume`.
- `progress.csv`, `tensorboard/`, `curve.png`: a row or point per validation.

With `--seeds`, each run is in a folder `seed-N`, and `curves.png` beside those has all seeds and the heuristics.

An agent is `agent.json` with a weights file beside it. It has no pickle and no running normaliser.
"""

# No torch here, so that a wrong folder fails at once.
import contextlib
import dataclasses
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

import filelock
import safetensors

from asc_agents.learning.files import BEST, DESCRIPTION_FILE, INITIAL, LATEST, RUN_FILE
from asc_agents.support.software import library_versions
from asc_agents.training.distribution import ScenarioNotes
from asc_agents.training.extras import AlgoKwargsNotes
from asc_agents.training.settings import Settings
from asc_gym.errors import AscError, require_known
from asc_gym.support.documents import read_document, validated
from asc_gym.support.storage import located, write_atomically
from asc_gym.tasks import present_id

FORMAT = 3
CHECKPOINT = "checkpoint.safetensors"
PROGRESS = "progress.csv"
_LOCK = ".lock"
_LOCK_TIMEOUT_S = 2
_MAX_RUN_FILE_BYTES = 2**20
# In the order of their removal. The logs go first: on Windows, one that is open stops an overwrite before anything is
# lost. run.json goes last, so that an interrupted overwrite still leaves a folder that is known as a run.
_OWN_FILES = (PROGRESS, "curve.png", CHECKPOINT, BEST, LATEST, INITIAL, DESCRIPTION_FILE, RUN_FILE)

LogRow = dict[str, float]
"""A row of progress.csv: the step, two clocks, the validation's scores, and whatever the learner logs."""


class _RunRecord(TypedDict):
    """The content of run.json."""

    format: int
    settings: dict[str, Any]  # the fields of `Settings`, which checks them
    scenario: ScenarioNotes
    algo_kwargs: NotRequired[AlgoKwargsNotes]
    versions: NotRequired[dict[str, str]]


class StoredRun(NamedTuple):
    """A run's settings, and what it noted of its scenario distribution."""

    settings: Settings
    scenario: ScenarioNotes


def require_usable(folder: Path, resume: bool, overwrite: bool) -> None:
    """Refuse a folder in which a run cannot begin, or with `resume`, cannot go on."""
    if resume and overwrite:
        raise AscError("choose one of --resume and --overwrite")
    if folder.exists() and not folder.is_dir():
        raise AscError(f"{folder} is a file, not a folder")
    if (folder / RUN_FILE).exists():
        if not (resume or overwrite):
            raise AscError(f"{folder} already holds a run; continue it with --resume, or replace it with --overwrite")
    elif folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise AscError(f"{folder} holds files that are not a single run; choose an empty folder")
    elif resume:
        raise AscError(f"there is no run to resume in {folder}")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other processes from training in it for a while.

    The operating system frees the lock when its process dies, however that happens.
    """
    lock = filelock.FileLock(folder / _LOCK, timeout=_LOCK_TIMEOUT_S)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise AscError(f"another process is training in {folder}") from None
    except OSError as error:
        raise AscError(f"cannot write to {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def identity(folder: Path) -> bytes | None:
    """Return what tells the run in a folder from any other: its run.json, or None if there is no run."""
    path = folder / RUN_FILE
    return path.read_bytes() if path.exists() else None


def require_identity(folder: Path, expected: bytes | None) -> None:
    """Refuse to go on if another job has put its run here since we last looked. Call this under the lock."""
    if identity(folder) != expected:
        raise AscError(
            f"{folder} already holds a run that another process began or changed while this one was starting; "
            "choose another folder, or replace it with --overwrite"
        )


def require_resumable(folder: Path) -> None:
    """Refuse a run of a replaced id, and one with weights but no checkpoint, which would start anew over them."""
    env_id = read_run(folder).settings.env
    if (stored_id := _read_record(folder)["settings"]["env"]) != env_id:
        raise AscError(
            f"{folder} trained on {stored_id}, whose rule is gone, so it cannot go on; to train its weights further, "
            f"start a run in another folder with --env {env_id} --init {folder}"
        )
    steps_done = _step_of_weights(folder)
    if steps_done and not (folder / CHECKPOINT).exists():
        raise AscError(
            f"{folder} has weights from step {steps_done:,}, but no {CHECKPOINT} to resume from; "
            f"to train them further, start a run in another folder with --init {folder}"
        )


def clear(folder: Path) -> None:
    """Remove what a run writes, and nothing else."""
    for name in _OWN_FILES:
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise AscError(f"cannot remove {folder / name}: {error.strerror}") from None
    shutil.rmtree(folder / "tensorboard", ignore_errors=True)


def write_run(folder: Path, settings: Settings, scenario: ScenarioNotes, algo_kwargs: AlgoKwargsNotes | None) -> None:
    record = _RunRecord(format=FORMAT, settings=dataclasses.asdict(settings), scenario=scenario)
    if algo_kwargs:
        record["algo_kwargs"] = algo_kwargs
    record["versions"] = library_versions()
    write_atomically(folder / RUN_FILE, json.dumps(record, indent=1) + "\n")


def read_run(folder: Path) -> StoredRun:
    """Return the run's settings, and what it noted of its scenario distribution."""
    with located(folder / RUN_FILE):
        record = _read_record(folder)
        fields = record["settings"]
        for name in fields:
            require_known("setting", name, Settings.__dataclass_fields__)
        fields["env"] = present_id(fields.get("env", ""))
        settings = Settings(**fields)
    return StoredRun(settings, record["scenario"])


def read_algo_kwargs(folder: Path) -> AlgoKwargsNotes | None:
    """Return what the run noted of its `algo_kwargs`, or None if it had none."""
    with located(folder / RUN_FILE):
        return _read_record(folder).get("algo_kwargs")


def _read_record(folder: Path) -> _RunRecord:
    document = read_document(folder / RUN_FILE, _MAX_RUN_FILE_BYTES, "a run's configuration", FORMAT)
    with located("the configuration is damaged"):
        return validated(document, _RunRecord)


def steps_done_and_planned(folder: Path) -> tuple[int, int]:
    """Return how many steps the run has trained, and how many its settings ask for."""
    # Users copy runs without some of their files, so every record of the step counts.
    steps_done = max(_step_of_weights(folder), _step_of_log(folder))
    steps_planned = read_run(folder).settings.steps or 0
    return steps_done, steps_planned


def _step_of_weights(folder: Path) -> int:
    """Return the last step from which the folder holds weights, or 0."""
    last_step = 0
    for name in (LATEST, BEST):
        with contextlib.suppress(KeyError, TypeError, ValueError):
            last_step = max(last_step, int(_notes_in(folder / name)["step"]))
    return last_step


def read_bounds(folder: Path) -> list[float] | None:
    """Return the totals that the run's validation gaps are to, or None if it was copied without its checkpoint."""
    return _notes_in(folder / CHECKPOINT).get("bounds")


def _notes_in(path: Path) -> dict[str, Any]:
    """Return what a file of tensors notes, or nothing if it cannot be read."""
    try:
        with safetensors.safe_open(path, framework="np") as file:
            return dict(json.loads(file.metadata()["notes"]))
    except (OSError, KeyError, TypeError, ValueError, safetensors.SafetensorError):
        return {}


def _step_of_log(folder: Path) -> int:
    """Return the step in the last row of progress.csv, or 0."""
    try:
        last_row = (folder / PROGRESS).read_text().splitlines()[-1]
        first_cell, _, _ = last_row.partition(",")
        return int(first_cell)
    except (OSError, IndexError, ValueError):
        return 0
