"""The first step of a comparison: who plays what, checked before any time is spent."""

import collections
from collections.abc import Sequence
from dataclasses import dataclass

from asc_agents.evaluation.cases import Case, Comparison, Episode
from asc_agents.evaluation.entrants import (
    BEFORE_TRAINING,
    Entrant,
    Policies,
    has_only_rules,
    make_entrants,
    require_fit,
)
from asc_agents.evaluation.stored import Joined, joined_rows
from asc_agents.lineups.table import lineup_of
from asc_gym.errors import AscError, require_known
from asc_gym.tasks import task_of

Point = Sequence[Case]
"""The cases of one table. A sweep has a point for each value, a suite one for each setting, and anything else one."""
Points = Sequence[Point]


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
