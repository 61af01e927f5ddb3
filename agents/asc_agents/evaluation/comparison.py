"""Runs policies on the same scenarios."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from asc_agents.evaluation.cases import Case, Episode, seeded_cases
from asc_agents.evaluation.entrants import Policies, make_entrants, require_fit
from asc_agents.evaluation.play import play_case
from asc_agents.evaluation.results import Results
from asc_agents.evaluation.store import Store
from asc_agents.parallel import Workers
from asc_agents.tasks import task_of
from asc_gym import Scenario
from asc_gym.errors import require_known
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S, TIME_LIMITS
from asc_gym.scenario import Source, checked_number, checked_source

DEFAULT_EPISODES = 30


def evaluate(
    policies: Policies | None = None,
    scenario: Source | None = None,
    *,
    env: str = "ASC-v0",
    seeds: Iterable[int] | None = None,
    baseline: str | None = None,
    samples: int = 0,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    jobs: int | None = 1,
    progress: bool = False,
) -> Results:
    """Compare policies, as evaluate.py does.

    `policies` lists what `make_policy` accepts, or maps row names to that or to Policy objects. `scenario` is a
    Scenario, played once by default, or a ScenarioGenerator, played on the test seeds 0 to 29.
    """
    source = checked_source(scenario)
    seeds = range(1 if isinstance(source, Scenario) else DEFAULT_EPISODES) if seeds is None else seeds
    workers = Workers(jobs, None, progress)
    return compare([seeded_cases(source, seeds)], policies, env, workers, baseline, samples, time_limit_s)[0]


def compare(
    points: Sequence[Sequence[Case]],
    policies: Policies | None,
    env_id: str,
    workers: Workers,
    baseline: str | None = None,
    samples: int = 0,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    plans: bool = False,
    store_folder: Path | None = None,
) -> list[Results]:
    """The results on each list of cases. With `store_folder`, finished cases are kept there and not played again."""
    time_limit_s = checked_number("time_limit_s", time_limit_s, TIME_LIMITS)
    cases = [case for point in points for case in point]
    entrants = make_entrants(
        task_of(env_id).default_policies if policies is None else policies, env_id, cases[0].scenario(), samples
    )
    for case in {id(case.source): case for case in cases}.values():
        scenario = case.scenario()
        for entrant in entrants:
            require_fit(entrant, env_id, scenario)
    names = [name for entrant in entrants for name in (entrant.name, entrant.group) if name]
    if baseline is not None:
        require_known("baseline", baseline, names)
    baseline = baseline or next((name for name in ("kurtosis", "greedy") if name in names), names[0])

    store = store_folder and Store(store_folder, entrants, env_id, time_limit_s, [point[0] for point in points])
    paths = [store.path(case) if store else None for case in cases]
    first_with_path = {path: index for index, path in reversed(list(enumerate(paths)))}
    twins = [first_with_path[path] if path else index for index, path in enumerate(paths)]  # sweeps share points
    played: dict[int, list[Episode]] = {}
    for path, index in first_with_path.items():
        if path and (episodes := Store.load(path)):
            played[index] = episodes
    todo = sorted(set(twins) - set(played))
    tasks = [(cases[index], entrants, env_id, time_limit_s, plans) for index in todo]
    with workers:
        for task, episodes in workers.as_completed(play_case, tasks, "scenario", done=len(played)):
            played[todo[task]] = episodes
            if path := paths[todo[task]]:
                Store.save(path, episodes)
    in_order = iter(twins)
    return [
        Results(env_id, [episode for _ in point for episode in played[next(in_order)]], baseline) for point in points
    ]
