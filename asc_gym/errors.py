"""The package's error type, and the wording that its messages share."""

import difflib
from collections.abc import Iterable


class AscError(ValueError):
    """Input that cannot be used. The message names the cause."""


class UnknownOptionError(AscError, TypeError):
    """Worded as Python words it, because libraries such as TorchRL try an option and look for that error."""

    @classmethod
    def check(cls, name: str, known: Iterable[str]) -> None:
        if name not in (names := list(known)):
            raise cls(f"unknown option: got an unexpected keyword argument {name!r}; {choices(name, names)}")


def require_known(kind: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name outside `known`, and suggest the nearest."""
    names = list(known)
    if not isinstance(name, str) or name not in names:
        raise AscError(f"unknown {kind} {brief(name)}; {choices(name, names)}")


def choices(name: object, names: list[str]) -> str:
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}choose from {', '.join(names)}"


def brief(value: object) -> str:
    """A repr that is short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
