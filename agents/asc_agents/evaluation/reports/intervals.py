"""95% intervals for a mean over scenarios and training seeds that hold with as few as two of each."""

import numpy as np

_ENOUGH_FOR_SKEWNESS = 10
_ENOUGH_FOR_95 = 30  # a smaller sample often misses the tail, so it gets the 98% level


def mean_with_interval(values: np.ndarray, minus: np.ndarray | None = None) -> tuple[float, float | None, float | None]:
    """The mean of `values`, or of their paired difference from `minus`, and its interval; None if nothing varies.

    Each has a row per training seed and a column per scenario. The scenarios and each side's seeds are separate
    sources of error, whose margins add in quadrature. That errs on the wide side.
    """
    terms = [np.atleast_2d(values), *([] if minus is None else [-np.atleast_2d(minus)])]
    if terms[0].size == 0:
        return np.nan, None, None
    per_scenario = np.sum([term.mean(axis=0) for term in terms], axis=0)
    mean = float(per_scenario.mean())
    margins = [_margins(sample) for sample in (per_scenario, *(term.mean(axis=1) for term in terms)) if len(sample) > 1]
    if not margins:
        return mean, None, None
    below, above = np.linalg.norm(margins, axis=0)
    return mean, mean - float(below), mean + float(above)


def _margins(sample: np.ndarray) -> tuple[float, float]:
    """How far below and above the sample's mean the true one may lie.

    Student's t, with the second-order Cornish-Fisher correction for skewness (Johnson, 1978; Hall, 1992) wherever that
    widens it. A good policy's gaps are so skewed that t alone covers as few as 85% of their means.
    """
    from scipy import special

    count, spread = len(sample), sample.std(ddof=1)
    if spread == 0:
        return 0.0, 0.0
    t = special.stdtrit(count - 1, 0.975 if count >= _ENOUGH_FOR_95 else 0.99)
    skewness = 0.0
    if count >= _ENOUGH_FOR_SKEWNESS:
        skewness = count / ((count - 1) * (count - 2)) * (((sample - sample.mean()) / spread) ** 3).sum()
    shift = skewness * (2 * t**2 + 1) / (6 * count**0.5)
    stretch = 5 * skewness**2 * t * (4 * t**2 - 1) / (72 * count)
    error = spread / count**0.5
    return (t + max(stretch - shift, 0)) * error, (t + max(stretch + shift, 0)) * error
