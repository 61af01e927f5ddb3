"""Starting and resuming runs, for one seed or several, in three steps: plan, prepare and fit."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack, overload

import cloudpickle
import numpy as np

from asc_agents.learning.files import LATEST, RUN_FILE, locate_agent, seed_runs
from asc_agents.policies.interface import AnyPolicy
from asc_agents.registry import make_policy
from asc_agents.support.seeds import MAX_RUN_SEEDS, RUN_SEEDS, listed_seeds, validation_seeds
from asc_agents.training import distribution, run_folder
from asc_agents.training.extras import Callback, Extras
from asc_agents.training.run_folder import LogRow
from asc_agents.training.settings import Settings, SettingsKeywords
from asc_agents.workers.executor import Job
from asc_agents.workers.pickling import dumps
from asc_agents.workers.pool import Workers
from asc_gym import ScenarioGenerator, utility_table
from asc_gym.envs import point_to_compact_view
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import ExtendedScenario, Source, checked_number
from asc_gym.support.storage import PathLike, located, require_writable
from asc_gym.tasks import checked_source, task_of

if TYPE_CHECKING:
    from asc_agents.learning.agent import Agent

FREE_ON_RESUME = ("steps", "device", "threads")
_SCENARIOS_TO_TRY = 32  # for one in which a device can be served


@dataclass(frozen=True)
class Request:
    """What a user asks to train, from Python or from the command line."""

    out: Path
    source: Source
    given: Mapping[str, object]
    """The settings that the user chose."""
    seeds: Sequence[int] = ()
    resume: bool = False
    overwrite: bool = False
    flags: dict[str, object] | None = None
    """The command's scenario flags, to keep for a resume."""
    extras: Extras = dataclasses.field(default_factory=Extras)

    def __post_init__(self) -> None:
        seeds = [] if self.seeds is None else listed_seeds(self.seeds, MAX_RUN_SEEDS)
        vars(self)["seeds"] = [checked_number("seed", seed, RUN_SEEDS) for seed in seeds]
        if self.seeds and self.given.get("seed"):
            raise AscError("choose one of --seed and --seeds")
        if len(set(self.seeds)) < len(self.seeds):
            raise AscError("a seed is listed twice")


@dataclass(frozen=True, kw_only=True)
class Run:
    """One seed's training, with its complete settings."""

    folder: Path
    settings: Settings
    extras: Extras
    begun: bool
    """Whether it continues the run that the folder holds."""
    identity: bytes | None
    """The `run_folder.identity` of the folder, when we last looked."""


@overload
def train(
    out: PathLike,
    scenario: Source | PathLike | None = ...,
    *,
    resume: Literal[False] = ...,
    overwrite: bool = ...,
    jobs: int | None = ...,
    scheduler: str | None = ...,
    progress: bool = ...,
    callback: "Callback | None" = ...,
    algo_kwargs: Mapping[str, object] | None = ...,
    **settings: Unpack[SettingsKeywords],
) -> AnyPolicy: ...
@overload
def train(
    out: PathLike,
    scenario: Source | PathLike | None = ...,
    *,
    seeds: Sequence[int],
    resume: bool = ...,
    overwrite: bool = ...,
    jobs: int | None = ...,
    scheduler: str | None = ...,
    progress: bool = ...,
    callback: "Callback | None" = ...,
    algo_kwargs: Mapping[str, object] | None = ...,
    **settings: Unpack[SettingsKeywords],
) -> list[AnyPolicy]: ...
@overload  # a resumed folder may hold one run or several seeds
def train(
    out: PathLike,
    scenario: Source | PathLike | None = ...,
    *,
    resume: bool,
    overwrite: bool = ...,
    jobs: int | None = ...,
    scheduler: str | None = ...,
    progress: bool = ...,
    callback: "Callback | None" = ...,
    algo_kwargs: Mapping[str, object] | None = ...,
    **settings: Unpack[SettingsKeywords],
) -> AnyPolicy | list[AnyPolicy]: ...
def train(
    out: PathLike,
    scenario: Source | PathLike | None = None,
    *,
    seeds: Sequence[int] = (),
    resume: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    callback: "Callback | None" = None,
    algo_kwargs: Mapping[str, object] | None = None,
    **settings: Unpack[SettingsKeywords],
) -> AnyPolicy | list[AnyPolicy]:
    """Train an agent into the folder `out`, and return the best as a policy; with `seeds`, a list of those.

    `scenario` is a Scenario or a ScenarioGenerator, by default the paper's. `settings` are asc-train's flags, such as
    `env`, `algo`, `steps` and `seed`. With `seeds`, each seed trains in `out/seed-N`, on `jobs` local cores or on the
    Dask cluster at `scheduler`. To resume, pass the same scenario; settings that are left out keep their stored values.

    Two arguments have no flag. `imitation`, `td` and `counterfactual` refuse both, because they are not SB3's.

    - `callback` is what SB3's `learn` takes. It sees one training, and returning `False` ends a run that can resume.
      With several seeds, each gets a copy.
    - `algo_kwargs` go to the algorithm's constructor, such as `{"n_steps": 64, "policy_kwargs": {"net_arch": [128] *
      3}}`. A learning rate given there does not fall, and a schedule spans the whole run. An MLP needs layers of one
      width, with Tanh or ReLU. The run stores them, but a resume must be given them again if they hold a class, a
      function or a tuple.
    """
    if "gamma" in settings:
        raise AscError("gamma is the energy coefficient of a scenario; the training option is `discount`")
    for name in settings:
        require_known("training option", name, Settings.__dataclass_fields__)
    out = Path(out)
    env_id = settings.get("env")
    if not env_id and resume:
        env_id = _stored_env(out)
    request = Request(
        out=out,
        source=checked_source(task_of(env_id or Settings.env), scenario),
        given=settings,
        seeds=seeds,
        resume=resume,
        overwrite=overwrite,
        extras=Extras(callback, algo_kwargs or {}),
    )
    folders = list(start_runs(request, Workers(jobs, scheduler, progress)))
    if folders == [out]:
        return make_policy(out)
    return [make_policy(folder) for folder in folders]


