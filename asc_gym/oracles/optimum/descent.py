"""Shor's r-algorithm, which minimises a convex function with kinks over the points >= 0.

It steps against the slope, and shrinks the space along each change of slope, so it soon follows a kink. The shrunken
space has the metric H = I - sum of w w', with one vector w for each turn of direction.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from asc_gym.support.compiled import kernel

_DILATION = 2.5  # by which each turn shrinks the space
_SHORTER = 0.9  # a factor on the step, when one stride passes the minimum
_LONGER = 1.3  # a factor on the step, when two strides do not
_MAX_TURNS = 400


def descend(
    function: Callable[[np.ndarray, np.ndarray], float], point: np.ndarray, excess: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield the value and the point of each trial, beginning at `point`.

    `function(point, slope)` returns the value and sets the slope. `excess` is about how far the value can fall.
    """
    slope = np.zeros(len(point))
    last_slope = np.zeros(len(point))
    direction = np.zeros(len(point))  # H slope
    shrinks = np.empty((_MAX_TURNS, len(point)))
    yield function(point, slope), point

    step = excess / max(math.sqrt(slope @ slope), 1)
    for turn in range(_MAX_TURNS):
        if not slope.any():
            return
        length = _turn(shrinks, turn, slope, last_slope, direction)
        if not length > 0:  # it may be NaN
            return

        # Stride against the direction until the function stops falling along it.
        strides = 0
        while strides == 0 or direction @ slope > 0:
            if strides > 1:
                step *= _LONGER
            point = np.maximum(point - step / length * direction, 0)
            strides += 1
            yield function(point, slope), point
        if strides == 1:
            step *= _SHORTER


@kernel
def _turn(shrinks: np.ndarray, turn: int, slope: np.ndarray, last_slope: np.ndarray, direction: np.ndarray) -> float:
    """Shrink the space along the latest change of slope, and return the slope's length under the new metric H.

    The rows of `shrinks` before `turn` are the vectors w so far, and row `turn` gets the new one. `direction` comes in
    as H last_slope and leaves as H slope. `last_slope` leaves as a copy of `slope`.
    """
    change = shrinks[turn]
    nonzero = np.flatnonzero(slope)

    # Keep H last_slope in `change`, and set direction = H slope, both under the old metric.
    for index in range(len(slope)):
        change[index] = direction[index]
        direction[index] = slope[index]
    for earlier in shrinks[:turn]:
        overlap = 0.0
        for entry in nonzero:
            overlap += earlier[entry] * slope[entry]
        for index in range(len(slope)):
            direction[index] -= overlap * earlier[index]

    # With y = slope - last_slope: change = H y, squared_change = y' H y and overlap = slope' H y.
    squared_change = 0.0
    overlap = 0.0
    for index in range(len(slope)):
        change[index] = direction[index] - change[index]
        squared_change += change[index] * (slope[index] - last_slope[index])
        overlap += change[index] * slope[index]

    # The new w is factor H y. The first turn has no last slope, so it shrinks nothing.
    factor = 0.0
    if turn > 0 and squared_change > 0:
        factor = np.sqrt((1 - _DILATION**-2) / squared_change)
    squared_length = 0.0
    for index in range(len(slope)):
        change[index] *= factor
        direction[index] -= factor * overlap * change[index]
        squared_length += direction[index] * slope[index]
        last_slope[index] = slope[index]
    return np.sqrt(squared_length)
