"""Summaries of episodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asc_agents.evaluation.cases import Episode
from asc_agents.evaluation.reports.intervals import mean_with_interval

_TIE = 1e-9  # of the share
Runs = list[list[Episode]]


@dataclass(frozen=True)
class Summary:
    """One policy's means over the distinct scenarios, and over `runs` training seeds of `episodes` episodes each.

    An interval is None if there is only one value. `difference` is the paired difference in share from the baseline.
    Shares leave out the `without_share` scenarios whose optimum is 0, and are NaN if that is all of them.
    `measures` are the task's own, by name; those of ASC-Mobile-v0 are also attributes.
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
    worst_scenario: str | int | None
    served: float
    fairness: float
    seconds: float
    difference: float | None = None
    difference_low: float | None = None
    difference_high: float | None = None
    win_rate: float | None = None
    tie_rate: float | None = None
    episodes: int = 0
    without_share: int = 0
    information: str = "full"
    handovers_per_minute: float | None = None
    ping_pong: float | None = None
    measures: dict[str, float] = field(default_factory=dict)


def summarise(episodes: Sequence[Episode], baseline: str | None, lowest_total: float = 0) -> list[Summary]:
    """Return a row per policy, and one more for each folder of training seeds.

    No interval reaches below `lowest_total`.
    """
    by_policy: dict[str, list[Episode]] = {}
    for episode in episodes:
        by_policy.setdefault(episode.policy, []).append(episode)
    rows: dict[str, Runs] = {}
    for name, run in by_policy.items():
        rows[name] = [run]
        if (group := run[0].group) is not None:
            rows[group] = [*rows.pop(group, []), run]  # reinserted, so that it follows its members
    return [
        _summary(name, runs, None if baseline in (None, name) else rows[baseline or ""], lowest_total)
        for name, runs in rows.items()
    ]


def _repeats(run: list[Episode]) -> list[list[int]]:
    """The positions of each distinct scenario's episodes."""
    positions: dict[object, list[int]] = {}
    for position, episode in enumerate(run):
        positions.setdefault(episode.fingerprint or episode.scenario, []).append(position)
    return list(positions.values())


def _matrix(runs: Runs, name: str) -> np.ndarray:
    """A row per run and a column per scenario that has a value. A lone scenario keeps a column for each episode."""
    values = np.array([[_value(episode, name) for episode in run] for run in runs], dtype=float)
    repeats = _repeats(runs[0])
    if 1 < len(repeats) < values.shape[1]:
        values = np.column_stack([values[:, positions].mean(axis=1) for positions in repeats])
    return values[:, ~np.isnan(values).all(axis=0)]


def _value(episode: Episode, name: str) -> float:
    if name in episode.measures:
        return episode.measures[name]
    return getattr(episode, name)


def _mean(runs: Runs, name: str) -> float:
    values = _matrix(runs, name)
    return float(np.nanmean(values)) if values.size else np.nan


def _estimate(name: str, limits: tuple[float, float], *matrices: np.ndarray) -> dict[str, Any]:
    mean, *ends = mean_with_interval(*matrices)
    low, high = (end and float(np.clip(end, min(limits[0], mean), max(limits[1], mean))) for end in ends)
    return {name: mean, f"{name}_low": low, f"{name}_high": high}


def _summary(name: str, runs: Runs, baseline: Runs | None, lowest: float) -> Summary:
    shares, scenarios = _matrix(runs, "share"), [runs[0][positions[0]] for positions in _repeats(runs[0])]
    scored = [episode for run in runs for episode in run if episode.upper_bound > 0]
    worst = min(scored, key=lambda episode: episode.share, default=None)
    measures = {name: _mean(runs, name) for name in runs[0][0].measures}
    estimates = _estimate("utility", (lowest, np.inf), _matrix(runs, "total_utility"))
    estimates |= _estimate("share", (lowest, 1), shares)
    if baseline is not None and scored:
        baseline_shares = _matrix(baseline, "share")
        differences = shares - baseline_shares.mean(axis=0)
        estimates |= _estimate("difference", (lowest - 1, 1 - lowest), shares, baseline_shares)
        estimates["win_rate"] = float((differences > _TIE).mean())
        estimates["tie_rate"] = float((np.abs(differences) <= _TIE).mean())
    return Summary(
        policy=name,
        scenarios=len(scenarios),
        runs=len(runs),
        unproved=sum(episode.optimum is None for episode in scenarios),
        worst_share=worst.share if worst else np.nan,
        worst_scenario=worst.scenario if worst else None,
        served=_mean(runs, "served"),
        fairness=_mean(runs, "fairness"),
        seconds=_mean(runs, "seconds"),
        episodes=len(runs[0]),
        without_share=sum(episode.upper_bound == 0 for episode in scenarios),
        information=runs[0][0].information,
        measures=measures,
        **estimates,
        **{name: mean for name, mean in measures.items() if name in Summary.__dataclass_fields__},
    )
