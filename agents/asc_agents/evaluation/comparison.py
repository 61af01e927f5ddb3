"""Runs policies on the same scenarios, in three steps: `make_agenda`, `run` and `collect`."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, overload

from asc_agents.evaluation import yardsticks
from asc_agents.evaluation.agenda import Agenda, Points, make_agenda
from asc_agents.evaluation.batches import batches_for, play_batch
from asc_agents.evaluation.cases import TEST, Case, CaseKey, Comparison, Outcome, Scenarios, cases_of, in_split
from asc_agents.evaluation.collecting import Outcomes, collect
from asc_agents.evaluation.entrants import (
    Entrant,
    Policies,
)
from asc_agents.evaluation.play import play_case
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.transfer import TransferResults, as_one
from asc_agents.evaluation.store import Store
from asc_agents.evaluation.stored import Stored, listed
from asc_agents.evaluation.suite import PlainSuiteName, TransferSuiteName, full_name, suite_points
from asc_agents.support.software import software_digests
from asc_agents.workers.cluster import Job
from asc_agents.workers.pool import Workers
from asc_gym.errors import AscError
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S

_ONLY_SETTING = ""  # only a suite can have several, each with a name and a table of its own


@overload
def evaluate(
    policies: Policies | None = ...,
    scenario: Scenarios | None = ...,
    *,
    env: str = ...,
    seeds: Iterable[int] | None = ...,
    baseline: str | None = ...,
    samples: int = ...,
    untrained: bool = ...,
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
    env: str = ...,
    seeds: Iterable[int] | None = ...,
    baseline: str | None = ...,
    samples: int = ...,
    untrained: bool = ...,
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
    env: str = ...,
    seeds: Iterable[int] | None = ...,
    baseline: str | None = ...,
    samples: int = ...,
    untrained: bool = ...,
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
    env: str = "ASC-v0",
    seeds: Iterable[int] | None = None,
    baseline: str | None = None,
    samples: int = 0,
    untrained: bool = False,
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
      one for each training seed. They share one row, whose interval covers both seeds and scenarios.
    - `scenario` is a Scenario, played once by default, or a ScenarioGenerator, played on the test `seeds` 0 to 29, or a
      list of those.
    - `seeds` lists other test seeds, as `range(10)` does.
    - `env` is the id to play. With a compact view, the built-in policies play the full task on the same scenarios.
    - `baseline` names the row that paired differences are taken from. By default it is the task's usual baseline if
      that plays: `kurtosis` or else `greedy`, `a3-load` on the move, `fractional` under interference. Otherwise it is
      the first row.
    - `untrained` adds each saved agent's score before training, and `samples` its best of that many sampled episodes.
      Your own models and functions get neither row, and the result's notes say so.
    - `time_limit_s` is the solver's time for each scenario, and `jobs` the number of processes.
    - `progress` shows a bar.
    - `suite` names a benchmark suite to play in place of `scenario` and `seeds`, under `utility`, by default the
      concave one. For `transfer-v1`, the result has `.shares`, and in `.settings` the usual results of each.
    - `split="validation"` plays other scenarios of the same kind, for tuning and for learning curves.
    - `stored` adds rows without playing them: built-in policies by name, whose scores the suite ships, and earlier
      results or their files. Rows of other scenarios or of another yardstick are refused.

    Outside a suite, a scenario is solved once in a process, and later calls reuse its yardstick.
    """
    comparison = Comparison(
        env_id=env,
        baseline=baseline,
        samples=samples,
        time_limit_s=time_limit_s,
        untrained=untrained,
        split=split,
        suite=None if suite is None else full_name(suite),
        stored=listed(stored),
    )
    if suite is None:
        if utility is not None:
            raise AscError(
                "utility chooses among a suite's yardsticks; without a suite, give it to the scenario, "
                f"as in ScenarioGenerator(utility={utility!r})"
            )
        points = {_ONLY_SETTING: [in_split(case, split) for case in cases_of(scenario, seeds, env)]}
    else:
        if scenario is not None or seeds is not None:
            raise AscError("suite fixes the scenarios, so scenario and seeds cannot apply")
        points = suite_points(suite, utility or "concave", env_id=env, split=split)

    workers = Workers(jobs=jobs, progress=progress)
    results = compare(list(points.values()), policies, comparison, workers)
    return as_one(list(points), results)


