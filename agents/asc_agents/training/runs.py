"""Starting and resuming runs, for one seed or several, in three steps: plan, prepare and fit."""

import dataclasses
import functools
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle

from asc_agents.learning.files import LATEST, RUN_FILE, locate_agent, seed_runs
from asc_agents.lineups.table import lineup_of
from asc_agents.registry import make_policy
from asc_agents.support.seeds import MAX_RUN_SEEDS, RUN_SEEDS, listed_seeds
from asc_agents.training import distribution, run_folder
from asc_agents.training.extras import Extras
from asc_agents.training.settings import Settings
from asc_agents.workers.cluster import Job
from asc_agents.workers.pickling import dumps
from asc_agents.workers.pool import Workers
from asc_gym.envs import point_to_compact_view
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import Source, checked_number
from asc_gym.support.storage import PathLike, located, require_writable
from asc_gym.tasks import checked_source, task_of

if TYPE_CHECKING:
    from asc_agents.learning.agent import Agent

FREE_ON_RESUME = ("steps", "device", "threads")


@dataclass(frozen=True)
class Request:
    """`given` holds the settings that the user chose, and `flags` the scenario flags to keep for a resume."""

    out: Path
    source: Source
    given: dict[str, Any]
    seeds: Sequence[int] = ()
    resume: bool = False
    overwrite: bool = False
    flags: dict[str, Any] | None = None
    extras: Extras = dataclasses.field(default_factory=Extras)

    def __post_init__(self) -> None:
        seeds = listed_seeds(() if self.seeds is None else self.seeds, MAX_RUN_SEEDS)
        vars(self)["seeds"] = [checked_number("seed", seed, RUN_SEEDS) for seed in seeds]
        if self.seeds and self.given.get("seed"):
            raise AscError("choose one of --seed and --seeds")
        if len(set(self.seeds)) < len(self.seeds):
            raise AscError("a seed is listed twice")


@dataclass(frozen=True)
class Run:
    folder: Path
    settings: Settings
    begun: bool
    extras: Extras
    identity: bytes | None
    """That of the run in the folder, when we last looked."""


