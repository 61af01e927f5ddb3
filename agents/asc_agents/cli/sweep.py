"""sweep.py and asc-sweep."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asc_agents.cli.comparison_flags import ComparisonFlags
from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.cli.scenario_loading import generator_for
from asc_agents.cli.shell import WorkerFlags, command, parse
from asc_agents.cli.short_help import SWEEP
from asc_agents.evaluation.cases import seeded_cases
from asc_agents.evaluation.reports.sweep_results import sweep_files
from asc_agents.evaluation.sweep import run_sweep, save_sweep
from asc_agents.workers.pool import Workers
from asc_gym.errors import AscError, require_known
from asc_gym.support.storage import require_writable
from asc_gym.tasks import parameter_defaults

_IN_WORDS = ("utility", "channel", "fading")


@dataclass(frozen=True)
class Options:
    """Compare policies at several values of one scenario parameter. Run it again to continue after an interruption."""

    short_help = SWEEP

    parameter: str
    """Any scenario parameter below, such as n-devices, max-delay-s, utility, channel or fading (none or rayleigh)."""
    values: tuple[str, ...]
    """Its values. Join the parts of a range or list with commas, as in 1e9,2e9."""
    out: Path
    """The folder for tables, figures and finished scenarios."""
    comparison: ComparisonFlags = field(default_factory=ComparisonFlags)
    workers: WorkerFlags = field(default_factory=WorkerFlags)
    scenario: ScenarioFlags = field(default_factory=ScenarioFlags)


@command
def main(arguments: Sequence[str] | None) -> None:
    options = parse(Options, arguments)
    flags, parameter = options.comparison, options.parameter.replace("-", "_")
    require_known("parameter", parameter, (*parameter_defaults(), *_IN_WORDS))
    if parameter in options.scenario.changed():
        raise AscError(f"{parameter} is swept, so it cannot also be set")
    values: list[Any] = [_value(parameter, text) for text in options.values]
    if not values or len(set(values)) < len(values):
        raise AscError("--values needs at least one value, and none twice")
    require_writable(sweep_files(options.out), options.scenario.files())
    variants = [dataclasses.replace(options.scenario, **{parameter: value}) for value in values]
    cases = [
        seeded_cases(generator_for(variant, flags.env, quiet=index > 0), flags.seeds())
        for index, variant in enumerate(variants)
    ]
    workers = Workers(options.workers.jobs, options.workers.scheduler)
    comparison = flags.comparison()
    results = run_sweep(parameter, values, cases, flags.policies, comparison, workers, options.out)
    try:
        save_sweep(results, options.out, options.scenario.changed() | {"time_limit_s": comparison.time_limit_s})
    finally:
        print(results)


def _value(parameter: str, text: str) -> Any:
    if parameter in _IN_WORDS:
        return None if (parameter, text) == ("fading", "none") else text
    try:
        numbers = tuple(int(part) if part.isdecimal() else float(part) for part in text.split(","))
    except ValueError:
        raise AscError(f"{text!r} is not a number, or numbers joined by commas") from None
    return numbers if len(numbers) > 1 else numbers[0]
