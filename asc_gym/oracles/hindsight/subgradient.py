"""Subgradient descent on a bound, over prices >= 0."""

from collections.abc import Callable, Iterator

import numpy as np

_MOMENTUM = 0.5
_PATIENCE = 6  # steps without a lower bound, after which the aim shrinks
_AIM_SHRINKING = 0.6


def descent(
    bound_at: Callable[[np.ndarray, np.ndarray], float], prices: np.ndarray, weights: np.ndarray, known_value: float
) -> Iterator[float]:
    """Move `prices` in place, step by step without end, and yield the bound after each step.

    The steps have momentum, and each aims somewhat below the lowest bound so far (Polyak's rule). The first aims
    halfway to `known_value`, the total of some plan. `bound_at(prices, slope)` returns the bound and sets the slope,
    and `weights` scale each price's steps.
    """
    slope = np.zeros(prices.shape)
    direction = np.zeros(prices.shape)
    bound = bound_at(prices, slope)
    lowest = bound
    aim = (bound - known_value) / 2  # how far below the lowest bound
    idle_steps = 0
    while True:
        usable_slope = np.where(prices > 0, slope, np.minimum(slope, 0))  # a price of 0 can fall no further
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * usable_slope
        squared_norm = (weights * direction**2).sum()
        if squared_norm == 0:  # there is no direction, so the step has no length
            squared_norm = np.inf
        length = (1 - _MOMENTUM) * (bound - lowest + aim) / squared_norm
        np.maximum(prices - length * weights * direction, 0, out=prices)
        bound = bound_at(prices, slope)
        yield bound

        if bound < lowest:
            lowest = bound
            idle_steps = 0
        else:
            idle_steps += 1
        if idle_steps == _PATIENCE:
            aim *= _AIM_SHRINKING
            idle_steps = 0
