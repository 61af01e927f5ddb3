"""The notes of a result, which tell whatever is not as it was asked for."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from asc_agents.evaluation.cases import Play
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


def notes_on_plays(name: str, plays: Sequence[Play], env_id: str) -> Iterator[str]:
    """Yield a note for each way in which one policy's episodes went wrong."""
    if any(play.invalid_actions for play in plays):
        yield f"{name} named associated WDs; those actions went to the first waiting WD"
    if not all(play.finished for play in plays):
        yield f"{name}'s episodes ended before {task_of(env_id).last_step}"
    n_stopped = sum(1 for play in plays if play.cut_short)
    if n_stopped:
        yield f"{name} is only the best plan found within the time limit in {n_stopped} of {len(plays)} scenarios"


def notes_on_excess(name: str, plays: Sequence[Play], yardsticks: Sequence[Yardstick]) -> Iterator[str]:
    """Yield a note if a policy's total passes the best known one, or a bound, which a faulty solver would cause."""
    n_above = 0
    for play, yardstick in zip(plays, yardsticks, strict=True):
        if play.total_utility - yardstick.total > _ROUNDING * max(1, abs(yardstick.total)):
            n_above += 1
    if not n_above:
        return
    if yardsticks[0].best_known is not None:
        yield f"{name} beats the best known plan in {n_above} of {len(plays)} scenarios, where its share passes 100%"
    else:
        yield f"{name} passes the yardstick in {n_above} of {len(plays)} scenarios, so that is no bound on its plans"


def note_on_hindsight(name: str, looked_at: Sequence[str], env_id: str) -> str:
    """Return the note that a policy used things that can reveal the future."""
    task = task_of(env_id)
    note = f"{name} used {', '.join(looked_at)}, which can reveal {task.later_things}"
    if "arrived" in task.causal:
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
