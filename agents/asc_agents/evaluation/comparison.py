"""Runs policies on the same scenarios, in three steps: plan, run and collect."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from asc_agents.evaluation.cases import Case, Comparison, Episode, Outcome, cases_of
from asc_agents.evaluation.entrants import Entrant, Policies, make_entrants, require_fit
from asc_agents.evaluation.play import play_case
from asc_agents.evaluation.reports.notes import note_on_hindsight, notes_on_plays, notes_on_yardsticks
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.transfer import as_one
from asc_agents.evaluation.store import Store
from asc_agents.evaluation.suite import suite_points
from asc_agents.lineups.table import lineup_of
from asc_agents.playing import id_played
from asc_agents.support.software import software_digests
from asc_agents.workers.cluster import Job
from asc_agents.workers.pool import Workers
from asc_gym.errors import AscError, require_known
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S
from asc_gym.scenario import Source
from asc_gym.tasks import task_of

Points = Sequence[Sequence[Case]]


def evaluate(
    policies: Policies | None = None,
    scenario: Source | Sequence[Source] | None = None,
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
) -> Any:
    """Compare policies, as asc-evaluate does. Print the result for a table.

    Its `notes` tell whatever is not as you asked, such as a bound that the time limit cut short.

    - `policies` lists what `make_policy` accepts, or maps row names to that.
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
    """
    comparison = Comparison(env, baseline, samples, time_limit_s, untrained=untrained)
    if suite is None and utility is not None:
        raise AscError(
            "utility chooses among a suite's yardsticks; without a suite, give it to the scenario, "
            f"as in ScenarioGenerator(utility={utility!r})"
        )
    if suite is not None and (scenario is not None or seeds is not None):
        raise AscError("suite fixes the scenarios, so scenario and seeds cannot apply")
    points = (
        {"": cases_of(scenario, seeds, env)} if suite is None else suite_points(suite, utility or "concave", None, env)
    )
    return as_one(list(points), compare(list(points.values()), policies, comparison, Workers(jobs, None, progress)))


def compare(points: Points, policies: Policies | None, comparison: Comparison, workers: Workers) -> list[Results]:
    """The results on each list of cases."""
    plan = make_plan(points, policies, comparison)
    return collect(plan, run(plan, workers))


@dataclass(frozen=True)
class Plan:
    comparison: Comparison
    points: Points
    entrants: list[Entrant]
    baseline: str
    notes: tuple[str, ...]

    @property
    def cases(self) -> list[Case]:
        """Each only once, although a sweep's points may share some."""
        return list({case.key: case for point in self.points for case in point}.values())


def make_plan(points: Points, policies: Policies | None, comparison: Comparison) -> Plan:
    """Load every policy and check that it can play, before any time is spent."""
    env_id = comparison.env_id
    policies = lineup_of(env_id).default_policies if policies is None else policies
    entrants, notes = make_entrants(policies, comparison, points[0][0].scenario())
    for case in {id(case.source): case for point in points for case in point}.values():
        scenario = case.scenario()
        task_of(env_id).require_solvable(scenario)
        for entrant in entrants:
            require_fit(entrant, env_id, scenario)
    if any(len({repr(case.source.utility) for case in point}) > 1 for point in points):
        notes.append("the scenarios have different utilities, so compare the shares and not the mean utility")
    names = [name for entrant in entrants for name in (entrant.name, entrant.group) if name]
    if comparison.baseline is not None:
        require_known("baseline", comparison.baseline, names)
    baseline = comparison.baseline or next((name for name in lineup_of(env_id).baselines if name in names), names[0])
    return Plan(comparison, points, entrants, baseline, tuple(notes))


def run(plan: Plan, workers: Workers) -> dict[object, Outcome]:
    """The outcome for each case's key. With a store, finished work is kept there and not done again."""
    folder, cases = plan.comparison.store_folder, plan.cases
    with workers:
        store = None
        if folder is not None:
            store = Store(
                folder, plan.comparison, plan.entrants, set().union(*workers.on_each_machine(software_digests))
            )
        outcomes: dict[object, Outcome] = {case.key: store.load(case) if store else Outcome() for case in cases}
        todo = [(case, job) for case in cases for job in _jobs(plan, case, outcomes[case.key])]
        for index, outcome in workers.as_completed([job for _, job in todo], "job"):
            case = todo[index][0]
            outcomes[case.key].update(outcome)
            if store:
                store.add(case, outcome)
    return outcomes


def _jobs(plan: Plan, case: Case, done: Outcome) -> Iterator[Job]:
    """Our own policies share a job with the solver. Each of the user's has its own, so that a failure has a name."""
    missing = [entrant for entrant in plan.entrants if entrant.name not in done.plays]
    groups = [([entrant for entrant in missing if entrant.built_in], (case.reference or done.reference) is None)]
    groups += [([entrant], False) for entrant in missing if not entrant.built_in]
    for entrants, find_reference in groups:
        names = [entrant.name for entrant in entrants] + ["the solver"] * find_reference
        if names:
            call = functools.partial(play_case, case, entrants, plan.comparison, find_reference, case.answers)
            yield Job(f"{', '.join(names)} on scenario {case.label}", call)


def collect(plan: Plan, outcomes: dict[object, Outcome]) -> list[Results]:
    """A policy that looked ahead in any episode is marked as hindsight in all of them."""
    env_id, notes = plan.comparison.env_id, list(plan.notes)
    information = {}
    for entrant in plan.entrants:
        looked_at = sorted({item for outcome in outcomes.values() for item in outcome.plays[entrant.name].looked_at})
        information[entrant.name] = "hindsight" if looked_at else "causal" if task_of(env_id).hides_future else "full"
        if looked_at and not entrant.built_in:
            notes.append(note_on_hindsight(entrant.name, looked_at, env_id))

    def episodes(case: Case) -> Iterator[Episode]:
        outcome = outcomes[case.key]
        reference = case.reference or outcome.reference
        assert reference is not None
        for entrant in plan.entrants:
            name, played = entrant.name, id_played(entrant.policy, env_id)
            of_row = {"group": entrant.group, "information": information[name], "env": played}
            yield Episode.of(case, reference, outcome.plays[name], name, **of_row)

    def notes_on(point: Sequence[Case]) -> Iterator[str]:
        references = [case.reference or outcomes[case.key].reference for case in point]
        yield from notes_on_yardsticks([item for item in references if item], plan.comparison.time_limit_s)
        for entrant in plan.entrants:
            yield from notes_on_plays(entrant.name, [outcomes[case.key].plays[entrant.name] for case in point], env_id)

    return [
        Results(
            env=env_id,
            episodes=[episode for case in point for episode in episodes(case)],
            baseline=plan.baseline,
            notes=(*notes_on(point), *notes),
        )
        for point in plan.points
    ]
