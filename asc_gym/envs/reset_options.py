"""The options of `reset`."""

import warnings
from collections.abc import Mapping

from asc_gym.errors import brief, choices

# Minari's DataCollector hands its own option on to the environment.
_OPTIONS_OF_WRAPPERS = ("minari_autoseed",)


def known_options(options: Mapping[str, object] | None, known: tuple[str, ...]) -> dict[str, object]:
    """Return the options that are `known` and not None.

    Any other name gives a warning and no error, because wrappers pass down options of their own.
    """
    if not options:
        return {}
    for name in options:
        if name not in known + _OPTIONS_OF_WRAPPERS:
            warnings.warn(f"reset ignores the option {brief(name)}; {choices(name, list(known))}", stacklevel=3)
    return {name: value for name, value in options.items() if name in known and value is not None}
