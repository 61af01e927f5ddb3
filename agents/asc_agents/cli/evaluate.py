"""The command that compares policies: evaluate.py, or asc-evaluate."""

import functools
import itertools
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from asc_agents.cli.comparison_flags import ComparisonFlags, with_own_utility
from asc_agents.cli.preview import preview
from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.cli.scenario_loading import generator_for
from asc_agents.cli.shell import command, parse, refuse_flags
from asc_agents.cli.short_help import EVALUATE
from asc_agents.evaluation.agenda import make_agenda, usual_policies
from asc_agents.evaluation.cases import Case, in_split, seeded_cases
from asc_agents.evaluation.collecting import collect
from asc_agents.evaluation.comparison import run
from asc_agents.evaluation.entrants import Entrant, Rows, rows_of
from asc_agents.evaluation.own_task import own_env, own_suite_utility
from asc_agents.evaluation.reports.results import Results, json_report
from asc_agents.evaluation.reports.transfer import TransferResults, as_one, require_no_columns
from asc_agents.evaluation.suite import full_name, suite_points
from asc_agents.policies.interface import AnyPolicy
from asc_agents.registry import make_policy
from asc_agents.support.outputs import figure_format, printable, save_figure, write_csv, write_each, write_json
from asc_agents.workers.pool import Workers
from asc_gym import AscError, save_scenario
from asc_gym.support.storage import located, require_writable, write_atomically
from asc_gym.tasks import TASKS, band_options, checked_source, task_of

_NO_NORMALISER = Path("none")  # what --vec-normalize takes for a model that has none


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
    """A CSV row per device and slot, with its station, RBs, schedule, SINR and rate. Each plan is checked first."""
    save_scenario: Path | None = None
    """The first scenario, as a file for --scenarios."""


@dataclass(frozen=True)
class Options:
    """Run policies on the same scenarios, and print each one's share of the optimum, a bound or the best known plan."""

    short_help = EVALUATE

    comparison: ComparisonFlags = field(default_factory=ComparisonFlags)
    scenarios: tuple[str, ...] | None = None
    """Scenario files to play instead of test seeds."""
    suite: str | None = None
    """A benchmark suite with shipped optima: small-v1, default-v1, sparse-v1, large-v2 or mobile-v1;
    transfer-v1, which has twelve settings; or interference-v2, which has best known plans."""
    stored: tuple[str, ...] = ()
    """Rows to add without playing them: built-in policies whose scores the suite ships, or files of --json."""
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
    """Run the comparison that the flags describe, write its files and print its table."""
    options = parse(Options, arguments)
    flags = options.comparison
    output = options.output
    rows = rows_of(_policies(options))
    env_id = flags.env or own_env(rows)
    if options.preview:
        preview(options.scenario, env_id, seed=flags.seeds()[0], path=options.preview)
        return

    _check_outputs(options)
    cases_by_setting = _cases_by_setting(options, arguments, rows, env_id)
    points = list(cases_by_setting.values())
    if len(points) > 1:
        require_no_columns(flags.columns)
    workers = Workers(options.jobs, progress=sys.stderr.isatty())
    suite = None if options.suite is None else full_name(options.suite)
    comparison = replace(flags.comparison(env_id), suite=suite, stored=options.stored)
    if rows and flags.policies is None:  # only --sb3, which adds to the usual policies
        usual = [name for name in usual_policies(env_id, points[0][0].scenario()) if name not in options.stored]
        rows.entrants[:0] = [Entrant(name, make_policy(name)) for name in usual]
    agenda = make_agenda(points, rows, comparison)
    if output.save_scenario:  # before the work, because a large scenario does not fit a file
        save_scenario(points[0][0].scenario(), output.save_scenario)

    results_by_setting = collect(agenda, run(agenda, workers))
    results = as_one(list(cases_by_setting), results_by_setting)
    try:
        _write_outputs(options, results)
    finally:
        print(printable(results.table(flags.columns)))


def _check_outputs(options: Options) -> None:
    """Refuse an output file that could not be written or would replace an input, before any time is spent."""
    output = options.output
    outputs = [output.json, output.csv, output.latex, output.plans, output.save_scenario, *output.figure]
    model_files = [str(path) for path in options.sb3 + options.vec_normalize]
    inputs = [*(options.scenarios or ()), *model_files, *options.stored, *options.scenario.files()]
    require_writable(outputs, inputs)
    for path in output.figure:
        figure_format(path)  # refuses an unknown suffix


