"""The columns that a table of summaries can have."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from asc_agents.evaluation.reports.statistics import Summary
from asc_gym.errors import AscError, require_known
from asc_gym.tasks import Measure

FOR_A_PAGE = ("share", "interval", "difference")
_ONLY_IF_PICKED = ("utility_p5", "outage", "energy_j")


class Column(NamedTuple):
    heading: str
    cell: Callable[[Summary], str]


def columns_of(measures: Sequence[Measure], lead_heading: str) -> dict[str, Column]:
    """Return every column, in the usual order, by the name of its field in `Summary` or in the task's `measures`."""
    own = {
        measure.name: _numbers(measure.heading, measure.name, measure.decimals, measure.factor) for measure in measures
    }
    return {
        "utility": _numbers("utility", "utility", decimals=3),
        "share": _numbers("share %", "share", decimals=3, factor=100),
        "interval": Column("95% interval", lambda row: _percent_interval(row.share_low, row.share_high, ".3f")),
        "worst_share": _numbers("worst %", "worst_share", decimals=2, factor=100),
        "difference": Column(lead_heading, _difference),
        "win_rate": _numbers("wins %", "win_rate", decimals=0, factor=100),
        "served": _numbers("served", "served", decimals=1),
        "fairness": _numbers("Jain", "fairness", decimals=3),
        "utility_p5": _numbers("utility, 5th pct.", "utility_p5", decimals=3),
        "outage": _numbers("outage %", "outage", decimals=1, factor=100),
        "energy_j": _numbers("energy (mJ)", "energy_j", decimals=3, factor=1000),
        **own,
        "seconds": _numbers("ms", "seconds", decimals=1, factor=1000),
    }


def usual_columns(measures: Sequence[Measure], summaries: Sequence[Summary], baseline: str | None) -> list[str]:
    """Return the columns of a printed table, without those that need several episodes or rows that it lacks."""
    left_out = list(_ONLY_IF_PICKED)
    if all(summary.share_low is None for summary in summaries):
        left_out += ["interval", "worst_share"]
    if baseline is None or len(summaries) == 1:
        left_out += ["difference", "win_rate"]
    return [name for name in columns_of(measures, "") if name not in left_out]


def checked_columns(names: Iterable[str], measures: Sequence[Measure]) -> list[str]:
    picked = [names] if isinstance(names, str) else list(names)
    if not picked:
        raise AscError("a table needs at least one column")
    for name in picked:
        require_known("column", name, columns_of(measures, ""))
    return picked


def _numbers(heading: str, name: str, decimals: int, factor: float = 1) -> Column:
    def cell(summary: Summary) -> str:
        value = summary.measures[name] if name in summary.measures else getattr(summary, name)
        if value is None:
            return ""
        return "n/a" if math.isnan(value) else f"{factor * value:.{decimals}f}"

    return Column(heading, cell)


def _percent_interval(low: float | None, high: float | None, form: str) -> str:
    """Return an interval of shares in percent, or an empty text if there is none."""
    if low is None or high is None:
        return ""
    return f"[{100 * low:{form}}, {100 * high:{form}}]"


def _difference(summary: Summary) -> str:
    """Return the lead over the baseline in percentage points, with its interval. The baseline's own cell is empty."""
    if summary.difference is None:
        return ""
    interval = _percent_interval(summary.difference_low, summary.difference_high, "+.3f")
    return f"{100 * summary.difference:+.3f} {interval}".rstrip()