def compare(points: Points, policies: Policies | None, comparison: Comparison, workers: Workers) -> list[Results]:
    """Play every policy on every case, and return the results of each point."""
    agenda = make_agenda(points, policies, comparison)
    outcomes = run(agenda, workers)
    return collect(agenda, outcomes)


def run(agenda: Agenda, workers: Workers) -> Outcomes:
    """Play the agenda, and return each case's outcome. With a store, finished work is kept there and not done again."""
    comparison = agenda.comparison
    with workers:
        store = _open_store(agenda, workers)
        outcomes = {case.key: store.load(case) if store else Outcome() for case in agenda.cases}
        for case in agenda.cases:
            if case.yardstick is None and outcomes[case.key].yardstick is None:
                outcomes[case.key].yardstick = yardsticks.recalled(case, comparison)
                if store:
                    store.add(case, Outcome(yardstick=outcomes[case.key].yardstick))

        work = list(_missing_work(agenda, outcomes, workers.threads_per_job))
        for index, results in workers.as_completed([part.job for part in work], unit="job"):
            for case, outcome in zip(work[index].cases, results, strict=True):
                outcomes[case.key].update(outcome)
                if outcome.yardstick is not None:
                    yardsticks.remember(case, comparison, outcome.yardstick)
                if store:
                    store.add(case, outcome)
    return outcomes


def _open_store(agenda: Agenda, workers: Workers) -> Store | None:
    """Return the store of finished work, or None if the comparison keeps none."""
    folder = agenda.comparison.store_folder
    if folder is None:
        return None
    software: set[str] = set()
    for digests in workers.on_each_machine(software_digests):
        software.update(digests)
    return Store(folder, agenda.comparison, agenda.entrants, software)


class _Work(NamedTuple):
    """A job, which returns an outcome for each of its cases."""

    job: Job[list[Outcome]]
    cases: list[Case]


def _missing_work(agenda: Agenda, done: Outcomes, threads: int | None) -> Iterator[_Work]:
    """Yield the jobs that complete every outcome: first the batches, and then the rest case by case."""
    comparison = agenda.comparison
    cases = agenda.cases
    in_batches: set[tuple[str, CaseKey]] = set()
    for entrant in agenda.entrants:
        unplayed = [case for case in cases if entrant.name not in done[case.key].plays]
        for batch in batches_for(entrant, unplayed, comparison):
            in_batches.update((entrant.name, case.key) for case in batch)
            call = functools.partial(play_batch, batch, entrant, comparison, [case.answers for case in batch], threads)
            yield _Work(Job(f"{entrant.name} on scenarios {batch[0].label} to {batch[-1].label}", call), batch)

    for case in cases:
        outcome = done[case.key]
        unplayed_by = [entrant for entrant in agenda.entrants if entrant.name not in outcome.plays]
        missing = [entrant for entrant in unplayed_by if (entrant.name, case.key) not in in_batches]
        # Our own policies share a job with the solver. Each of the user's has its own, so that a failure has a name.
        built_in = [entrant for entrant in missing if entrant.built_in]
        needs_solver = case.yardstick is None and outcome.yardstick is None
        if built_in or needs_solver:
            yield _work_on(case, built_in, comparison, find_yardstick=needs_solver)
        for entrant in missing:
            if not entrant.built_in:
                yield _work_on(case, [entrant], comparison, find_yardstick=False)


def _work_on(case: Case, entrants: list[Entrant], comparison: Comparison, *, find_yardstick: bool) -> _Work:
    """Return a call of `play_case`, under a name that tells who plays what."""
    names = [entrant.name for entrant in entrants]
    if find_yardstick:
        names.append("the solver")
    call = functools.partial(play_case, case, entrants, comparison, find_yardstick, case.answers)
    return _Work(Job(f"{', '.join(names)} on scenario {case.label}", functools.partial(_as_list, call)), [case])


def _as_list(call: Callable[[], Outcome]) -> list[Outcome]:
    return [call()]
