"""The command that compares policies at several values of a parameter: sweep.py, or asc-sweep."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asc_agents.cli.comparison_flags import ComparisonFlags, with_own_utility
from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.cli.scenario_loading import generator_for
from asc_agents.cli.shell import WorkerFlags, command, parse
from asc_agents.cli.short_help import SWEEP
from asc_agents.evaluation.entrants import rows_of
from asc_agents.evaluation.own_task import own_env
from asc_agents.evaluation.reports.sweep_results import sweep_files
from asc_agents.evaluation.sweep import run_sweep, save_sweep
from asc_agents.support.outputs import printable
from asc_agents.workers.pool import Workers
from asc_gym.errors import AscError, require_known
from asc_gym.support.storage import require_writable
from asc_gym.tasks import parameter_defaults

_PARAMETERS_IN_WORDS = ("utility", "channel", "fading", "applications", "schemes")  # all others take numbers
_Value = str | float | tuple[float, ...] | None


@dataclass(frozen=True)
class Options:
    """Compare policies at several values of one scenario parameter. Run it again to continue after an interruption."""

    short_help = SWEEP

    parameter: str
    """Any scenario parameter below, such as n-devices, max-delay-s, utility, channel, fading (none, rayleigh or jakes),
    applications or schemes (none for the paper's curves)."""
    values: tuple[str, ...]
    """Its values. Join the parts of a range or list with commas, as in 1e9,2e9."""
    out: Path
    """The folder for tables, figures and finished scenarios."""
    comparison: ComparisonFlags = field(default_factory=ComparisonFlags)
    workers: WorkerFlags = field(default_factory=WorkerFlags)
    scenario: ScenarioFlags = field(default_factory=ScenarioFlags)


@command
def main(arguments: Sequence[str] | None) -> None:
    """Run the sweep that the flags describe, write its files and print its table."""
    options = parse(Options, arguments)
    flags = options.comparison
    parameter = options.parameter.replace("-", "_")
    require_known("parameter", parameter, (*parameter_defaults(), "hex_rings", "hex_spacing_m", *_PARAMETERS_IN_WORDS))
    if parameter in options.scenario.changed():
        raise AscError(f"{parameter} is swept, so it cannot also be set")
    values = [_parse_value(parameter, text) for text in options.values]
    if not values or len(set(values)) < len(values):
        raise AscError("--values needs at least one value, and none twice")
    rows = rows_of(flags.policies)
    env_id = flags.env or own_env(rows)
    scenario = options.scenario if parameter == "utility" else with_own_utility(options.scenario, rows)
    variants = [_with_value(scenario, parameter, value) for value in values]
    require_writable(sweep_files(options.out), [path for variant in variants for path in variant.files()])

    cases_by_value = []
    for index, variant in enumerate(variants):
        generator = generator_for(variant, env_id, quiet=index > 0)  # the notes on the files are printed once
        cases_by_value.append(flags.cases(generator))

    workers = Workers(options.workers.jobs, options.workers.scheduler)
    comparison = flags.comparison(env_id)
    results = run_sweep(parameter, values, cases_by_value, rows, comparison, workers, options.out)
    try:
        settings = options.scenario.changed() | {"time_limit_s": comparison.time_limit_s}
        save_sweep(results, options.out, settings, flags.columns)
    finally:
        print(printable(results.table(flags.columns)))


def _with_value(scenario: ScenarioFlags, parameter: str, value: _Value) -> ScenarioFlags:
    """Return a copy of the flags in which one parameter has another value."""
    change: dict[str, Any] = {parameter: value}
    return dataclasses.replace(scenario, **change)


def _parse_value(parameter: str, text: str) -> _Value:
    """Return one item of --values: a word, a number, or a tuple for numbers that are joined by commas."""
    if parameter in ("fading", "applications", "schemes") and text == "none":
        return None
    if parameter in _PARAMETERS_IN_WORDS:
        return text
    try:
        numbers = tuple(int(part) if part.isdecimal() else float(part) for part in text.split(","))
    except ValueError:
        raise AscError(f"{text!r} is not a number, or numbers joined by commas") from None
    return numbers if len(numbers) > 1 else numbers[0]
