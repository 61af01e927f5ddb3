"""Subgradient descent on a bound, over prices >= 0."""

from collections.abc import Callable, Iterator

import numpy as np

_MOMENTUM, _PATIENCE, _SHRINKING = 0.5, 6, 0.6


def descent(
    bound_at: Callable[[np.ndarray, np.ndarray], float], prices: np.ndarray, weights: np.ndarray, known_value: float
) -> Iterator[float]:
    """Steps with momentum, each aimed somewhat below the lowest bound so far (Polyak's rule). It moves `prices`.

    `bound_at(prices, slope)` sets the slope, and `weights` scale each price's steps.
    """
    slope, direction = np.zeros((2, *prices.shape))
    bound = lowest = bound_at(prices, slope)
    aim, idle = (bound - known_value) / 2, 0
    while True:
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * np.where(prices > 0, slope, np.minimum(slope, 0))
        length = (1 - _MOMENTUM) * (bound - lowest + aim) / ((weights * direction**2).sum() or np.inf)
        np.maximum(prices - length * weights * direction, 0, out=prices)
        yield (bound := bound_at(prices, slope))
        lowest, idle = min(bound, lowest), 0 if bound < lowest else idle + 1
        if idle == _PATIENCE:
            aim, idle = aim * _SHRINKING, 0