def _policies(options: Options) -> Sequence[str] | Mapping[str, str | AnyPolicy] | None:
    """Return the names of --policies and the models of --sb3. None stands for the task's usual policies."""
    n_models = len(options.sb3)
    n_normalisers = len(options.vec_normalize)
    is_one_for_all = n_normalisers == 1 and n_models > 0
    if n_normalisers not in (0, n_models) and not is_one_for_all:
        raise AscError("--vec-normalize needs one file for each --sb3 model, or one for all of them")

    names: Sequence[str] | None = options.comparison.policies
    if not options.sb3:
        return names
    names = names or ()
    policies: dict[str, str | AnyPolicy] = {name: name for name in names}
    normaliser_paths = itertools.cycle(options.vec_normalize or [_NO_NORMALISER])
    for model_path, normaliser_path in zip(options.sb3, normaliser_paths, strict=False):
        policies[str(model_path)] = _sb3_policy(model_path, normaliser_path)
    if len(policies) < len(names) + n_models:
        raise AscError("give no policy twice")
    return policies


def _sb3_policy(model_path: Path, normaliser_path: Path) -> AnyPolicy:
    """Load an SB3 model, with its VecNormalize if it has one."""
    from asc_agents.policies.models.sb3_files import load_sb3_model, load_vec_normalize  # they load torch

    own_path, _, made_for = str(model_path).rpartition("@")
    names_its_task = made_for in TASKS and not model_path.exists()
    model = load_sb3_model(Path(own_path) if names_its_task else model_path)
    normaliser = None
    if normaliser_path != _NO_NORMALISER:
        normaliser = load_vec_normalize(normaliser_path)
    with located(model_path):
        return make_policy(model, vec_wrapper=normaliser, made_for=made_for if names_its_task else None)


def _cases_by_setting(
    options: Options, arguments: Sequence[str] | None, rows: Rows | None, env_id: str
) -> dict[str, list[Case]]:
    """Return the scenarios to play, by the name of their setting. Without a suite there is one, with an empty name."""
    flags = options.comparison
    if options.suite is not None:
        options.scenario.refuse_beside("--suite", allowed=("utility",))
        if options.scenarios is not None or flags.seed:
            raise AscError("--suite fixes the scenarios, so --scenarios and --seed cannot apply")
        utility = options.scenario.utility or own_suite_utility(rows)
        return suite_points(options.suite, utility, flags.count(), env_id, flags.split)
    if options.scenarios is not None:
        options.scenario.refuse_beside("--scenarios", allowed=band_options(task_of(env_id)))
        refuse_flags(arguments, ("episodes",), fixed_by="--scenarios")
        return {"": _cases_from_files(options.scenarios, flags, env_id, options.scenario.changed())}
    generator = generator_for(with_own_utility(options.scenario, rows), env_id)
    return {"": flags.cases(generator)}


def _cases_from_files(
    paths: Sequence[str], flags: ComparisonFlags, env_id: str, own_options: dict[str, Any]
) -> list[Case]:
    """Return a case for each scenario file. All get the same seed, so that no score depends on their order."""
    if not paths or len(set(paths)) < len(paths):
        raise AscError("--scenarios needs at least one file, and none twice")
    task = task_of(env_id)
    cases = []
    for path in paths:
        (case,) = seeded_cases(checked_source(task, path, **own_options), [flags.seed])
        cases.append(in_split(replace(case, label=path), flags.split))
    return cases


def _write_outputs(options: Options, results: Results | TransferResults) -> None:
    """Write each file that a flag asks for."""
    output = options.output
    writers: list[tuple[Path | None, Callable[[Path], None]]] = [
        (output.json, lambda path: write_json(path, _json_report(options, results))),
        (output.csv, lambda path: write_csv(path, results.episode_rows())),
        (output.plans, lambda path: write_csv(path, results.plan_rows())),
        (output.latex, lambda path: write_atomically(path, results.latex(options.comparison.columns))),
    ]
    for figure_path in output.figure:
        writers.append((figure_path, lambda path: save_figure(results.figure(), path)))
    write_each(functools.partial(write, path) for path, write in writers if path)


def _json_report(options: Options, results: Results | TransferResults) -> dict[str, object]:
    """Return the content of --json."""
    settings = options.scenario.changed()
    settings["time_limit_s"] = options.comparison.time_limit_s
    if options.suite:
        settings["suite"] = full_name(options.suite)
    return json_report(results, settings)
