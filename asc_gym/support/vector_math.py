"""Logarithm and exponential as plain arithmetic, accurate to about 1e-15.

A call into the C library stops LLVM from vectorising a loop, and Numba ships no vector library of its own. Exponents
pass through int32, which more processors can convert to and from floats in vector instructions.
"""

import math

import numpy as np

from asc_gym.support.compiled import inlined

LN2 = math.log(2)

# The layout of a float64.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

_LOWEST_EXP_ARGUMENT = -700.0  # its result is still a normal float

# Coefficients for Horner's rule, the highest power first.
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))  # of 2 atanh(r) / r, in r^2
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@inlined
def log(x: float) -> float:
    """Return ln(x) for a positive, normal x.

    With x = 2^e m and m between sqrt(1/2) and sqrt(2), ln(x) = e ln(2) + 2 atanh((m - 1) / (m + 1)).
    """
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = float(np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64))
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * square + coefficient
    return float(np.int32(exponent)) * LN2 + ratio * series


@inlined
def log1p(x: float) -> float:
    """Return ln(1 + x) for x >= 0. The second term restores what rounding 1 + x lost."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@inlined
def exp(x: float) -> float:
    """Return e^x for x <= 0, and about 1e-304 below x = -700.

    With x = k ln(2) + r for the nearest whole k, e^x = 2^k e^r, and e^r comes from its Taylor series.
    """
    x = max(x, _LOWEST_EXP_ARGUMENT)
    exponent = np.floor(x * (1 / LN2) + 0.5)
    remainder = x - exponent * LN2
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * remainder + coefficient
    biased_exponent = np.int64(np.int32(exponent)) + _EXPONENT_BIAS
    power_of_two = float(np.int64(biased_exponent << _MANTISSA_BITS).view(np.float64))
    return series * power_of_two
