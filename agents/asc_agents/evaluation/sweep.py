"""Compares policies at several values of one parameter."""

import contextlib
import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from asc_agents.evaluation.agenda import Points
from asc_agents.evaluation.cases import Comparison, Scenarios, cases_of, in_split, require_few_cases
from asc_agents.evaluation.comparison import compare
from asc_agents.evaluation.entrants import Policies, Rows, rows_of
from asc_agents.evaluation.own_task import own_env, own_utility
from asc_agents.evaluation.reports.loading import load_results
from asc_agents.evaluation.reports.sweep_results import RESULTS_FILE, STORE, SweepResults, Value, sweep_files
from asc_agents.support.outputs import save_for_print, write_each
from asc_agents.support.seeds import MAX_TEST_SEEDS, listed_seeds
from asc_agents.workers.pool import Workers
from asc_gym import CustomApplication, ScenarioGenerator
from asc_gym.errors import AscError, brief, require_known
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S
from asc_gym.scenario import TEST, Source, can_vary
from asc_gym.support.storage import PathLike, located, require_writable
from asc_gym.support.users_code import signature_of
from asc_gym.tasks import checked_source, task_of

_OTHER_WAY = "pass a function from the value to a generator as `scenario`"


def sweep(
    parameter: str,
    values: Iterable[Value],
    policies: Policies | None = None,
    scenario: ScenarioGenerator | Callable[[Value], Scenarios] | None = None,
    *,
    out: PathLike | None = None,
    env: str | None = None,
    seeds: Iterable[int] | None = None,
    baseline: str | None = None,
    samples: int = 0,
    untrained: bool = False,
    each_seed: bool = False,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    split: str = TEST,
) -> SweepResults[Value]:
    """Compare policies at each of the `values` of a `parameter`, as asc-sweep does.

    `scenario` is a generator. The parameter is one of its options, or an argument with a default of your own channel,
    application or utility function in it. `scenario` may also be any function from a value to what `evaluate` takes.

    The folder `out` gets tables and figures, and keeps finished scenarios, so that the same call continues after an
    interruption. Only an earlier sweep's files over the same parameter are replaced there. The work runs on `jobs`
    local cores, by default one, or on the Dask cluster at `scheduler`. The other arguments are those of `evaluate`.

    A result is reused only if the scenario, the settings, asc-gym's source and every installed library are the same. A
    scenario that holds a function of yours is always played again. A policy must have the same pickled state, which
    includes its weights. Your own is reused only if you give it a `sweep_version`, as a promise that it depends on
    nothing but that version, its state and your code.
    """
    values = _listed_values(values)
    rows = rows_of(policies)
    env = env or own_env(rows)
    if scenario is None and parameter != "utility":
        scenario = task_of(env).generator(**own_utility(rows))
    if seeds is not None:
        seeds = listed_seeds(seeds, MAX_TEST_SEEDS)
    points = [[in_split(case, split) for case in cases] for cases in _points(parameter, values, scenario, seeds, env)]
    folder = None if out is None else Path(out)
    comparison = Comparison(
        env_id=env,
        baseline=baseline,
        samples=samples,
        time_limit_s=time_limit_s,
        untrained=untrained,
        each_seed=each_seed,
        split=split,
    )
    if jobs is None and scheduler is None:
        jobs = 1
    workers = Workers(jobs=jobs, scheduler=scheduler, progress=progress)

    results = run_sweep(parameter, values, points, rows, comparison, workers, folder)
    if folder is not None:
        try:
            save_sweep(results, folder, {"time_limit_s": comparison.time_limit_s})
        except AscError as error:  # raising it would lose the results too
            warnings.warn(f"the sweep is done, but not all of its files were written: {error}", stacklevel=2)
    return results


def run_sweep(
    parameter: str,
    values: Sequence[Value],
    points: Points,
    policies: Policies | Rows | None,
    comparison: Comparison,
    workers: Workers,
    folder: Path | None,
) -> SweepResults[Value]:
    """Play the point of each value. With a `folder`, finished scenarios are kept there and reused."""
    if folder is not None:
        require_writable(sweep_files(folder))
        _require_same_sweep(folder, parameter)
        comparison = dataclasses.replace(comparison, store_folder=claimed_store(folder, sweep_files(folder)))
    results = compare(points, policies, comparison, workers)
    return SweepResults(parameter, values, results)


