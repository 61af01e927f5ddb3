"""The command that trains an agent: train.py, or asc-train."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asc_agents.cli.preview import preview
from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.cli.scenario_loading import generator_for
from asc_agents.cli.shell import WorkerFlags, command, parse, plain_interrupts, refuse_flags
from asc_agents.cli.short_help import TRAIN
from asc_agents.curves import training_report
from asc_agents.learning.files import RUN_FILE, seed_runs
from asc_agents.support.outputs import printable, save_figure
from asc_agents.support.seeds import validation_seeds
from asc_agents.training import run_folder
from asc_agents.training.runs import Request, start_runs
from asc_agents.training.settings import Settings
from asc_agents.workers.pool import Workers
from asc_gym import AscError, save_scenario
from asc_gym.scenario import Source
from asc_gym.support.storage import require_writable
from asc_gym.tasks import band_options, checked_source, task_of

_CURVES = "curves.png"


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
    report: bool = True
    """At the end, play heuristics on the validation scenarios, and print them beside the agent. With --seeds, also draw
    all seeds and those heuristics to OUT/curves.png."""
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
    """Train or resume the runs that the flags describe, and print how they score."""
    options = parse(Options, arguments)
    defaults = Options()
    if options.resume and not options.overwrite:
        # The stored settings become the defaults of the flags.
        defaults = _stored_options(options.out)
        options = parse(Options, arguments, defaults)
    (first_validation_seed,) = validation_seeds(count=1)
    if options.preview:
        preview(options.scenario, options.training.env, first_validation_seed, options.preview)
        return

    require_writable([options.save_scenario], inputs=[options.scenario_file, *options.scenario.files()])
    if options.seeds and (options.out / _CURVES).exists() and not seed_runs(options.out):
        raise AscError(f"{options.out / _CURVES} is not from a training, and would be replaced; choose another folder")
    if options.scenario_file is not None:
        refuse_flags(arguments, ("validation-scenarios",), fixed_by="--scenario-file")
    source, scenario_flags = _source_and_flags(options)
    if options.save_scenario:
        scenario = source.draw(np.random.default_rng(first_validation_seed))
        save_scenario(scenario, options.save_scenario)

    workers = Workers(options.workers.jobs, options.workers.scheduler)
    request = Request(
        out=options.out,
        source=source,
        given=_changed_settings(options.training, defaults.training),
        seeds=options.seeds,
        resume=options.resume,
        overwrite=options.overwrite,
        flags=scenario_flags,
    )
    try:
        with plain_interrupts():
            best_rows = start_runs(request, workers)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"continue with {_flags_to_resume(options)}") from None
    for folder, row in best_rows.items():
        print(f"{folder}: best validation {_describe_score(row)}, at step {row['step']:,}", flush=True)
    has_gaps = not any(np.isnan(row["validation_gap"]) for row in best_rows.values())
    if options.report and has_gaps:
        table, draw_curves = training_report(options.out, source)
        print(printable(table))
        if options.out not in best_rows:
            save_figure(draw_curves(), options.out / _CURVES)


def _changed_settings(settings: Settings, defaults: Settings) -> dict[str, object]:
    """Return the settings that differ from their defaults, by name."""
    return {name: value for name, value in vars(settings).items() if value != getattr(defaults, name)}


def _source_and_flags(options: Options) -> tuple[Source, dict[str, object]]:
    """Return the scenario or generator to train on, and the flags that would give it again in a resumed run."""
    if options.scenario_file is None:
        return generator_for(options.scenario, options.training.env), options.scenario.portable()
    task = task_of(options.training.env)
    options.scenario.refuse_beside("--scenario-file", allowed=band_options(task))
    own_options = options.scenario.changed()
    scenario = checked_source(task, options.scenario_file, **own_options)
    return scenario, {"scenario_file": str(Path(options.scenario_file).absolute()), **own_options}


def _stored_options(out: Path) -> Options:
    """Return the options that the run in `out` was started with. With several seeds, the first run tells them."""
    seed_folders = list(seed_runs(out))
    folder = seed_folders[0] if seed_folders else out
    if not (folder / RUN_FILE).exists():
        raise AscError(f"there is no run to resume in {out}")
    settings, notes = run_folder.read_run(folder)
    stored_flags = notes.get("flags") or {}
    flags: dict[str, Any] = {}
    for name, value in stored_flags.items():
        flags[name] = tuple(value) if isinstance(value, list) else value  # JSON has no tuples
    scenario_file = flags.pop("scenario_file", None)
    try:
        return Options(scenario_file=scenario_file, training=settings, scenario=ScenarioFlags(**flags))
    except TypeError as error:
        raise AscError(f"{folder / RUN_FILE}: the configuration is damaged ({error})") from None


def _flags_to_resume(options: Options) -> str:
    words = ["--out", str(options.out)]
    if options.seeds:
        words += ["--seeds", *map(str, options.seeds)]
    return " ".join([*words, "--resume"])


def _describe_score(row: Mapping[str, float]) -> str:
    """Return the validation gap in a row of the log, or its utility where there is no gap."""
    if np.isnan(row["validation_gap"]):
        return f"utility {row['validation_utility']:.6g} (there is no bound above 0 to give a gap)"
    return f"gap {row['validation_gap']:.3%} (what its share lacks of 100%)"
