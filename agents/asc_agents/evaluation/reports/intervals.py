"""95% intervals for a mean over scenarios and training seeds that hold with as few as two of each."""

from typing import NamedTuple

import numpy as np

_ENOUGH_FOR_SKEWNESS = 10
_ENOUGH_FOR_95 = 30  # a smaller sample often misses the tail, so it gets the 98% level
_UPPER_QUANTILE_95 = 0.975
_UPPER_QUANTILE_98 = 0.99


class Estimate(NamedTuple):
    """A mean, and the ends of its interval if it has one."""

    mean: float
    low: float | None = None
    high: float | None = None


def mean_with_interval(values: np.ndarray, minus: np.ndarray | None = None) -> Estimate:
    """Return the mean of `values`, or of their paired difference from `minus`, with its interval.

    Each has a row per training seed and a column per scenario. The scenarios and each side's seeds are separate
    sources of error, whose margins add in quadrature. That errs on the wide side. A single value has no interval.
    """
    terms = [np.atleast_2d(values)]
    if minus is not None:
        terms.append(-np.atleast_2d(minus))
    if terms[0].size == 0:
        return Estimate(np.nan)

    per_scenario = np.sum([term.mean(axis=0) for term in terms], axis=0)
    per_seed = [term.mean(axis=1) for term in terms]
    mean = float(per_scenario.mean())
    margins = [_margins(sample) for sample in (per_scenario, *per_seed) if len(sample) > 1]
    if not margins:
        return Estimate(mean)
    below, above = np.linalg.norm(margins, axis=0)
    return Estimate(mean, low=mean - float(below), high=mean + float(above))


def _margins(sample: np.ndarray) -> tuple[float, float]:
    """Return how far below and how far above the mean of a one-dimensional sample the true mean may lie.

    Student's t, with the second-order Cornish-Fisher correction for skewness (Johnson, 1978; Hall, 1992) wherever that
    widens it. A good policy's gaps are so skewed that t alone covers as few as 85% of their means.
    """
    from scipy import special  # slow to import

    count = len(sample)
    spread = sample.std(ddof=1)
    if spread == 0:
        return 0.0, 0.0
    quantile = _UPPER_QUANTILE_95 if count >= _ENOUGH_FOR_95 else _UPPER_QUANTILE_98
    t = special.stdtrit(count - 1, quantile)

    skewness = 0.0
    if count >= _ENOUGH_FOR_SKEWNESS:
        standardised = (sample - sample.mean()) / spread
        skewness = count / ((count - 1) * (count - 2)) * (standardised**3).sum()
    shift = skewness * (2 * t**2 + 1) / (6 * count**0.5)  # the first-order term
    stretch = 5 * skewness**2 * t * (4 * t**2 - 1) / (72 * count)  # the second-order term

    standard_error = spread / count**0.5
    below = (t + max(stretch - shift, 0)) * standard_error
    above = (t + max(stretch + shift, 0)) * standard_error
    return below, above