def claimed_store(folder: Path, outputs: Iterable[Path]) -> Path:
    """Return the store in a folder, which marks the folder as a sweep's. Refuse outputs that are somebody else's."""
    store = folder / STORE
    taken = [path for path in outputs if path.exists()]
    if taken and not store.is_dir():
        raise AscError(f"{taken[0]} was not written by a sweep, and would be replaced; choose another folder")
    store.mkdir(parents=True, exist_ok=True)
    return store


def _require_same_sweep(folder: Path, parameter: str) -> None:
    """Refuse a folder whose results are not those of a sweep over this parameter."""
    path = folder / RESULTS_FILE
    if not path.exists():
        return
    with contextlib.suppress(AscError):
        earlier = load_results(path)
        if isinstance(earlier, SweepResults) and earlier.parameter == parameter:
            return
    raise AscError(f"{path} is not from a sweep over {parameter}, and would be replaced; choose another folder")


def save_sweep(
    results: SweepResults[Value], folder: Path, settings: Mapping[str, object], columns: Sequence[str] | None = None
) -> None:
    """Write a sweep's tables and figures."""
    write_each(
        [
            lambda: results.write_tables(folder, settings, columns),
            lambda: save_for_print(results.figure(), folder),
        ]
    )


def _listed_values(values: Iterable[Value]) -> list[Value]:
    """Return the values as a list. Refuse a text, a lone value or none at all."""
    if isinstance(values, Iterable) and not isinstance(values, str):
        values = list(values)
        if values:
            return values
    raise AscError(f"values must be a list of at least one value, not {brief(values)}")


def _points(
    parameter: str,
    values: list[Value],
    scenario: ScenarioGenerator | Callable[[Value], Scenarios] | None,
    seeds: Iterable[int] | None,
    env_id: str,
) -> Points:
    """Return the cases at each value."""
    points = []
    for value in values:
        with located(f"{parameter} = {brief(value)}"):
            if callable(scenario):
                source = scenario(value)
            else:
                source = _varied(checked_source(task_of(env_id), scenario), parameter, value)
            if source is None:
                raise AscError("the function given as `scenario` returned None")
            cases = cases_of(source, seeds, env_id)
            require_few_cases(len(values) * len(cases))
            points.append(cases)
            cases[0].require_same_draw()  # which also notes what the functions give now

    # A function that reads the value from a shared variable would play the last value at every point.
    for value, cases in zip(values, points, strict=True):
        with located(f"{parameter} = {brief(value)}"):
            cases[0].require_same_draw()
    return points


def _varied(generator: Source, parameter: str, value: Any) -> ScenarioGenerator:
    """Return the generator with the parameter set, which is its own option or an argument of a user's function."""
    if not isinstance(generator, ScenarioGenerator) or not can_vary(generator):
        raise AscError(f"a sweep cannot vary a {type(generator).__name__}; {_OTHER_WAY}")
    functions: list[object] = [generator.channel, generator.utility]
    functions += [getattr(application, "function", None) for application in generator.applications or ()]
    function_options = [name for function in functions for name in _options_of(function)]
    generator_options = generator.__dataclass_fields__
    require_known("parameter", parameter, (*generator_options, *function_options))

    if parameter not in function_options:
        return dataclasses.replace(generator, **{parameter: value})
    if parameter in generator_options:
        raise AscError(f"both the generator and your function have a {parameter}; {_OTHER_WAY}")
    return _with_bound_functions(generator, parameter, value)


def _with_bound_functions(generator: ScenarioGenerator, parameter: str, value: object) -> ScenarioGenerator:
    """Return the generator with the value bound to each of the user's functions that takes the parameter."""

    def bound(function: Any) -> Any:
        if parameter in _options_of(function):
            return functools.partial(function, **{parameter: value})
        return function

    applications = []
    for application in generator.applications or ():
        if isinstance(application, CustomApplication):
            application = dataclasses.replace(application, function=bound(application.function))
        applications.append(application)
    return dataclasses.replace(
        generator,
        channel=bound(generator.channel),
        utility=bound(generator.utility),
        applications=tuple(applications) or None,
    )


def _options_of(function: object) -> list[str]:
    """Return the names of a function's arguments after the first, which asc-gym passes. Anything else has none."""
    if inspect.isfunction(function) or inspect.ismethod(function) or isinstance(function, functools.partial):
        return list(signature_of(function).parameters)[1:]
    return []