def _stored_env(out: Path) -> str | None:
    """Return the environment of the run in `out`, or of its first seed, or None if there is no run."""
    folder = next(iter(seed_runs(out)), out)
    if not (folder / RUN_FILE).exists():
        return None
    return run_folder.read_run(folder).settings.env


def start_runs(request: Request, workers: Workers) -> dict[Path, LogRow]:
    """Train every run of the request. Return each run's folder, with the log row of its best agent."""
    runs = plan(request)
    settings = runs[0].settings
    if settings.one_size:
        point_to_compact_view(settings.env)
    with workers:
        runs = [_prepared(run, request) for run in runs]
        _require_fitting_neighbours(runs, request)  # again, because another job may have begun beside ours
        return _fit(runs, request.source, workers)


# Plan


def plan(request: Request) -> list[Run]:
    """Return every run with its complete settings. Nothing is written until all of them have passed."""
    given_by_folder = _given_by_folder(request)
    begun_folders = []
    if request.resume:
        begun_folders = [folder for folder in given_by_folder if (folder / RUN_FILE).exists()]
    runs = [_planned(folder, given, begun_folders, request) for folder, given in given_by_folder.items()]
    _require_fitting_neighbours(runs, request)
    _require_somebody_served(request.source)
    return runs


def _require_somebody_served(source: Source) -> None:
    """Refuse scenarios in which every plan earns 0, so that there is nothing to learn."""
    n_tries = _SCENARIOS_TO_TRY if isinstance(source, ScenarioGenerator) else 1
    for seed in validation_seeds(n_tries):
        scenario = source.draw(np.random.default_rng(seed))
        networks = scenario.networks() if isinstance(scenario, ExtendedScenario) else [scenario]
        if any(utility_table(network).any() for network in networks):
            return
    raise AscError(
        "nobody can be served in these scenarios, so every plan earns 0 and there is nothing to learn; "
        "check the gains, the budgets and min_accuracy, and their units"
    )


def _given_by_folder(request: Request) -> dict[Path, Mapping[str, object]]:
    """Return each run's folder, with the settings that the user chose for it."""
    out = request.out
    if request.seeds:
        return {out / f"seed-{seed}": {**request.given, "seed": seed} for seed in request.seeds}
    if request.resume and (seed_folders := seed_runs(out)):
        return dict.fromkeys(seed_folders, request.given)
    return {out: request.given}


def _planned(folder: Path, given: Mapping[str, object], begun_folders: list[Path], request: Request) -> Run:
    """Return the run for one folder. `begun_folders` are those of the request that hold a run to resume."""
    identity = run_folder.identity(folder)
    begun = folder in begun_folders
    # An interruption may have come before every seed's folder was made. Such a seed starts like the first that began.
    starts_late = bool(begun_folders) and not begun
    run_folder.require_usable(folder, resume=request.resume and not starts_late, overwrite=request.overwrite)
    require_writable([folder / RUN_FILE, folder / run_folder.CHECKPOINT])

    if begun:
        run_folder.require_resumable(folder)
        settings = _resumed_settings(folder, given, request.source)
    elif starts_late:
        settings = run_folder.read_run(begun_folders[0]).settings.with_changes(given)
    else:
        settings = Settings().with_changes(given)

    extras = request.extras
    extras.check(settings, given)
    if begun_folders:
        stored_folder = folder if begun else begun_folders[0]
        with located(folder):
            extras = extras.resuming(run_folder.read_algo_kwargs(stored_folder))
    complete = settings.with_defaults(request.source)
    if begun_folders:  # a stored run without a batch size has the recipe's
        complete = complete.with_changes({"batch_size": settings.batch_size})
    return Run(folder=folder, settings=complete, extras=extras, begun=begun, identity=identity)


