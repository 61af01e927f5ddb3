"""Learning curves over training seeds, beside heuristics on the same scenarios."""

import csv
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from asc_agents.evaluation.cases import Case, Comparison, in_split, seeded_cases
from asc_agents.evaluation.comparison import compare
from asc_agents.evaluation.entrants import BEFORE_TRAINING, Policies
from asc_agents.evaluation.reports.results import Results
from asc_agents.learning.files import RUN_FILE, seed_runs
from asc_agents.lineups.table import lineup_of
from asc_agents.support.outputs import text_table
from asc_agents.training import distribution, run_folder
from asc_agents.workers.pool import Workers
from asc_gym import ScenarioGenerator
from asc_gym.errors import AscError, brief
from asc_gym.scenario import VALIDATION, Source
from asc_gym.support.storage import PathLike, located
from asc_gym.tasks import Yardstick, checked_source, full_id, task_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOGGED = ("step", "validation_gap", "validation_utility")

OneCurve = PathLike | Mapping[int, Results]
"""A run's folder, or the results that a method of your own had after each number of steps."""
Seeds = OneCurve | Sequence[OneCurve]


class _Curve(NamedTuple):
    """One training seed's shares, and what they were measured on."""

    steps: np.ndarray
    shares: np.ndarray
    env_id: str
    split: str
    utility: str
    first_fingerprint: str | None
    n_scenarios: int
    origin: Path | Results
    of_best_agent: float = np.nan  # a run keeps the weights with the best mean utility


def learning_curves(
    runs: Seeds | Mapping[str, Seeds], baselines: Policies = (), scenario: Source | PathLike | None = None
) -> "Figure":
    """Return a Matplotlib figure of the validation share against the training steps, with its mean and range over
    seeds.

    - `runs` is a run's folder, a folder or a list of training seeds, or a dict from each curve's name to one of those.
      For a method of your own, a seed is a dict from a number of steps to what `evaluate` returned then, for one row.
    - `baselines` are policies as `evaluate` takes them. Each plays the first curve's scenarios, and becomes a line.
    - `scenario` is what the runs trained on. Baselines need it if a run's files cannot hold it, as with your own sites,
      channel or functions.

    Curves of different tasks or distributions are refused. The axis stretches towards 100%, where policies differ.
    """
    curves = {name: _curves_of(seeds, name) for name, seeds in _named(runs).items()}
    first, *_ = next(iter(curves.values()))
    for name, own in curves.items():
        if any(_subject_of(curve) != _subject_of(first) for curve in own):
            raise AscError(f"{name} is of another task, utility, split or distribution than the first curve")
    if scenario is not None and not baselines:
        raise AscError("scenario would have no effect without baselines")
    return _figure(curves, _shares_of(baselines, first, scenario))


def training_report(out: Path, source: Source) -> tuple[str, Callable[[], "Figure"]]:
    """Return a table of a folder's runs, before and after training and beside heuristics, and what draws the curves."""
    curves = _curves_of(out, str(out))
    first = curves[0]
    heuristics = _shares_of(lineup_of(first.env_id).benchmarks, first, source)
    name = f"{out} (mean of {len(curves)} seeds)" if len(curves) > 1 else str(out)
    shares = {
        f"{out}{BEFORE_TRAINING}": np.mean([curve.shares[0] for curve in curves]),
        name: np.mean([curve.of_best_agent for curve in curves]),
        **heuristics,
    }
    caption = (
        f"{first.env_id}, utility: {first.utility}. The best agent was chosen on these {first.n_scenarios} validation "
        "scenarios."
    )
    rows = [["policy", "share %"], *([row, f"{100 * share:.3f}"] for row, share in shares.items())]
    advice = f"For a score to report, run: asc-evaluate --policies {shlex.quote(str(out))} --untrained"
    return f"{text_table(caption, rows, notes=())}\n{advice}", partial(_figure, {str(out): curves}, heuristics)


def _shares_of(baselines: Policies, curve: _Curve, scenario: Source | PathLike | None) -> dict[str, float]:
    """Return each baseline's share on a curve's scenarios, by its label."""
    if not baselines:
        return {}
    comparison = Comparison(env_id=curve.env_id, split=curve.split)
    (results,) = compare([_cases_of(curve, scenario)], baselines, comparison, Workers(jobs=1, progress=False))
    return {results.label(summary): summary.share for summary in results.summaries}


def _figure(curves: Mapping[str, list[_Curve]], lines: Mapping[str, float]) -> "Figure":
    from asc_agents.evaluation.reports.learning import learning_figure  # it loads Matplotlib

    first, *others = (curve for own in curves.values() for curve in own)
    notes = []
    if len(counts := sorted({curve.n_scenarios for curve in (first, *others)})) > 1:
        notes.append(
            f"the curves are on {' or '.join(map(str, counts))} scenarios, and any line on {first.n_scenarios}"
        )
    shares = {name: [(curve.steps, curve.shares) for curve in own] for name, own in curves.items()}
    ids = " and ".join(dict.fromkeys(curve.env_id for curve in (first, *others)))
    return learning_figure(shares, lines, f"{ids}, utility: {first.utility}", first.split, notes)


