"""The first step of a comparison: who plays what, checked before any time is spent."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from asc_agents.built_in import BuiltIn
from asc_agents.evaluation.cases import Case, Comparison
from asc_agents.evaluation.entrants import (
    BEFORE_TRAINING,
    Entrant,
    Rows,
    has_only_rules,
    require_fit,
    rows_of,
    with_variants,
)
from asc_agents.evaluation.joining import Joined, joined_rows, require_other_rows
from asc_agents.evaluation.leaks import checked_for_leaks
from asc_agents.evaluation.own_task import notes_on_utility
from asc_agents.lineups.lineup import VIEW_GREEDY
from asc_agents.lineups.table import lineup_of
from asc_agents.policies.origin import id_played
from asc_gym.errors import require_known
from asc_gym.scenario import AnyScenario, network_of
from asc_gym.tasks import full_id, task_of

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

    @functools.cached_property
    def cases(self) -> list[Case]:
        """Every distinct case. One that several points share is listed once."""
        by_key = {case.key: case for point in self.points for case in point}
        return list(by_key.values())


def make_agenda(points: Points, rows: Rows | None, comparison: Comparison) -> Agenda:
    """Check that every policy can play, before any time is spent. Without `rows`, the task's usual policies do."""
    env_id = comparison.env_id
    joined = joined_rows(points, comparison)
    stored_rows = joined[0].rows
    example = points[0][0].scenario()
    if rows is None:
        rows = rows_of([name for name in usual_policies(env_id, example) if name not in stored_rows])
    assert rows is not None
    entrants, notes = with_variants(rows, comparison, example)
    entrants += _views_own_rule(entrants, stored_rows, env_id)
    _require_playable(points, entrants, env_id)
    names = [name for entrant in entrants for name in (entrant.group, entrant.row) if name]
    require_other_rows(names, stored_rows)
    names += stored_rows
    cases = [case for point in points for case in point]
    for entrant in entrants:
        notes += checked_for_leaks(entrant, cases)
    for entrant in rows.entrants:
        notes += notes_on_utility(entrant, cases)

    has_untrained_row = any(name.endswith(BEFORE_TRAINING) for name in names)
    if comparison.untrained and not has_untrained_row and has_only_rules(entrants, env_id, example):
        notes.append("untrained adds no row, because no policy is a trained agent")
    if stored_rows and comparison.samples:
        notes.append("stored rows have no samples")
    if any(_mixes_utilities(point) for point in points):
        notes.append("the scenarios have different utilities, so compare the shares and not the mean utility")
    baseline = _choose_baseline(names, comparison)
    return Agenda(
        comparison=comparison, points=points, entrants=entrants, joined=joined, baseline=baseline, notes=tuple(notes)
    )


def usual_policies(env_id: str, example: AnyScenario) -> list[str]:
    """Return the rows of a comparison that names none."""
    names = lineup_of(env_id).default_policies
    return [name for name in names if name != "nearest" or network_of(example).positions_known]


def _views_own_rule(entrants: list[Entrant], stored_rows: list[str], env_id: str) -> list[Entrant]:
    """Return the row of a compact view's greedy rule, where a policy of that view is compared with one of the full
    task.

    The view's order and candidates do much of the work, so a lead over the full task's rules shows no learning.
    """
    plays_view = {id_played(entrant.policy, env_id) != full_id(env_id) for entrant in entrants}
    is_mixed = any(plays_view) and (not all(plays_view) or bool(stored_rows))
    names = [*stored_rows, *(name for entrant in entrants for name in (entrant.row, entrant.policy.built_in_name))]
    if is_mixed and VIEW_GREEDY not in names and VIEW_GREEDY in lineup_of(env_id).policies:
        return [Entrant(VIEW_GREEDY, BuiltIn(VIEW_GREEDY))]
    return []


def _require_playable(points: Points, entrants: list[Entrant], env_id: str) -> None:
    """Refuse scenarios that the solver or a policy cannot take. One case of each source stands for all of them."""
    by_source = {id(case.source): case for point in points for case in point}
    for case in by_source.values():
        scenario = case.scenario()
        task_of(env_id).judge.require_solvable(scenario)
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
