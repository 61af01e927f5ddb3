"""Runs policies on the same scenarios, in three steps: `make_agenda`, `run` and `collect`."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import overload

from asc_agents.evaluation.agenda import Agenda, Points, make_agenda
from asc_agents.evaluation.cases import Case, Comparison, Scenarios, cases_of, in_split
from asc_agents.evaluation.collecting import collect
from asc_agents.evaluation.entrants import Entrant, Policies, Rows, rows_of
from asc_agents.evaluation.jobs.play import Work, batch_size, do_work
from asc_agents.evaluation.joining import Stored, listed
from asc_agents.evaluation.own_task import own_env, own_suite_utility, own_utility
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.transfer import TransferResults, as_one
from asc_agents.evaluation.store import Store
from asc_agents.evaluation.suite import PlainSuiteName, TransferSuiteName, full_name, suite_points
from asc_agents.support.software import software_digests
from asc_agents.workers.executor import Job
from asc_agents.workers.pool import Workers
from asc_gym.errors import AscError
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S
from asc_gym.scenario import TEST
from asc_gym.tasks import task_of

_ONLY_SETTING = ""  # only a suite can have several, each with a name and a table of its own


@overload
def evaluate(
    policies: Policies | None = ...,
    scenario: Scenarios | None = ...,
    *,
    env: str | None = ...,
    seeds: Iterable[int] | None = ...,
    baseline: str | None = ...,
    samples: int = ...,
    untrained: bool = ...,
    each_seed: bool = ...,
    time_limit_s: float = ...,
    jobs: int | None = ...,
    progress: bool = ...,
    suite: PlainSuiteName | None = ...,
    utility: str | None = ...,
    split: str = ...,
    stored: Stored | Sequence[Stored] | None = ...,
) -> Results: ...


@overload
def evaluate(
    policies: Policies | None = ...,
    scenario: Scenarios | None = ...,
    *,
    env: str | None = ...,
    seeds: Iterable[int] | None = ...,
    baseline: str | None = ...,
    samples: int = ...,
    untrained: bool = ...,
    each_seed: bool = ...,
    time_limit_s: float = ...,
    jobs: int | None = ...,
    progress: bool = ...,
    suite: TransferSuiteName,
    utility: str | None = ...,
    split: str = ...,
    stored: Stored | Sequence[Stored] | None = ...,
) -> TransferResults: ...


@overload
def evaluate(
    policies: Policies | None = ...,
    scenario: Scenarios | None = ...,
    *,
    env: str | None = ...,
    seeds: Iterable[int] | None = ...,
    baseline: str | None = ...,
    samples: int = ...,
    untrained: bool = ...,
    each_seed: bool = ...,
    time_limit_s: float = ...,
    jobs: int | None = ...,
    progress: bool = ...,
    suite: str | None,
    utility: str | None = ...,
    split: str = ...,
    stored: Stored | Sequence[Stored] | None = ...,
) -> Results | TransferResults: ...


def evaluate(
    policies: Policies | None = None,
    scenario: Scenarios | None = None,
    *,
    env: str | None = None,
    seeds: Iterable[int] | None = None,
    baseline: str | None = None,
    samples: int = 0,
    untrained: bool = False,
    each_seed: bool = False,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    jobs: int | None = 1,
    progress: bool = False,
    suite: str | None = None,
    utility: str | None = None,
    split: str = TEST,
    stored: Stored | Sequence[Stored] | None = None,
) -> Results | TransferResults:
    """Compare policies, as asc-evaluate does. Print the result for a table.

    Its `notes` tell whatever is not as you asked, such as a bound that the time limit cut short.

    - `policies` lists what `make_policy` accepts, or maps row names to that. A name may also map to a list of policies,
      one for each training seed. Those, or the seeds in a run's folder, share one row, whose interval covers both seeds
      and scenarios. `each_seed` adds a row for each.
    - `scenario` is a Scenario, played once by default, or a ScenarioGenerator, played on the test `seeds` 0 to 29, or a
      list of those.
    - `seeds` lists other test seeds, as `range(10)` does.
    - `env` is the id to play. With a compact view, the built-in policies play the full task on the same scenarios.
    - `utility` chooses the utility of a suite, or of the default scenarios. A `scenario` has its own. Where you name
      no id or no utility, a trained run is scored on its own, and runs that disagree are refused. Without a run, they
      are ASC-v0 and concave.
    - `baseline` names the row that paired differences are taken from. By default it is the row that has the name of the
      task's usual baseline: `kurtosis` or else `greedy`, `a3-load` on the move, `fractional` under interference, and
      `price` with both. If no row has such a name, it is the first.
    - `untrained` adds each saved agent's score before training, and `samples` its best of that many sampled episodes.
      Your own models and functions get neither row, and the result's notes say so.
    - `time_limit_s` is the solver's time for each scenario, and `jobs` the number of processes.
    - `progress` shows a bar.
    - `suite` names a benchmark suite to play in place of `scenario` and `seeds`. For `transfer-v1`, the result has
      `.shares`, and in `.settings` the usual results of each.
    - `split="validation"` plays other scenarios of the same kind, for tuning and for learning curves.
    - `stored` adds rows without playing them: built-in policies by name, whose scores the suite ships, and earlier
      results or their files. Rows of other scenarios or of another yardstick are refused.

    Outside a suite, a scenario is solved once in a process, and later calls reuse its yardstick. One that holds a
    function of yours is solved in every call.
    """
    rows = rows_of(policies)
    env = env or own_env(rows)
    comparison = Comparison(
        env_id=env,
        baseline=baseline,
        samples=samples,
        time_limit_s=time_limit_s,
        untrained=untrained,
        each_seed=each_seed,
        split=split,
        suite=None if suite is None else full_name(suite),
        stored=listed(stored),
    )
    if suite is None:
        if scenario is None:
            scenario = task_of(env).generator(**({"utility": utility} if utility else own_utility(rows)))
        elif utility is not None:
            raise AscError(
                f"a scenario has its own utility; give it there, as in ScenarioGenerator(utility={utility!r})"
            )
        points = {_ONLY_SETTING: [in_split(case, split) for case in cases_of(scenario, seeds, env)]}
    else:
        if scenario is not None or seeds is not None:
            raise AscError("suite fixes the scenarios, so scenario and seeds cannot apply")
        points = suite_points(suite, utility or own_suite_utility(rows), env_id=env, split=split)

    workers = Workers(jobs=jobs, progress=progress)
    results = compare(list(points.values()), rows, comparison, workers)
    return as_one(list(points), results)


def compare(
    points: Points, policies: Policies | Rows | None, comparison: Comparison, workers: Workers
) -> list[Results]:
    """Play every policy on every case, and return the results of each point."""
    agenda = make_agenda(points, rows_of(policies), comparison)
    return collect(agenda, run(agenda, workers))


def run(agenda: Agenda, workers: Workers) -> Store:
    """Do all the work of the agenda that is not known already, and return the store that holds it."""
    comparison = agenda.comparison
    with workers:
        software: set[str] = set()
        if comparison.store_folder is not None:
            software.update(*workers.on_each_machine(software_digests))
        store = Store(comparison, agenda.cases, agenda.entrants, software)

        missing = list(_missing_work(agenda, store))
        jobs = [
            Job(_label(work), functools.partial(do_work, work, comparison, workers.threads_per_job)) for work in missing
        ]
        for index, done in workers.as_completed(jobs, unit="job"):
            store.add(missing[index].cases, done)
    return store


def _missing_work(agenda: Agenda, store: Store) -> Iterator[Work]:
    """Yield the jobs that complete the store: first the batches, and then the rest case by case."""
    alone: dict[object, list[Entrant]] = {case.key: [] for case in agenda.cases}
    for entrant in agenda.entrants:
        unplayed = [case for case in agenda.cases if store.episode(case, entrant) is None]
        for batch in _batches(unplayed, entrant, agenda.comparison):
            if len(batch) > 1:
                yield Work(batch, [entrant])
            else:
                alone[batch[0].key].append(entrant)

    solved: set[str] = set()  # a scenario that is played with several seeds needs one yardstick
    for case in agenda.cases:
        needs_solver = store.yardstick(case) is None and case.identity not in solved
        solved.add(case.identity)
        # Our own policies share a job with the solver. Each of the user's has its own, so that a failure has a name.
        built_in = [entrant for entrant in alone[case.key] if entrant.built_in]
        if built_in or needs_solver:
            yield Work([case], built_in, finds_yardstick=needs_solver)
        yield from (Work([case], [entrant]) for entrant in alone[case.key] if not entrant.built_in)


def _batches(cases: Sequence[Case], entrant: Entrant, comparison: Comparison) -> Iterator[list[Case]]:
    """Yield the cases in the groups that an entrant plays together. Those of a group have one source."""
    by_source: dict[int, list[Case]] = {}
    for case in cases:
        by_source.setdefault(id(case.source), []).append(case)
    for own_cases in by_source.values():
        size = batch_size(entrant, own_cases[0].source, comparison)
        for start in range(0, len(own_cases), size):
            yield own_cases[start : start + size]


def _label(work: Work) -> str:
    """Return who plays what in a job, for messages."""
    names = [entrant.name for entrant in work.entrants]
    if work.finds_yardstick:
        names.append("the solver")
    return f"{', '.join(names)} {work.place}"
