"""Summaries of episodes, with 95% bootstrap intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from asc_agents.evaluation.cases import Episode

_RESAMPLES = 5000
_TIE = 1e-9  # of the share


@dataclass(frozen=True)
class Summary:
    """One policy's means over the scenarios, and over `runs` training seeds. Intervals are None for one scenario.

    `difference` is the paired difference in share from the baseline policy.
    """

    policy: str
    scenarios: int
    runs: int
    unproved: int
    utility: float
    utility_low: float | None
    utility_high: float | None
    share: float
    share_low: float | None
    share_high: float | None
    worst_share: float
    worst_scenario: str | int
    served: float
    fairness: float
    seconds: float
    difference: float | None = None
    difference_low: float | None = None
    difference_high: float | None = None
    win_rate: float | None = None
    tie_rate: float | None = None


def mean_with_interval(values: np.ndarray) -> tuple[float, float | None, float | None]:
    """`values` has a row per training seed and a column per scenario; both are resampled (percentile bootstrap)."""
    from scipy import stats

    values = np.atleast_2d(values)
    if values.shape[1] < 2:
        return float(values.mean()), None, None

    def two_way_mean(runs: np.ndarray, scenarios: np.ndarray, axis: int) -> np.ndarray:
        return values[runs.astype(int)[..., None], scenarios.astype(int)[..., None, :]].mean(axis=(-2, -1))

    one_run = len(values) == 1
    samples = (values[0],) if one_run else tuple(map(np.arange, values.shape))
    rng = np.random.default_rng(0)
    interval = stats.bootstrap(
        samples, np.mean if one_run else two_way_mean, n_resamples=_RESAMPLES, batch=500, method="percentile", rng=rng
    ).confidence_interval
    return float(values.mean()), float(interval.low), float(interval.high)


def summarise(episodes: Sequence[Episode], baseline: str | None) -> list[Summary]:
    """A row per policy, and one more for each folder of training seeds."""
    by_policy: dict[str, list[Episode]] = {}
    for episode in episodes:
        by_policy.setdefault(episode.policy, []).append(episode)
    rows: dict[str, list[list[Episode]]] = {}
    for name, run in by_policy.items():
        rows[name] = [run]
        if (group := run[0].group) is not None:
            rows[group] = [*rows.pop(group, []), run]  # reinserted, so that it follows its members
    return [
        _summary(name, runs, None if baseline in (None, name) else rows[baseline or ""]) for name, runs in rows.items()
    ]


def _matrix(runs: list[list[Episode]], read: Callable[[Episode], float]) -> np.ndarray:
    return np.array([[read(episode) for episode in run] for run in runs])


def _summary(name: str, runs: list[list[Episode]], baseline: list[list[Episode]] | None) -> Summary:
    shares = _matrix(runs, lambda episode: episode.share)
    worst = min((episode for run in runs for episode in run), key=lambda episode: episode.share)
    paired: tuple = ()
    if baseline is not None:
        differences = shares - _matrix(baseline, lambda episode: episode.share).mean(axis=0)
        rates = float((differences > _TIE).mean()), float((np.abs(differences) <= _TIE).mean())
        paired = (*mean_with_interval(differences), *rates)
    return Summary(
        name,
        shares.shape[1],
        len(runs),
        sum(episode.optimum is None for episode in runs[0]),
        *mean_with_interval(_matrix(runs, lambda episode: episode.total_utility)),
        *mean_with_interval(shares),
        worst.share,
        worst.scenario,
        float(_matrix(runs, lambda episode: episode.served).mean()),
        float(_matrix(runs, lambda episode: episode.fairness).mean()),
        float(_matrix(runs, lambda episode: episode.seconds).mean()),
        *paired,
    )
