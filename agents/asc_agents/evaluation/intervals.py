"""95% intervals for a mean over scenarios and training seeds that hold with as few as two of each."""

import numpy as np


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
    """How far below and above the sample's mean the true one may lie: Student's t, widened towards a longer tail.

    A good policy's gaps are strongly skewed, and a plain t interval covers only about 89% of their means.
    """
    from scipy import special

    count, spread = len(sample), sample.std(ddof=1)
    if spread == 0:
        return 0.0, 0.0
    # Two values say nothing about skew, so they get a wider level instead.
    quantile = special.stdtrit(count - 1, 0.975 if count > 2 else 0.9875)
    skewness = count / ((count - 1) * max(count - 2, 1)) * (((sample - sample.mean()) / spread) ** 3).sum()
    bend = skewness / (6 * count**0.5)
    ends = np.array([quantile, -quantile])
    if abs(bend) > 1e-6:  # inverts the cubic that removes the first-order skew of the t statistic
        ends = (np.cbrt(1 + 6 * bend * (ends - bend)) - 1) / (2 * bend)
    error = spread / count**0.5
    return max(ends[0], quantile) * error, max(-ends[1], quantile) * error