def train(
    out: PathLike,
    scenario: Source | None = None,
    *,
    seeds: Sequence[int] = (),
    resume: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    callback: Any = None,
    algo_kwargs: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Any:
    """Train an agent into the folder `out`, and return the best as a policy; with `seeds`, a list of those.

    `scenario` is a Scenario or a ScenarioGenerator, by default the paper's. `settings` are asc-train's flags, such as
    `env`, `algo`, `steps` and `seed`. With `seeds`, each seed trains in `out/seed-N`, on `jobs` local cores or on the
    Dask cluster at `scheduler`. To resume, pass the same scenario; settings that are left out keep their stored values.

    Two arguments have no flag. `imitation` and `td` refuse both, because they are not SB3's.

    - `callback` is what SB3's `learn` takes. It sees one training, and returning `False` ends a run that can resume.
      With several seeds, each gets a copy.
    - `algo_kwargs` go to the algorithm's constructor, such as `{"n_steps": 64, "policy_kwargs": {"net_arch": [128] *
      3}}`. A learning rate given there does not fall, and a schedule spans the whole run. An MLP needs layers of one
      width, with Tanh or ReLU. The run stores them, but a resume must be given them again if they hold a class, a
      function or a tuple.
    """
    for name in settings:
        require_known("training option", name, Settings.__dataclass_fields__)
    env_id = settings.get("env") or (resume and _stored_env(Path(out))) or Settings.env
    source, extras = checked_source(task_of(env_id), scenario), Extras(callback, algo_kwargs or {})
    request = Request(Path(out), source, settings, seeds, resume, overwrite, extras=extras)
    folders = list(start_runs(request, Workers(jobs, scheduler, progress)))
    return make_policy(folders[0]) if folders == [request.out] else list(map(make_policy, folders))


def _stored_env(out: Path) -> str | None:
    folder = next(iter(seed_runs(out)), out)
    return run_folder.read_run(folder)[0].env if (folder / RUN_FILE).exists() else None


def start_runs(request: Request, workers: Workers) -> dict[Path, dict[str, Any]]:
    """Each run's folder, and the log row of its best agent."""
    runs = plan(request)
    if runs[0].settings.one_size:
        point_to_compact_view(runs[0].settings.env)
    with workers:
        runs = [_prepared(run, request) for run in runs]
        _require_fitting_neighbours(runs, request)  # again, because another job may have begun beside ours
        return _fit(runs, request.source, workers)


def plan(request: Request) -> list[Run]:
    """Every run's complete settings. Nothing is written until all of them have passed."""
    folders = _folders(request)
    begun = [folder for folder in folders if request.resume and (folder / RUN_FILE).exists()]
    runs = []
    for folder, changes in folders.items():
        identity = run_folder.identity(folder)
        # An interruption may have come before every seed's folder was made.
        run_folder.require_usable(folder, request.resume and (folder in begun or not begun), request.overwrite)
        require_writable([folder / RUN_FILE, folder / run_folder.CHECKPOINT])
        if folder in begun:
            run_folder.require_resumable(folder)
            settings = _resumed(folder, changes, request.source)
        else:
            settings = dataclasses.replace(run_folder.read_run(begun[0])[0] if begun else Settings(), **changes)
        extras = request.extras
        extras.check(settings, changes)
        if begun:
            with located(folder):
                extras = extras.resuming(run_folder.read_algo_kwargs(folder if folder in begun else begun[0]))
        runs.append(Run(folder, settings.with_defaults(request.source), folder in begun, extras, identity))
    _require_fitting_neighbours(runs, request)
    return runs


def _require_fitting_neighbours(runs: list[Run], request: Request) -> None:
    """Refuse to put these runs beside any others that the folder holds, unless all are seeds of one experiment."""
    out = request.out
    if request.seeds and (out / RUN_FILE).exists():
        raise AscError(f"{out} already holds a single run; choose another folder for several seeds")
    for other in set(seed_runs(out)) - {run.folder for run in runs}:
        _require_same_experiment(other, runs[0], request.source)


def _folders(request: Request) -> dict[Path, dict[str, Any]]:
    """Each run's folder, and the settings that were chosen for it."""
    out = request.out
    if not request.seeds:
        return dict.fromkeys((seed_runs(out) if request.resume else []) or [out], request.given)
    return {out / f"seed-{seed}": request.given | {"seed": seed} for seed in request.seeds}


def _resumed(folder: Path, changes: dict[str, Any], source: Source) -> Settings:
    stored, notes = run_folder.read_run(folder)
    for name, value in changes.items():
        value = lineup_of(stored.env).training_reward if (name, value) == ("reward", Settings.reward) else value
        if name not in FREE_ON_RESUME and value != getattr(stored, name):
            raise AscError(
                f"{folder} was trained with {name} {getattr(stored, name)}, so it cannot resume with {value}"
            )
    if difference := distribution.difference(notes, source):
        from_python = "to resume it, give asc_agents.train the same scenario; " * (notes.get("flags") is None)
        raise AscError(
            f"{folder} was trained on other scenarios ({difference}); {from_python}"
            "to train on these, start a new run with --init"
        )
    return dataclasses.replace(stored, **changes)


def _require_same_experiment(other: Path, run: Run, source: Source) -> None:
    """The seeds in one folder are averaged as one policy."""
    settings, (stored, notes) = run.settings, run_folder.read_run(other)
    alike = dataclasses.replace(stored, seed=settings.seed, device=settings.device, threads=settings.threads)
    if (alike, run_folder.read_algo_kwargs(other)) != (settings, run.extras.notes()) or distribution.difference(
        notes, source
    ):
        raise AscError(f"{other} has other settings, and would be averaged with these seeds; choose another folder")


def _prepared(run: Run, request: Request) -> Run:
    """Bring the folder to where the trainer can take it up.

    Seconds have passed since the plan, so the folder is checked again under its lock.
    """
    from asc_agents.training import trainer
    from asc_agents.training.learners.learner import require_device

    folder = run.folder
    notes = distribution.notes(request.source)
    if run.begun and _has_weights(folder):
        require_device(run.settings.device)
        with run_folder.locked(folder):
            run_folder.require_identity(folder, run.identity)
            _, stored_notes = run_folder.read_run(folder)
            run_folder.write_run(folder, run.settings, notes | stored_notes, run.extras.notes())
            return dataclasses.replace(run, identity=run_folder.identity(folder))

    # Before the lock, so that unusable settings neither make a folder nor replace a run.
    learner = trainer.untrained_learner(run.settings, request.source, run.extras, _initial_agent(run, request.source))
    with run_folder.locked(folder):
        if not request.overwrite:
            run_folder.require_identity(folder, run.identity)
        if run.begun and _has_weights(folder):
            raise AscError(f"another process resumed {folder} while this one was starting; resume it again")
        run_folder.require_usable(folder, run.begun, request.overwrite)
        run_folder.clear(folder)
        # This comes first, so that a kill here leaves a resumable run.
        run_folder.write_run(folder, run.settings, notes | {"flags": request.flags}, run.extras.notes())
        trainer.write_start(folder, learner)
        return dataclasses.replace(run, identity=run_folder.identity(folder))


def _has_weights(folder: Path) -> bool:
    return (folder / run_folder.CHECKPOINT).exists() or (folder / LATEST).exists()


def _initial_agent(run: Run, source: Source) -> "Agent | None":
    """Load the agent that `init` names, if it names one."""
    from asc_agents.learning.agent import load_agent

    settings = run.settings
    if not settings.init:
        return None
    name = settings.recipe.tunable.get(settings.init, settings.init)
    if name != settings.init:
        logging.getLogger("asc_gym").warning(
            "%s cannot train the shipped %s, so this run starts from %s", settings.algo, settings.init, name
        )
    return load_agent(locate_agent(name, settings.env, source.utility))


def _fit(runs: list[Run], source: Source, workers: Workers) -> dict[Path, dict[str, Any]]:
    from asc_agents.training import trainer

    if len(runs) > 1:  # each seed gets a callback of its own, wherever it runs
        runs = [dataclasses.replace(run, extras=cloudpickle.loads(dumps(run.extras))) for run in runs]
    show_steps = workers.progress and len(runs) == 1
    jobs = []
    for run in runs:
        call = functools.partial(trainer.fit, run.folder.resolve(), run.identity, source, run.extras, show_steps)
        jobs.append(Job(str(run.folder), call))
    best = dict(workers.as_completed(jobs, "run", quiet=show_steps))
    return {run.folder: best[index] for index, run in enumerate(runs)}
