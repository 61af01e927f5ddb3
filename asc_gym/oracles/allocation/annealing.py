"""A local search that crosses plateaus, where a gain takes several moves."""

from collections.abc import Iterable

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT, SlotState, appraise, improve

_LEAST_GAIN = 1e-10  # as a share of the best gain


def anneal(
    state: SlotState,
    bonus: np.ndarray,
    heats: Iterable[float],
    rng: np.random.Generator,
    lure: np.ndarray | float = 0,
    bound: float = np.inf,
) -> None:
    """Raise the total plus each device's `bonus[n, m]`, and leave the state at the best plan seen.

    Single moves come first. Then each round adds its heat times `lure` and noise to the bonus, moves, and moves again
    without them. The noise is up to the best gain. The rounds end early at a `bound` that no plan can pass.
    """
    present = np.flatnonzero(state.association != ABSENT)
    best_gain = state.gains.max()
    least_gain = _LEAST_GAIN * (best_gain + np.abs(bonus).max())

    def settle() -> float:
        """Move devices until no single move helps, and return the total with the bonus."""
        improve(state, bonus, least_gain)
        return state.values.max(axis=1).sum() + bonus[present, state.association[present]].sum()

    best_total = settle()
    best_association = state.association.copy()
    for heat in heats:
        if best_total >= bound * (1 - _LEAST_GAIN):
            break
        noise = best_gain * rng.random(bonus.shape)
        improve(state, bonus + heat * (lure + noise), least_gain)
        total = settle()
        if total > best_total:
            best_total = total
            best_association = state.association.copy()

    if (best_association != state.association).any():
        state.association[:] = best_association
        appraise(state)
