"""Logarithm and exponential as plain arithmetic, accurate to about 1e-15.

A call into the C library stops LLVM from vectorising a loop, and Numba ships no vector library of its own.
"""

import math

import numpy as np

from asc_gym.support.compiled import inlined

LN2 = math.log(2)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@inlined
def log(x: float) -> float:
    """ln(x) for a positive, normal x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = float(np.int64(bits - (exponent << 52)).view(np.float64))
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * square + coefficient
    return float(np.int32(exponent)) * LN2 + ratio * total


@inlined
def log1p(x: float) -> float:
    """ln(1 + x) for x >= 0. The second term restores what rounding 1 + x lost."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@inlined
def exp(x: float) -> float:
    """e^x for x <= 0, and about 1e-304 below x = -700."""
    x = max(x, -700.0)
    exponent = np.floor(x * (1 / LN2) + 0.5)
    remainder = x - exponent * LN2
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * remainder + coefficient
    return total * float(np.int64((np.int64(np.int32(exponent)) + 1023) << 52).view(np.float64))
