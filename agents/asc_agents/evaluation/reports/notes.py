"""The notes of a result, which tell whatever is not as it was asked for."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from asc_agents.evaluation.episode import Episode
from asc_gym.tasks import Yardstick, task_of

_ROUNDING = 1e-6


class HasNotes(Protocol):
    @property
    def notes(self) -> Sequence[str]: ...


def notes_on_yardsticks(yardsticks: Sequence[Yardstick], time_limit_s: float) -> Iterator[str]:
    """Yield a note if the time limit cut the solver short on any of the scenarios."""
    n_loose = sum(1 for yardstick in yardsticks if yardstick.cut_short)
    if n_loose:
        yield (
            f"the time limit of {time_limit_s:g} s cut the solver short in {n_loose} of {len(yardsticks)} "
            "scenarios, so those shares are of a looser bound and may be too low; raise time_limit_s (--time-limit-s)"
        )


def notes_on_episodes(name: str, episodes: Sequence[Episode], env_id: str) -> Iterator[str]:
    """Yield a note for each way in which one policy's episodes went wrong, or passed their yardsticks."""
    if any(episode.invalid_actions for episode in episodes):
        yield f"{name} named associated devices; those actions went to the first waiting device"
    if not all(episode.finished for episode in episodes):
        yield f"{name}'s episodes ended before {task_of(env_id).judge.last_step}"
    if n_stopped := sum(episode.cut_short for episode in episodes):
        yield f"{name} is only the best plan found within the time limit in {n_stopped} of {len(episodes)} scenarios"
    if n_above := sum(map(passes_yardstick, episodes)):
        where = f"in {n_above} of {len(episodes)} scenarios"
        if task_of(env_id).judge.has_bound:
            yield f"{name} passes the yardstick {where}, so that is no bound on its plans"
        else:
            yield f"{name} beats the best known plan {where}, where its share passes 100%"


def passes_yardstick(episode: Episode) -> bool:
    return episode.total_utility - episode.yardstick > _ROUNDING * max(1, abs(episode.yardstick))


def note_on_hindsight(name: str, looked_at: Sequence[str], env_id: str) -> str:
    """Return the note that a policy used things that can reveal the future."""
    future = task_of(env_id).future
    assert future is not None
    note = f"{name} used {', '.join(looked_at)}, which can reveal {future.things}"
    if "arrived" in future.causal:
        note += "; env.arrived cannot"
    return note


def notes_of_all(labelled: Sequence[tuple[str, HasNotes]]) -> list[str]:
    """Return the notes of several results. One that does not hold for all of them starts with its result's label."""
    _, first = labelled[0]
    shared = [note for note in first.notes if all(note in results.notes for _, results in labelled)]
    own = []
    for label, results in labelled:
        own += [f"{label}: {note}" for note in results.notes if note not in shared]
    return shared + own
