"""The options of `reset`."""

import warnings
from typing import Any

from asc_gym.errors import brief, choices

# Minari's DataCollector hands its own option on to the environment.
_OF_WRAPPERS = ("minari_autoseed",)


def known_options(options: dict[str, Any] | None, known: tuple[str, ...]) -> dict[str, Any]:
    """Any other name only warns, because wrappers pass down options of their own."""
    for name in options or ():
        if name not in known + _OF_WRAPPERS:
            warnings.warn(f"reset ignores the option {brief(name)}; {choices(name, list(known))}", stacklevel=3)
    return {name: value for name, value in (options or {}).items() if name in known and value is not None}
