"""The package's error type, and the wording that its messages share."""

import difflib
from collections.abc import Iterable

_MAX_BRIEF_LENGTH = 60
_ELLIPSIS = "..."


class AscError(ValueError):
    """Input that cannot be used. The message names the cause."""


class UnknownOptionError(AscError, TypeError):
    """A keyword argument that does not exist.

    It is a TypeError in Python's own words, because libraries such as TorchRL try an option and look for that error.
    """

    @classmethod
    def check(cls, name: str, known: Iterable[str]) -> None:
        """Raise this error unless the option is one of the known ones."""
        names = list(known)
        if name not in names:
            raise cls(f"unknown option: got an unexpected keyword argument {name!r}; {choices(name, names)}")


def require_known(kind: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not known, and suggest the nearest. `kind` says what it names, such as "utility"."""
    names = list(known)
    if not isinstance(name, str) or name not in names:
        raise AscError(f"unknown {kind} {brief(name)}; {choices(name, names)}")


def choices(name: object, names: list[str]) -> str:
    """Return the advice for an unknown name: the nearest valid name if one is close, and then all of them."""
    advice = f"choose from {', '.join(names)}"
    nearest = difflib.get_close_matches(str(name), names, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}? {advice}"
    return advice


def brief(value: object) -> str:
    """Return the repr of a value, cut short enough for a one-line message."""
    text = repr(value)
    if len(text) <= _MAX_BRIEF_LENGTH:
        return text
    return text[: _MAX_BRIEF_LENGTH - len(_ELLIPSIS)] + _ELLIPSIS


def one_line(text: object) -> str:
    """Return the text with a space for each line break, terminal escape or other control character."""
    return "".join(character if character.isprintable() else " " for character in str(text))
