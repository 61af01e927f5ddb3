"""Shor's r-algorithm, which minimises a convex function with kinks over the points >= 0.

It steps against the slope, and shrinks the space along each change of slope, so it soon follows a kink.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from asc_gym.support.compiled import kernel

_DILATION = 2.5
_SHORTER, _LONGER = 0.9, 1.3  # factors on the step, when one stride passes the minimum and when two do not
_MEMORY = 400  # turns, after which the descent ends


def descend(
    function: Callable[[np.ndarray, np.ndarray], float], point: np.ndarray, excess: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Each (value, point) tried. `function(point, slope)` sets the slope, and `excess` is about how far it can fall."""
    slope, last_slope, shaped = np.zeros((3, len(point)))
    shrinks, count = np.empty((_MEMORY, len(point))), 0
    yield function(point, slope), point
    step = excess / max(math.sqrt(slope @ slope), 1)
    while slope.any() and count < _MEMORY:
        length = _turn(shrinks, count, slope, last_slope, shaped)
        if not length > 0:
            return
        count, strides = count + 1, 0
        while strides == 0 or shaped @ slope > 0:
            step *= _LONGER if strides > 1 else 1
            point, strides = np.maximum(point - step / length * shaped, 0), strides + 1
            yield function(point, slope), point
        step *= _SHORTER if strides == 1 else 1


@kernel
def _turn(shrinks: np.ndarray, count: int, slope: np.ndarray, last_slope: np.ndarray, shaped: np.ndarray) -> float:
    """Shrink along the latest change of slope, and set `shaped` to H slope. Returns the slope's length under H.

    The metric is H = I - sum of w w' over the rows w of `shrinks`. On entry, `shaped` is H last_slope.
    """
    change, active = shrinks[count], np.flatnonzero(slope)
    for index in range(len(slope)):
        change[index], shaped[index] = shaped[index], slope[index]
    for earlier in shrinks[:count]:
        overlap = 0.0
        for entry in active:
            overlap += earlier[entry] * slope[entry]
        for index in range(len(slope)):
            shaped[index] -= overlap * earlier[index]
    size = overlap = square = 0.0
    for index in range(len(slope)):
        change[index] = shaped[index] - change[index]
        size += change[index] * (slope[index] - last_slope[index])
        overlap += change[index] * slope[index]
    factor = np.sqrt((1 - _DILATION**-2) / size) if count and size > 0 else 0.0
    for index in range(len(slope)):
        change[index] *= factor
        shaped[index] -= factor * overlap * change[index]
        square += shaped[index] * slope[index]
        last_slope[index] = slope[index]
    return np.sqrt(square)
