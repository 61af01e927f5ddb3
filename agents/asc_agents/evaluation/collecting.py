"""The last step of a comparison: from the store's episodes and yardsticks to the results of each table."""

from collections.abc import Iterator
from dataclasses import replace

from asc_agents.evaluation.agenda import Agenda, Point
from asc_agents.evaluation.cases import Case
from asc_agents.evaluation.entrants import Entrant, how_learned
from asc_agents.evaluation.episode import Episode, most_known
from asc_agents.evaluation.joining import Joined, require_same_yardstick
from asc_agents.evaluation.plans import Plans
from asc_agents.evaluation.reports.notes import note_on_hindsight, notes_on_episodes, notes_on_yardsticks
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.store import Store
from asc_agents.policies.planner import Planner
from asc_gym.tasks import Yardstick


def collect(agenda: Agenda, store: Store) -> list[Results]:
    """Return the results of each point. A policy that looked ahead in any episode is marked as hindsight in all."""
    comparison = agenda.comparison
    shared_notes = list(agenda.notes)
    information = {}
    for entrant in agenda.entrants:
        episodes = [_played(case, entrant, store) for case in agenda.cases]
        looked_at = sorted({used for episode in episodes for used in episode.looked_at})
        information[entrant.name] = _information(episodes)
        is_known_hindsight = isinstance(entrant.policy, Planner) or (
            entrant.built_in and entrant.policy.built_in_name in ("optimal", "search")
        )
        if looked_at and not is_known_hindsight:
            shared_notes.append(note_on_hindsight(entrant.name, looked_at, comparison.env_id))

    results = []
    for point, joined in zip(agenda.points, agenda.joined, strict=True):
        notes = list(notes_on_yardsticks([_yardstick(case, store) for case in point], comparison.time_limit_s))
        rows = []
        for entrant in agenda.entrants:
            rows.append([_episode(case, entrant, information[entrant.name], agenda, store) for case in point])
            notes += notes_on_episodes(entrant.name, rows[-1], comparison.env_id)
        results.append(
            Results(
                env=comparison.env_id,
                episodes=list(_by_case(point, rows, joined, store)),
                baseline=agenda.baseline,
                notes=(*notes, *shared_notes, *joined.notes),
                split=comparison.split,
                suite=comparison.suite,
                each_seed=comparison.each_seed,
                plans=Plans(point, comparison.env_id),
            )
        )
    return results


def _information(episodes: list[Episode]) -> str:
    """Return the most that a policy knew in any of its episodes, in the words of `Episode.information`."""
    if any(episode.looked_at for episode in episodes):
        return "hindsight"
    return most_known(episode.information for episode in episodes)


def _episode(case: Case, entrant: Entrant, information: str, agenda: Agenda, store: Store) -> Episode:
    """Return an entrant's episode as its row has it. The store's may be from another row with an equal policy."""
    return replace(
        case.labelled(_played(case, entrant, store)).against(_yardstick(case, store)),
        policy=entrant.row,
        group=entrant.group,
        run=entrant.run,
        information=information,
        learned=how_learned(entrant.policy, agenda.comparison.env_id, case.source.utility),
    )


def _by_case(point: Point, rows: list[list[Episode]], joined: Joined, store: Store) -> Iterator[Episode]:
    """Yield each case's episode of each played row, and then its stored ones."""
    for index, case in enumerate(point):
        yield from (row[index] for row in rows)
        for episode in joined.episodes[index]:
            require_same_yardstick(episode, _yardstick(case, store))
            yield episode


def _played(case: Case, entrant: Entrant, store: Store) -> Episode:
    episode = store.episode(case, entrant)
    assert episode is not None
    return episode


def _yardstick(case: Case, store: Store) -> Yardstick:
    yardstick = store.yardstick(case)
    assert yardstick is not None
    return yardstick
