"""evaluate.py and asc-evaluate."""

import functools
import itertools
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from asc_agents.cli.comparison_flags import ComparisonFlags
from asc_agents.cli.preview import preview
from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.cli.scenario_loading import generator_for
from asc_agents.cli.shell import command, parse, refuse_flags
from asc_agents.cli.short_help import EVALUATE
from asc_agents.evaluation.cases import Case, seeded_cases
from asc_agents.evaluation.comparison import collect, make_plan, run
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.transfer import TransferResults, as_one
from asc_agents.evaluation.suite import read_suite, suite_points
from asc_agents.lineups.table import lineup_of
from asc_agents.registry import make_policy
from asc_agents.support.outputs import figure_format, save_figure, write_csv, write_each, write_json
from asc_agents.workers.pool import Workers
from asc_gym import AscError, save_scenario
from asc_gym.support.storage import located, require_writable, write_atomically
from asc_gym.tasks import checked_source, task_of

_NONE = Path("none")


@dataclass(frozen=True)
class Outputs:
    json: Path | None = None
    """Every episode and summary."""
    csv: Path | None = None
    """A row per scenario and policy."""
    latex: Path | None = None
    """The printed table, for booktabs."""
    figure: tuple[Path, ...] = ()
    """The gaps, as .png or .pdf files."""
    plans: Path | None = None
    """A CSV row per WD (and slot) with its station, RBs and schedule. Each plan passes the feasibility check first."""
    save_scenario: Path | None = None
    """The first scenario, as a file for --scenarios."""


@dataclass(frozen=True)
class Options:
    """Run policies on the same scenarios, and print each one's share of the proved optimum."""

    short_help = EVALUATE

    comparison: ComparisonFlags = field(default_factory=ComparisonFlags)
    scenarios: tuple[str, ...] | None = None
    """Scenario files to play instead of test seeds."""
    suite: str | None = None
    """A benchmark suite with shipped optima: small-v1, default-v1, sparse-v1, large-v1, large-v2 or mobile-v1; or
    transfer-v1, which has twelve settings."""
    sb3: tuple[Path, ...] = ()
    """Stable-Baselines3 zip files to add. Loading such a file can run any code, so name only those that you trust."""
    vec_normalize: tuple[Path, ...] = ()
    """The saved VecNormalize of each --sb3 model, or none in its place; or one for all. It can run any code too."""
    jobs: int = 1
    """Local processes. Times are most reliable with one."""
    preview: Path | None = None
    """Draw the sites, the crop and the devices to this .png or .pdf file, and stop."""
    output: Outputs = field(default_factory=Outputs)
    scenario: ScenarioFlags = field(default_factory=ScenarioFlags)


@command
def main(arguments: Sequence[str] | None) -> None:
    options = parse(Options, arguments)
    flags, output = options.comparison, options.output
    if options.preview:
        return preview(options.scenario, flags.env, flags.seeds()[0], options.preview)
    paths = [output.json, output.csv, output.latex, output.plans, output.save_scenario, *output.figure]
    require_writable(
        paths, [*(options.scenarios or ()), *map(str, options.sb3 + options.vec_normalize), *options.scenario.files()]
    )
    for path in output.figure:
        figure_format(path)
    points = _points(options, arguments)
    workers = Workers(options.jobs, progress=sys.stderr.isatty())
    plan = make_plan(list(points.values()), _policies(options), flags.comparison(plans=output.plans is not None))
    if output.save_scenario:  # first, because a large scenario does not fit a file
        save_scenario(plan.points[0][0].scenario(), output.save_scenario)
    results = as_one(list(points), collect(plan, run(plan, workers)))
    try:
        _write(options, results)
    finally:
        print(results)


def _policies(options: Options) -> Any:
    named, normalizers = options.comparison.policies, options.vec_normalize
    if len(normalizers) not in (0, len(options.sb3), min(1, len(options.sb3))):
        raise AscError("--vec-normalize needs one file for each --sb3 model, or one for all of them")
    if not options.sb3:
        return named
    from asc_agents.policies.models.sb3_files import load_sb3_policy, load_vec_normalize

    named = lineup_of(options.comparison.env).default_policies if named is None else named
    policies: dict[str, Any] = {name: name for name in named}
    for path, normalizer in zip(options.sb3, itertools.cycle(normalizers or [_NONE])):
        model, statistics = load_sb3_policy(path), None if normalizer == _NONE else load_vec_normalize(normalizer)
        with located(path):
            policies[str(path)] = make_policy(model, vec_wrapper=statistics)
    if len(policies) < len(named) + len(options.sb3):
        raise AscError("give no policy twice")
    return policies


def _points(options: Options, arguments: Sequence[str] | None) -> dict[str, list[Case]]:
    flags, scenario = options.comparison, options.scenario
    if options.suite is None:
        return {"": _cases(options, arguments)}
    scenario.refuse_beside("--suite", allowed=("utility",))
    if options.scenarios is not None or flags.seed:
        raise AscError("--suite fixes the scenarios, so --scenarios and --seed cannot apply")
    return suite_points(options.suite, scenario.utility, flags.count(), flags.env)


def _cases(options: Options, arguments: Sequence[str] | None) -> list[Case]:
    flags, scenario = options.comparison, options.scenario
    if options.scenarios is None:
        return seeded_cases(generator_for(scenario, flags.env), flags.seeds())
    scenario.refuse_beside("--scenarios")
    refuse_flags(arguments, ("episodes", "utility"), "--scenarios")
    if not options.scenarios or len(set(options.scenarios)) < len(options.scenarios):
        raise AscError("--scenarios needs at least one file, and none twice")
    load = functools.partial(checked_source, task_of(flags.env))
    # Every file gets the same seed, so that no score depends on their order.
    return [replace(seeded_cases(load(path), [flags.seed])[0], label=path) for path in options.scenarios]


def _write(options: Options, results: Results | TransferResults) -> None:
    output = options.output
    writers: list[tuple[Path | None, Callable[[Path], None]]] = [
        (output.json, lambda path: write_json(path, _report(options, results))),
        (output.csv, lambda path: write_csv(path, results.episode_rows())),
        (output.plans, lambda path: write_csv(path, results.plan_rows())),
        (output.latex, lambda path: write_atomically(path, results.latex())),
    ]
    writers += [(figure, lambda path: save_figure(results.figure(), path)) for figure in output.figure]
    write_each(functools.partial(write, path) for path, write in writers if path)


def _report(options: Options, results: Results | TransferResults) -> dict[str, Any]:
    """Return the content of --json."""
    settings: dict[str, Any] = options.scenario.changed() | {"time_limit_s": options.comparison.time_limit_s}
    if options.suite:
        settings["suite"] = read_suite(options.suite)["name"]
    episodes = results.episode_rows(with_association=True)
    return results.header() | {"settings": settings, "summaries": results.summary_rows(), "episodes": episodes}
