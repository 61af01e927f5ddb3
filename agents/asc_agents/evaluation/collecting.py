"""The last step of a comparison: from the outcomes of its cases to the results of each table."""

from collections.abc import Iterator
from dataclasses import replace

from asc_agents.evaluation.agenda import Agenda, Point
from asc_agents.evaluation.cases import Case, CaseKey, Episode, Outcome
from asc_agents.evaluation.entrants import (
    Entrant,
    how_learned,
)
from asc_agents.evaluation.reports.notes import note_on_hindsight, notes_on_excess, notes_on_plays, notes_on_yardsticks
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.stored import Joined, require_same_yardstick
from asc_agents.playing import id_played
from asc_gym.tasks import Yardstick, task_of

Outcomes = dict[CaseKey, Outcome]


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
