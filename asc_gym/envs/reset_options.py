"""The options that say how episodes begin."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode

from asc_gym.errors import AscError, require_known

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


class BatchReset(NamedTuple):
    """What the `reset` of a vector environment was asked for."""

    mask: np.ndarray  # the copies to restart
    seeds: list[int | None]  # for each copy
    scenario: object  # or None, for the environment's own


def batch_reset(
    num_envs: int, seed: int | Sequence[int | None] | None, options: Mapping[str, object] | None
) -> BatchReset:
    """Return the checked arguments of a vector environment's `reset`. One seed s gives copy i the seed s + i."""
    known = known_options(options, ("reset_mask", "scenario"))
    mask = np.asarray(known.get("reset_mask", np.ones(num_envs, np.bool_)))
    if isinstance(seed, Sequence):
        seeds = list(seed)
    else:
        seeds = [None if seed is None else seed + copy for copy in range(num_envs)]
    if mask.dtype != np.bool_:
        raise AscError(f"reset_mask must hold True and False, not {mask.dtype}")
    if len(seeds) != num_envs or mask.shape != (num_envs,):
        raise AscError(f"seeds and the boolean reset_mask need one entry for each of {num_envs} environments")
    return BatchReset(mask, seeds, known.get("scenario"))


def checked_autoreset(mode: str | AutoresetMode) -> AutoresetMode:
    if not isinstance(mode, AutoresetMode):
        require_known("autoreset_mode", mode, (own.value for own in AutoresetMode))
    return AutoresetMode(mode)