def _resumed_settings(folder: Path, given: Mapping[str, object], source: Source) -> Settings:
    """Return the stored settings with the user's changes, unless these or the scenarios would make it another run."""
    stored, scenario_notes = run_folder.read_run(folder)
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        stored_value = getattr(stored, name)
        if name not in FREE_ON_RESUME and value != stored_value:
            raise AscError(f"{folder} was trained with {name} {stored_value}, so it cannot resume with {value}")

    if distribution.trained_on_whole(scenario_notes, source):
        raise AscError(f"{folder} trained on the whole trace, its part for the test too; start a new run from nothing")
    if difference := distribution.difference(scenario_notes, source):
        advice = "to train on these, start a new run with --init"
        began_in_python = scenario_notes.get("flags") is None
        if began_in_python:
            advice = f"to resume it, give asc_agents.train the same scenario; {advice}"
        raise AscError(f"{folder} was trained on other scenarios ({difference}); {advice}")
    return stored.with_changes(given)


def _require_fitting_neighbours(runs: list[Run], request: Request) -> None:
    """Refuse to put these runs beside any others that the folder holds, unless all are seeds of one experiment."""
    out = request.out
    if request.seeds and (out / RUN_FILE).exists():
        raise AscError(f"{out} already holds a single run; choose another folder for several seeds")
    for other in set(seed_runs(out)) - {run.folder for run in runs}:
        if not _is_same_experiment(other, runs[0], request.source):
            raise AscError(f"{other} has other settings, and would be averaged with these seeds; choose another folder")


def _is_same_experiment(other: Path, run: Run, source: Source) -> bool:
    """Return whether the run in the folder `other` differs from ours only in its seed and its hardware."""
    stored, scenario_notes = run_folder.read_run(other)
    same_settings = stored.experiment == run.settings.experiment
    same_algo_kwargs = run_folder.read_algo_kwargs(other) == run.extras.notes()
    return same_settings and same_algo_kwargs and distribution.difference(scenario_notes, source) is None


# Prepare. The functions from here on import torch when called, so that a bad request fails at once.


def _prepared(run: Run, request: Request) -> Run:
    """Bring the folder to where the trainer can take it up, and return the run with the folder's new identity.

    Seconds have passed since the plan, so the folder is checked again under its lock.
    """
    scenario_notes = distribution.notes(request.source)
    if run.begun and _has_weights(run.folder):
        identity = _prepare_to_continue(run, scenario_notes)
    else:
        identity = _prepare_to_begin(run, scenario_notes, request)
    return dataclasses.replace(run, identity=identity)


def _prepare_to_continue(run: Run, scenario_notes: distribution.ScenarioNotes) -> bytes | None:
    """Bring run.json up to date, and return the folder's identity."""
    from asc_agents.training.learners.learner import require_device

    require_device(run.settings.device)
    with run_folder.locked(run.folder):
        run_folder.require_identity(run.folder, run.identity)
        stored_notes = run_folder.read_run(run.folder).scenario
        # The new notes add only what an earlier release did not store.
        run_folder.write_run(run.folder, run.settings, scenario_notes | stored_notes, run.extras.notes())
        return run_folder.identity(run.folder)


def _prepare_to_begin(run: Run, scenario_notes: distribution.ScenarioNotes, request: Request) -> bytes | None:
    """Clear the folder, write run.json and the untrained agent, and return the folder's identity."""
    from asc_agents.training import trainer

    folder = run.folder
    # Before the lock, so that unusable settings neither make a folder nor replace a run.
    initial = _initial_agent(run.settings, request.source)
    learner = trainer.untrained_learner(run.settings, request.source, run.extras, initial)
    with run_folder.locked(folder):
        if not request.overwrite:
            run_folder.require_identity(folder, run.identity)
        if run.begun and _has_weights(folder):
            raise AscError(f"another process resumed {folder} while this one was starting; resume it again")
        run_folder.require_usable(folder, resume=run.begun, overwrite=request.overwrite)
        run_folder.clear(folder)
        # This comes first, so that a kill here leaves a resumable run.
        run_folder.write_run(folder, run.settings, scenario_notes | {"flags": request.flags}, run.extras.notes())
        trainer.write_start(folder, learner)
        return run_folder.identity(folder)


def _has_weights(folder: Path) -> bool:
    return (folder / run_folder.CHECKPOINT).exists() or (folder / LATEST).exists()


def _initial_agent(settings: Settings, source: Source) -> "Agent | None":
    """Load the agent that `init` names, if it names one."""
    from asc_agents.learning.agent import load_agent

    if not settings.init:
        return None
    return load_agent(locate_agent(settings.init, settings.env, source.utility))


# Fit


def _fit(runs: list[Run], source: Source, workers: Workers) -> dict[Path, LogRow]:
    """Train the prepared runs on the workers. Return each run's folder, with the log row of its best agent."""
    from asc_agents.training import trainer

    is_single = len(runs) == 1
    show_steps = workers.progress and is_single  # several runs share one bar, which counts runs
    jobs = []
    for run in runs:
        extras = run.extras
        if not is_single:  # each seed gets a callback of its own, wherever it runs
            extras = cloudpickle.loads(dumps(extras))
        call = functools.partial(trainer.fit, run.folder.resolve(), run.identity, source, extras, show_steps)
        jobs.append(Job(str(run.folder), call))
    best_rows = dict(workers.as_completed(jobs, "run", quiet=show_steps))
    return {run.folder: best_rows[index] for index, run in enumerate(runs)}
