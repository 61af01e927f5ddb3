"""The package's one error type, and the wording that its messages share."""

import difflib
from collections.abc import Iterable


class AscError(ValueError):
    """Input that cannot be used. The message names the cause."""


def require_known(kind: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name outside `known`, and suggest the nearest."""
    names = list(known)
    if isinstance(name, str) and name in names:
        return
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise AscError(f"unknown {kind} {brief(name)}; {hint}choose from {', '.join(names)}")


def brief(value: object) -> str:
    """A repr that is short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
