"""train.py and asc-train."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asc_agents.cli.preview import preview
from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.cli.scenario_loading import generator_for
from asc_agents.cli.shell import WorkerFlags, command, parse, refuse_flags
from asc_agents.cli.short_help import TRAIN
from asc_agents.learning.files import RUN_FILE, seed_runs
from asc_agents.support.seeds import validation_seeds
from asc_agents.training import run_folder
from asc_agents.training.runs import Request, start_runs
from asc_agents.training.settings import Settings
from asc_agents.workers.pool import Workers
from asc_gym import AscError, save_scenario
from asc_gym.scenario import Source
from asc_gym.support.storage import require_writable
from asc_gym.tasks import checked_source, task_of


@dataclass(frozen=True)
class Options:
    """Train an agent. The folder gets its weights, configuration, logs and learning curve."""

    short_help = TRAIN

    out: Path = Path("runs/ppo")
    """The run's folder."""
    resume: bool = False
    """Continue the run in that folder with its stored settings; --steps may extend it."""
    overwrite: bool = False
    """Replace the run in that folder."""
    seeds: tuple[int, ...] = ()
    """Train one run for each of these seeds, in OUT/seed-N."""
    scenario_file: str | None = None
    """Train on this one scenario instead of a distribution."""
    save_scenario: Path | None = None
    """Write the first validation scenario to this file."""
    preview: Path | None = None
    """Draw the sites, the crop and the devices to this .png or .pdf file, and stop."""
    training: Settings = field(default_factory=Settings)
    workers: WorkerFlags = field(default_factory=WorkerFlags)
    scenario: ScenarioFlags = field(default_factory=ScenarioFlags)


@command
def main(arguments: Sequence[str] | None) -> None:
    options, defaults = parse(Options, arguments), Options()
    if options.resume and not options.overwrite:
        defaults = _stored_options(options.out)
        options = parse(Options, arguments, defaults)
    if options.preview:
        return preview(options.scenario, options.training.env, validation_seeds(1)[0], options.preview)
    require_writable([options.save_scenario], [options.scenario_file, *options.scenario.files()])
    given = {name: value for name, value in vars(options.training).items() if value != getattr(defaults.training, name)}
    if options.scenario_file is not None:
        refuse_flags(arguments, ("utility", "validation-scenarios"), "--scenario-file")
    source, flags = _source(options)
    if options.save_scenario:
        save_scenario(source.draw(np.random.default_rng(validation_seeds(1)[0])), options.save_scenario)
    workers = Workers(options.workers.jobs, options.workers.scheduler)
    request = Request(options.out, source, given, options.seeds, options.resume, options.overwrite, flags)
    try:
        best = start_runs(request, workers)
    except KeyboardInterrupt:
        seeds = " ".join(["", "--seeds", *map(str, options.seeds)]) if options.seeds else ""
        raise KeyboardInterrupt(f"continue with --out {options.out}{seeds} --resume") from None
    for folder, row in best.items():
        score = f"gap {row['validation_gap']:.3%}"
        if np.isnan(row["validation_gap"]):
            score = f"utility {row['validation_utility']:.6g} (there is no bound above 0 to give a gap)"
        print(f"{folder}: best validation {score}, at step {row['step']:,}")


def _source(options: Options) -> tuple[Source, dict[str, Any]]:
    """The scenarios, and the flags that would give them again."""
    if options.scenario_file is None:
        return generator_for(options.scenario, options.training.env), options.scenario.portable()
    options.scenario.refuse_beside("--scenario-file")
    scenario = checked_source(task_of(options.training.env), options.scenario_file)
    return scenario, {"scenario_file": str(Path(options.scenario_file).absolute())}


def _stored_options(out: Path) -> Options:
    folder = next(iter(seed_runs(out)), out)
    if not (folder / RUN_FILE).exists():
        raise AscError(f"there is no run to resume in {out}")
    settings, notes = run_folder.read_run(folder)
    flags: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in (notes.get("flags") or {}).items()
    }
    scenario_file = flags.pop("scenario_file", None)
    try:
        return dataclasses.replace(
            Options(), scenario_file=scenario_file, training=settings, scenario=ScenarioFlags(**flags)
        )
    except TypeError as error:
        raise AscError(f"{folder / RUN_FILE}: the configuration is damaged ({error})") from None
