"""A local search that crosses plateaus, where a gain takes several moves."""

from collections.abc import Iterable

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT, SlotState, appraise, improve

_LEAST_GAIN = 1e-10  # as a share of the best gain


def anneal(
    state: SlotState, bonus: np.ndarray, heats: Iterable[float], rng: np.random.Generator, lure: np.ndarray | float = 0
) -> None:
    """Raise the total plus each device's `bonus[n, m]`, and leave the state at the best plan seen.

    Single moves come first. Then each round adds its heat times `lure` and noise to the bonus, moves, and moves again
    without them. The noise is up to the best gain.
    """
    stations, present = len(state.capacities), np.flatnonzero(state.association != ABSENT)
    appraise(state, 0, stations)
    top = state.gains.max()
    least_gain = _LEAST_GAIN * (top + np.abs(bonus).max())

    def settled() -> tuple[float, np.ndarray]:
        improve(state, bonus, least_gain)
        total = state.values.max(axis=1).sum() + bonus[present, state.association[present]].sum()
        return total, state.association.copy()

    best = settled()
    for heat in heats:
        improve(state, bonus + heat * (lure + top * rng.random(bonus.shape)), least_gain)
        best = max(best, settled(), key=lambda plan: plan[0])
    if (best[1] != state.association).any():
        state.association[:] = best[1]
        appraise(state, 0, stations)
