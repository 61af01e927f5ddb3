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


def mean_with_interval(values: np.ndarray, minus: np.ndarray | None = None) -> tuple[float, float | None, float | None]:
    """The mean of `values`, or of their paired difference from `minus`, with its percentile bootstrap interval.

    Each has a row per training seed and a column per scenario. The scenarios are resampled once for both, and the
    seeds of each on their own.
    """
    from scipy import stats

    terms = [np.atleast_2d(values), *([] if minus is None else [-np.atleast_2d(minus)])]
    mean, n_scenarios = float(sum(term.mean() for term in terms)), terms[0].shape[1]
    if n_scenarios < 2:
        return mean, None, None
    per_scenario = sum((term[0] for term in terms if len(term) == 1), np.zeros(n_scenarios))
    groups = [term for term in terms if len(term) > 1]

    def statistic(*samples: np.ndarray, axis: int) -> np.ndarray:
        scenarios, *runs = (sample.astype(int) for sample in samples)
        parts = (group[rows[..., None], scenarios[..., None, :]] for group, rows in zip(groups, runs, strict=True))
        return per_scenario[scenarios].mean(axis=-1) + sum(part.mean(axis=(-2, -1)) for part in parts)

    indices = [np.arange(count) for count in (n_scenarios, *map(len, groups))]
    options = {"n_resamples": _RESAMPLES, "batch": 500, "method": "percentile", "rng": np.random.default_rng(0)}
    low, high = stats.bootstrap(indices, statistic, **options).confidence_interval
    return mean, float(low), float(high)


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
        baseline_shares = _matrix(baseline, lambda episode: episode.share)
        differences = shares - baseline_shares.mean(axis=0)
        rates = float((differences > _TIE).mean()), float((np.abs(differences) <= _TIE).mean())
        paired = (*mean_with_interval(shares, baseline_shares), *rates)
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
