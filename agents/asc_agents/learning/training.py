"""Starting and resuming runs, for one seed or several."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asc_agents.fingerprint import fingerprint
from asc_agents.learning import run_folder
from asc_agents.learning.settings import Settings
from asc_agents.parallel import Workers
from asc_agents.registry import locate_agent, seed_runs
from asc_agents.seeds import validation_seeds
from asc_gym.envs.episodes import Source, checked_source
from asc_gym.errors import AscError, require_known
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
    runs = {out / f"seed-{seed}": given | {"seed": seed} for seed in seeds}
    runs = runs or dict.fromkeys((seed_runs(out) if resume else []) or [out], given)
    example = source.draw(np.random.default_rng(validation_seeds(1)[0]))
    notes = {"fingerprint": fingerprint(example), "flags": flags}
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
        from asc_agents.learning import agent, algorithms, trainer

        for folder, settings in plans.items():
            if folder in begun:
                algorithms.require_device(settings.device)
                with run_folder.locked(folder):
                    run_folder.write_run(folder, settings, run_folder.read_run(folder)[1])
            else:
                initial = (
                    agent.load_agent(locate_agent(settings.init, settings.env, example.utility))
                    if settings.init
                    else None
                )
                trainer.create(folder, algorithms.with_defaults(settings, source), source, initial, notes)
        show_steps = workers.progress and len(plans) == 1
        tasks = [(folder.resolve(), source, show_steps) for folder in plans]
        return dict(zip(plans, workers.map(trainer.fit, tasks, unit="run", quiet=show_steps), strict=True))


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
