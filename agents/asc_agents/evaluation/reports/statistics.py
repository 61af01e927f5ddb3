"""From a comparison's episodes to a summary of each policy."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from asc_agents.evaluation.episode import Episode, most_known
from asc_agents.evaluation.reports.intervals import Estimate, mean_with_interval
from asc_agents.evaluation.reports.notes import passes_yardstick
from asc_gym.errors import require_known

_TIE = 1e-9  # shares that differ by no more are equal

Run = list[Episode]
"""One policy's episodes. A row has one run, or if it is a folder or a list of training seeds, one for each seed."""


@dataclass(frozen=True)
class Summary:
    """One policy's means over the distinct scenarios, and over `runs` training seeds of `episodes` episodes each.

    An interval is None if there is only one value. `difference` is the paired difference in share from the baseline.
    Shares leave out the `without_share` scenarios whose yardstick is 0, and are NaN if that is all of them.
    `measures` are the task's own, by name; those of ASC-Mobile-v0 are also attributes. `learned` tells how a shipped
    agent learned. `utility_p5`, `outage` and `energy_j` are the means of the episodes' own.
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
    learned: str | None = None
    utility_p5: float = math.nan
    outage: float = math.nan
    energy_j: float = math.nan


def summarise(
    episodes: Sequence[Episode], baseline: str | None, lowest_total: float = 0, each_seed: bool = False
) -> list[Summary]:
    """Return a row per policy or group of training seeds, and with `each_seed` one more for each of those seeds.

    No interval reaches below `lowest_total`.
    """
    runs_by_row = _runs_by_row(episodes)
    summaries = []
    for name, runs in runs_by_row.items():
        is_one_of_a_group = runs[0][0].group not in (None, name)
        if is_one_of_a_group and not each_seed and name != baseline:
            continue
        summary = _summary(name, runs, lowest_total)
        has_shares = summary.worst_scenario is not None
        if baseline is not None and baseline != name and has_shares:
            summary = _with_difference(summary, runs, runs_by_row[baseline], lowest_total)
        summaries.append(summary)
    return summaries


def share_matrix(episodes: Sequence[Episode], row: str) -> np.ndarray:
    """Return the shares behind one row of the table, with a row per run and a column per scenario."""
    return _matrix(runs_of(episodes, row), "share")


def runs_of(episodes: Sequence[Episode], row: str) -> list[Run]:
    """Return the episodes behind one row of the table, or behind one seed of a row."""
    runs_by_row = _runs_by_row(episodes)
    require_known("row", row, runs_by_row)
    return runs_by_row[row]


def methods_in_words(methods: Iterable[str | None]) -> str | None:
    """Return the ways in which a row's agents learned. A name stands for another agent under each utility."""
    return " or ".join(sorted({method for method in methods if method})) or None


def _runs_by_row(episodes: Sequence[Episode]) -> dict[str, list[Run]]:
    """Return the runs of each row, in the order of the table."""
    runs: dict[tuple[str, int | None], Run] = {}
    for episode in episodes:
        runs.setdefault((episode.policy, episode.run), []).append(episode)

    by_row: dict[str, list[Run]] = {}
    for (name, index), run in runs.items():
        group = run[0].group
        by_row[name if index is None else f"{name}[{index}]"] = [run]
        if group is not None:
            earlier_runs = by_row.pop(group, [])  # inserted again, so that a group follows its members
            by_row[group] = [*earlier_runs, run]
    return by_row


