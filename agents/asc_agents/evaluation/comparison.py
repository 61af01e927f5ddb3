"""Runs policies on the same scenarios, in three steps: `make_agenda`, `run` and `collect`."""

import collections
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, overload

from asc_agents.evaluation import yardsticks
from asc_agents.evaluation.batches import batches_for, play_batch
from asc_agents.evaluation.cases import TEST, Case, CaseKey, Comparison, Episode, Outcome, Scenarios, cases_of, in_split
from asc_agents.evaluation.entrants import (
    BEFORE_TRAINING,
    Entrant,
    Policies,
    has_only_rules,
    how_learned,
    make_entrants,
    require_fit,
)
from asc_agents.evaluation.play import play_case
from asc_agents.evaluation.reports.notes import note_on_hindsight, notes_on_excess, notes_on_plays, notes_on_yardsticks
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.transfer import TransferResults, as_one
from asc_agents.evaluation.store import Store
from asc_agents.evaluation.stored import Joined, Stored, joined_rows, listed, require_same_yardstick
from asc_agents.evaluation.suite import PlainSuiteName, TransferSuiteName, full_name, suite_points
from asc_agents.lineups.table import lineup_of
from asc_agents.playing import id_played
from asc_agents.support.software import software_digests
from asc_agents.workers.cluster import Job
from asc_agents.workers.pool import Workers
from asc_gym.errors import AscError, require_known
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S
from asc_gym.tasks import Yardstick, task_of

Point = Sequence[Case]
"""The cases of one table. A sweep has a point for each value, a suite one for each setting, and anything else one."""
Points = Sequence[Point]
Outcomes = dict[CaseKey, Outcome]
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
    - `baseline` names the row that paired differences are taken from.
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


# Step 1: make the agenda


@dataclass(frozen=True, kw_only=True)
class Agenda:
    """Who plays what, checked and ready to run."""

    comparison: Comparison
    points: Points
    entrants: list[Entrant]
    joined: list[Joined]  # the stored rows of each point
    baseline: str
    notes: tuple[str, ...]

    @property
    def cases(self) -> list[Case]:
        """Every distinct case. One that several points share is listed once."""
        by_key = {case.key: case for point in self.points for case in point}
        return list(by_key.values())


def make_agenda(points: Points, policies: Policies | None, comparison: Comparison) -> Agenda:
    """Load every policy and check that it can play, before any time is spent."""
    env_id = comparison.env_id
    joined = joined_rows(points, comparison)
    stored_episodes = joined[0].episodes[0]
    if policies is None:
        stored_rows = {episode.policy for episode in stored_episodes}
        policies = [name for name in lineup_of(env_id).default_policies if name not in stored_rows]
    example = points[0][0].scenario()
    entrants, notes = make_entrants(policies, comparison, example)
    _require_playable(points, entrants, env_id)
    names = _row_names(entrants, stored_episodes)

    has_untrained_row = any(name.endswith(BEFORE_TRAINING) for name in names)
    if comparison.untrained and not has_untrained_row and has_only_rules(entrants, env_id, example):
        notes.append("untrained adds no row, because no policy is a trained agent")
    if stored_episodes and (comparison.plans or comparison.samples):
        notes.append("stored rows have no plans and no samples")
    if any(_mixes_utilities(point) for point in points):
        notes.append("the scenarios have different utilities, so compare the shares and not the mean utility")
    baseline = _choose_baseline(names, comparison)
    return Agenda(
        comparison=comparison, points=points, entrants=entrants, joined=joined, baseline=baseline, notes=tuple(notes)
    )


def _row_names(entrants: list[Entrant], stored_episodes: list[Episode]) -> list[str]:
    """Return the names of the table's rows. `stored_episodes` are those of one scenario. No row may appear twice."""
    played = [name for entrant in entrants for name in (entrant.row, entrant.group) if name]
    stored = [name for episode in stored_episodes for name in (episode.policy, episode.group) if name]
    counts = collections.Counter((episode.policy, episode.run) for episode in stored_episodes)
    twice = [name for name in stored if name in played] + [name for (name, _), count in counts.items() if count > 1]
    if twice:
        raise AscError(f"the row {twice[0]} is stored and would appear twice; leave one out, or give it another name")
    return played + stored


