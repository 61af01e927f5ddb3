"""Starting and resuming runs, for one seed or several."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asc_agents.fingerprint import fingerprint
from asc_agents.learning.files import locate_agent, seed_runs
from asc_agents.parallel import Workers
from asc_agents.seeds import validation_seeds
from asc_agents.training import run_folder
from asc_agents.training.settings import Settings
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import Source, checked_source
from asc_gym.storage import PathLike

FREE_ON_RESUME = ("steps", "device", "threads")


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
    **settings: Any,
) -> None:
    """Train an agent into the folder `out`, which `make_policy` then accepts.

    `scenario` is a Scenario or a ScenarioGenerator, by default the paper's. `settings` are train.py's flags, such as
    `env`, `algo`, `steps` and `seed`. With `seeds`, each seed trains in `out/seed-N`, on `jobs` local cores or on the
    Dask cluster at `scheduler`. To resume, pass the same scenario; settings that are left out keep their stored values.
    """
    for name in settings:
        require_known("training option", name, Settings.__dataclass_fields__)
    workers = Workers(jobs, scheduler, progress)
    start_runs(Path(out), checked_source(scenario), settings, seeds, resume, overwrite, workers, flags=None)


def start_runs(
    out: Path,
    source: Source,
    given: dict[str, Any],
    seeds: Sequence[int],
    resume: bool,
    overwrite: bool,
    workers: Workers,
    flags: dict[str, Any] | None,
) -> dict[Path, dict[str, Any]]:
    """Each run's folder, and the log row of its best agent. `flags` are the scenario flags to keep for a resume."""
    if seeds and given.get("seed"):
        raise AscError("choose one of --seed and --seeds")
    if len(set(seeds)) < len(seeds):
        raise AscError("a seed is listed twice")
    if seeds and (out / run_folder.RUN_FILE).exists():
        raise AscError(f"{out} already holds a single run; choose another folder for several seeds")
    runs: dict[Path, dict[str, Any]] = {out / f"seed-{seed}": given | {"seed": seed} for seed in seeds}
    runs = runs or dict.fromkeys((seed_runs(out) if resume else []) or [out], given)
    example = source.draw(np.random.default_rng(validation_seeds(1)[0]))
    notes: dict[str, Any] = {"fingerprint": fingerprint(example), "flags": flags}
    begun = [folder for folder in runs if resume and (folder / run_folder.RUN_FILE).exists()]
    plans = {}
    for folder, changes in runs.items():
        # An interruption may have come before every seed's folder was made.
        run_folder.require_usable(folder, resume and (folder in begun or not begun), overwrite)
        if folder in begun:
            plans[folder] = _resumed(folder, changes, notes["fingerprint"])
        else:
            plans[folder] = dataclasses.replace(run_folder.read_run(begun[0])[0] if begun else Settings(), **changes)

    with workers:
        from asc_agents.learning import agent
        from asc_agents.training import algorithms, trainer

        plans = {folder: algorithms.with_defaults(settings, source) for folder, settings in plans.items()}
        for other in set(seed_runs(out)) - set(plans):
            _require_same_experiment(other, next(iter(plans.values())), notes["fingerprint"])
        for folder, settings in plans.items():
            if folder in begun and any((folder / name).exists() for name in (run_folder.CHECKPOINT, run_folder.LATEST)):
                algorithms.require_device(settings.device)
                with run_folder.locked(folder):
                    run_folder.write_run(folder, settings, run_folder.read_run(folder)[1])
            else:
                weights = settings.init and locate_agent(settings.init, settings.env, example.utility)
                trainer.create(folder, settings, source, agent.load_agent(weights) if weights else None, notes)
        show_steps = workers.progress and len(plans) == 1
        tasks = [(folder.resolve(), source, show_steps) for folder in plans]
        return dict(zip(plans, workers.map(trainer.fit, tasks, unit="run", quiet=show_steps), strict=True))


def _require_same_experiment(other: Path, settings: Settings, scenario_fingerprint: str) -> None:
    """The seeds in one folder are averaged as one policy."""
    stored, notes = run_folder.read_run(other)
    alike = dataclasses.replace(stored, seed=settings.seed, device=settings.device, threads=settings.threads)
    if alike != settings or notes["fingerprint"] != scenario_fingerprint:
        raise AscError(f"{other} has other settings, and would be averaged with these seeds; choose another folder")


def _resumed(folder: Path, changes: dict[str, Any], scenario_fingerprint: str) -> Settings:
    stored, notes = run_folder.read_run(folder)
    for name, value in changes.items():
        if name not in FREE_ON_RESUME and value != getattr(stored, name):
            raise AscError(
                f"{folder} was trained with {name} {getattr(stored, name)}, so it cannot resume with {value}"
            )
    if notes["fingerprint"] != scenario_fingerprint:
        raise AscError(f"{folder} was trained on other scenarios; to train on these, start a new run with --init")
    return dataclasses.replace(stored, **changes)