def _summary(name: str, runs: list[Run], lowest_total: float) -> Summary:
    """Return a row's own statistics, without those that compare it with the baseline."""
    first_run = runs[0]
    one_per_scenario = [first_run[positions[0]] for positions in _positions_by_scenario(first_run)]
    with_share = [episode for run in runs for episode in run if episode.yardstick > 0]
    worst = min(with_share, key=lambda episode: episode.share, default=None)

    utility = _clipped(mean_with_interval(_matrix(runs, "total_utility")), lowest=lowest_total, highest=np.inf)
    share = _clipped(mean_with_interval(_matrix(runs, "share")), lowest=lowest_total, highest=_top_share(runs))
    measures = {measure: _mean(runs, measure) for measure in first_run[0].measures}
    return Summary(
        policy=name,
        scenarios=len(one_per_scenario),
        runs=len(runs),
        unproved=sum(1 for episode in one_per_scenario if episode.optimum is None),
        utility=utility.mean,
        utility_low=utility.low,
        utility_high=utility.high,
        share=share.mean,
        share_low=share.low,
        share_high=share.high,
        worst_share=worst.share if worst else np.nan,
        worst_scenario=worst.scenario if worst else None,
        served=_mean(runs, "served"),
        fairness=_mean(runs, "fairness"),
        seconds=_mean(runs, "seconds"),
        episodes=len(first_run),
        without_share=sum(1 for episode in one_per_scenario if episode.yardstick == 0),
        information=most_known(run[0].information for run in runs),
        handovers_per_minute=measures.get("handovers_per_minute"),
        ping_pong=measures.get("ping_pong"),
        measures=measures,
        utility_p5=_mean(runs, "utility_p5"),
        outage=_mean(runs, "outage"),
        energy_j=_mean(runs, "energy_j"),
        learned=methods_in_words(episode.learned for run in runs for episode in run),
    )


def _with_difference(summary: Summary, runs: list[Run], baseline_runs: list[Run], lowest_total: float) -> Summary:
    """Return the summary with its paired difference in share from the baseline, and how often it wins and ties."""
    shares = _matrix(runs, "share")
    baseline_shares = _matrix(baseline_runs, "share")
    estimate = mean_with_interval(shares, minus=baseline_shares)
    widest = _top_share(runs + baseline_runs) - lowest_total
    difference = _clipped(estimate, lowest=-widest, highest=widest)
    leads = shares - baseline_shares.mean(axis=0)
    return replace(
        summary,
        difference=difference.mean,
        difference_low=difference.low,
        difference_high=difference.high,
        win_rate=float((leads > _TIE).mean()),
        tie_rate=float((np.abs(leads) <= _TIE).mean()),
    )


def _top_share(runs: list[Run]) -> float:
    """Return the highest possible share. A plan can pass the best known one, and a bound for another scheme."""
    has_bound = runs[0][0].best_known is None and not any(passes_yardstick(episode) for run in runs for episode in run)
    return 1 if has_bound else np.inf


def _clipped(estimate: Estimate, *, lowest: float, highest: float) -> Estimate:
    """Return the estimate with its interval cut to the possible values, but never so far that it loses the mean."""
    if estimate.low is None or estimate.high is None:
        return estimate
    lowest = min(lowest, estimate.mean)
    highest = max(highest, estimate.mean)
    low = float(np.clip(estimate.low, lowest, highest))
    high = float(np.clip(estimate.high, lowest, highest))
    return Estimate(estimate.mean, low=low, high=high)


def _mean(runs: list[Run], quantity: str) -> float:
    """Return a quantity's mean over runs and scenarios, or NaN if no episode has a value."""
    values = _matrix(runs, quantity)
    if values.size == 0:
        return np.nan
    return float(np.nanmean(values))


def _matrix(runs: list[Run], quantity: str) -> np.ndarray:
    """Return a quantity's values, with a row per run and a column per scenario that has a value.

    The episodes of one scenario are averaged, because they are not independent. If there is only one scenario, each
    episode keeps its column, and the interval then covers the policy's own randomness.
    """
    values = np.array([[_value(episode, quantity) for episode in run] for run in runs], dtype=float)
    by_scenario = _positions_by_scenario(runs[0])
    n_scenarios = len(by_scenario)
    n_episodes = values.shape[1]
    if 1 < n_scenarios < n_episodes:
        values = np.column_stack([values[:, positions].mean(axis=1) for positions in by_scenario])
    has_value = ~np.isnan(values).all(axis=0)
    return values[:, has_value]


def _value(episode: Episode, quantity: str) -> float:
    """Return one of the task's own measures, or else the episode's attribute of that name."""
    if quantity in episode.measures:
        return episode.measures[quantity]
    return getattr(episode, quantity)


def _positions_by_scenario(run: Run) -> list[list[int]]:
    """Return, for each distinct scenario, the positions of its episodes in the run."""
    positions: dict[object, list[int]] = {}
    for position, episode in enumerate(run):
        # A fingerprint may not tell two functions of a user's apart, and their yardsticks then do.
        scenario = (episode.fingerprint or episode.scenario, episode.yardstick)
        positions.setdefault(scenario, []).append(position)
    return list(positions.values())