def _subject_of(curve: _Curve) -> tuple[object, ...]:
    return full_id(curve.env_id), curve.split, curve.first_fingerprint


def _named(runs: Seeds | Mapping[str, Seeds]) -> dict[str, object]:
    if isinstance(runs, Mapping) and not any(isinstance(value, Results) for value in runs.values()):
        named: dict[str, object] = {str(name): seeds for name, seeds in runs.items()}
    else:
        named = {os.fspath(runs) if isinstance(runs, str | os.PathLike) else "agent": runs}
    if not named:
        raise AscError("give at least one run")
    return named


def _curves_of(seeds: object, name: str) -> list[_Curve]:
    """Return the curve of each training seed."""
    if isinstance(seeds, str | os.PathLike):
        return [_of_run(folder) for folder in seed_runs(Path(seeds)) or [Path(seeds)]]
    if isinstance(seeds, Mapping) and seeds and all(isinstance(value, Results) for value in seeds.values()):
        with located(name):
            return _of_results(seeds)
    if isinstance(seeds, list | tuple) and seeds:
        curves = [curve for seed in seeds for curve in _curves_of(seed, name)]
        _require_one_experiment([curve.origin for curve in curves if isinstance(curve.origin, Path)])
        return curves
    raise AscError(
        f"{name} must be a run's folder, a dict from steps to results, or a list of those, not {brief(seeds)}"
    )


def _require_one_experiment(folders: list[Path]) -> None:
    settings = {run_folder.read_run(own).settings.experiment for own in folders}
    if len(settings) > 1:
        raise AscError("a list holds the seeds of one curve, but these runs have other settings; name each in a dict")


def _of_run(folder: Path) -> _Curve:
    if not ((folder / RUN_FILE).exists() and (folder / run_folder.PROGRESS).exists()):
        raise AscError(f"{folder} is no run with a {run_folder.PROGRESS}")
    settings, notes = run_folder.read_run(folder)
    with located(folder / run_folder.PROGRESS):
        try:
            rows = list(csv.DictReader((folder / run_folder.PROGRESS).read_text("utf-8").splitlines()))
            steps, gaps, utilities = np.array([[row[name] for name in _LOGGED] for row in rows], float).T
        except (KeyError, TypeError, ValueError):
            raise AscError(f"each row needs its {', '.join(_LOGGED)}, as training wrote them") from None
        if np.isnan(gaps).any():
            raise AscError("its scenarios have no yardstick, so there is no share to draw")
    trained = distribution.trained_utility(notes)
    utility = "not recorded" if trained is None else trained.utility or "a function of yours"
    n_scenarios = 1 if distribution.trained_on_one(notes) else settings.validation_scenarios
    subject = (settings.env, VALIDATION, utility, notes["fingerprint"], n_scenarios)
    return _Curve(steps, 1 - gaps, *subject, origin=folder, of_best_agent=1 - gaps[utilities.argmax()])


def _of_results(by_step: Mapping[int, Results]) -> list[_Curve]:
    """Return a curve for each seed in the results' one row."""
    steps = sorted(by_step)
    first = by_step[steps[0]]
    shares = []
    for step in steps:
        results = by_step[step]
        if len(results.summaries) != 1:
            raise AscError("the results of a point must have one row; give heuristics as baselines")
        if [own.fingerprint for own in results.episodes] != [own.fingerprint for own in first.episodes]:
            raise AscError(f"step {step} has other scenarios or seeds than step {steps[0]}")
        shares.append(results.matrix(results.summaries[0].policy).mean(axis=1))
    subject = (first.env, first.split, first.utility, first.episodes[0].fingerprint, first.summaries[0].scenarios)
    return [_Curve(np.array(steps), own, *subject, origin=first) for own in np.transpose(shares)]


def _cases_of(curve: _Curve, scenario: Source | PathLike | None) -> list[Case]:
    """Return the scenarios of a curve, with the yardsticks that its shares are of."""
    if isinstance(curve.origin, Results):
        if scenario is not None:
            raise AscError("scenario would have no effect, because the first curve's results hold theirs")
        return list(curve.origin.known_plans().cases.values())

    settings, notes = run_folder.read_run(curve.origin)
    task = task_of(settings.env)
    source = distribution.noted_generator(notes, task.generator) if scenario is None else checked_source(task, scenario)
    if source is None or distribution.difference(notes, source):
        raise AscError(f"to play baselines, give the scenarios that {curve.origin} trained on as `scenario`")
    cases = seeded_cases(source, range(curve.n_scenarios))
    if isinstance(source, ScenarioGenerator):
        cases = [in_split(case, VALIDATION) for case in cases]
    totals = run_folder.read_bounds(curve.origin) or [task.judge.solve_roughly(own.scenario()).total for own in cases]
    return [replace(case, yardstick=Yardstick.without_bound(total)) for case, total in zip(cases, totals, strict=True)]
