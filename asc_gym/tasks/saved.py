"""An episode at one moment, as `get_state` returns it."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import Generic, TypeVar

from asc_gym.errors import AscError, brief

Content = TypeVar("Content")
Kind = dict[str, object]
"""The options that two environments must share to take each other's states."""


@dataclass(frozen=True, eq=False, repr=False)
class SavedState(Generic[Content]):
    """Nothing changes it, so it can be restored any number of times. What it holds is not public."""

    kind: Kind
    content: Content

    def __repr__(self) -> str:
        return f"<a state of {self.kind['id']}>"


def content_of(state: SavedState[Content], kind: Kind) -> Content:
    """Return what a state holds, if it comes from an environment of this kind."""
    if not isinstance(state, SavedState):
        raise AscError(f"set_state needs what get_state returned, not {brief(state)}")
    if state.kind != kind:
        name = next(name for name, value in kind.items() if state.kind.get(name) != value)
        raise AscError(f"the state comes from an environment whose {name} is {state.kind.get(name)}, not {kind[name]}")
    return state.content


def contents_of(states: Sequence[SavedState[Content]], kind: Kind, copies: int) -> list[Content]:
    """Return what each state holds, if there is one for each copy of a vector environment of this kind."""
    if not isinstance(states, Sized) or len(states) != copies:
        raise AscError(f"set_state needs a list with a state for each of {copies} copies, not {brief(states)}")
    return [content_of(state, kind) for state in states]