def _require_playable(points: Points, entrants: list[Entrant], env_id: str) -> None:
    """Refuse scenarios that the solver or a policy cannot take. One case of each source stands for all of them."""
    by_source = {id(case.source): case for point in points for case in point}
    for case in by_source.values():
        scenario = case.scenario()
        task_of(env_id).require_solvable(scenario)
        for entrant in entrants:
            require_fit(entrant, env_id, scenario)


def _mixes_utilities(point: Point) -> bool:
    utilities = {repr(case.source.utility) for case in point}
    return len(utilities) > 1


def _choose_baseline(names: list[str], comparison: Comparison) -> str:
    """Return the row that the user named, or else the first of the task's usual baselines, or else the first row."""
    if comparison.baseline is not None:
        require_known("baseline", comparison.baseline, names)
        return comparison.baseline
    for name in lineup_of(comparison.env_id).baselines:
        if name in names:
            return name
    return names[0]


# Step 2: run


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


# Step 3: collect


def collect(agenda: Agenda, outcomes: Outcomes) -> list[Results]:
    """Return the results of each point. A policy that looked ahead in any episode is marked as hindsight in all."""
    env_id = agenda.comparison.env_id
    shared_notes = list(agenda.notes)
    information = {}
    for entrant in agenda.entrants:
        looked_at = _all_looked_at(entrant, outcomes)
        information[entrant.name] = _information(looked_at, env_id)
        is_known_hindsight = entrant.built_in and entrant.policy.built_in_name == "optimal"
        if looked_at and not is_known_hindsight:
            shared_notes.append(note_on_hindsight(entrant.name, looked_at, env_id))

    results = []
    for point, joined in zip(agenda.points, agenda.joined, strict=True):
        results.append(
            Results(
                env=env_id,
                episodes=list(_episodes(agenda, point, joined, outcomes, information)),
                baseline=agenda.baseline,
                notes=(*_notes_on_point(agenda, point, outcomes), *shared_notes, *joined.notes),
                split=agenda.comparison.split,
                suite=agenda.comparison.suite,
            )
        )
    return results


def _all_looked_at(entrant: Entrant, outcomes: Outcomes) -> list[str]:
    """Return all that the entrant used, in any episode, that could have revealed the future."""
    looked_at: set[str] = set()
    for outcome in outcomes.values():
        looked_at.update(outcome.plays[entrant.name].looked_at)
    return sorted(looked_at)


def _information(looked_at: list[str], env_id: str) -> str:
    """Return what a policy knew, in the words of `Episode.information`."""
    if looked_at:
        return "hindsight"
    if task_of(env_id).hides_future:
        return "causal"
    return "full"


def _episodes(
    agenda: Agenda, point: Point, joined: Joined, outcomes: Outcomes, information: dict[str, str]
) -> Iterator[Episode]:
    """Yield an episode for each of the point's cases and each entrant, and the stored ones beside them."""
    env_id = agenda.comparison.env_id
    for case, stored_episodes in zip(point, joined.episodes, strict=True):
        yardstick = _yardstick(case, outcomes)
        plays = outcomes[case.key].plays
        for entrant in agenda.entrants:
            episode = Episode.of(
                case,
                yardstick,
                plays[entrant.name],
                entrant.row,
                group=entrant.group,
                information=information[entrant.name],
                env=id_played(entrant.policy, env_id),
            )
            yield replace(episode, run=entrant.run, learned=how_learned(entrant.policy, env_id, case.source.utility))
        for episode in stored_episodes:
            require_same_yardstick(episode, yardstick)
            yield episode


def _notes_on_point(agenda: Agenda, point: Point, outcomes: Outcomes) -> Iterator[str]:
    """Yield the notes on the point's yardsticks, and then those on each entrant's episodes."""
    own_yardsticks = [_yardstick(case, outcomes) for case in point]
    yield from notes_on_yardsticks(own_yardsticks, agenda.comparison.time_limit_s)
    for entrant in agenda.entrants:
        plays = [outcomes[case.key].plays[entrant.name] for case in point]
        yield from notes_on_plays(entrant.name, plays, agenda.comparison.env_id)
        yield from notes_on_excess(entrant.name, plays, own_yardsticks)


def _yardstick(case: Case, outcomes: Outcomes) -> Yardstick:
    """Return the yardstick that shipped with the case, or else the one that the solver found."""
    yardstick = case.yardstick or outcomes[case.key].yardstick
    assert yardstick is not None
    return yardstick
