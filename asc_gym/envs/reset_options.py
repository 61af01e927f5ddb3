"""The options of `reset`."""

from collections.abc import Mapping

from asc_gym.errors import require_known

# Minari's DataCollector hands its own option on to the environment.
_OPTIONS_OF_WRAPPERS = ("minari_autoseed",)


def known_options(options: Mapping[str, object] | None, known: tuple[str, ...]) -> dict[str, object]:
    """Return the options that are not None. Refuse one that is not `known`."""
    if not options:
        return {}
    for name in options:
        if name not in _OPTIONS_OF_WRAPPERS:
            require_known("option of reset", name, known)
    return {name: value for name, value in options.items() if name in known and value is not None}
