"""The figure of how one outcome is distributed over the devices."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from asc_agents.evaluation.reports.devices import Planned
from asc_agents.evaluation.reports.figures import add_legend, add_notes, add_subject, line_style, new_figure
from asc_agents.evaluation.reports.quantities import has_words, quantity
from asc_agents.evaluation.reports.results import Results
from asc_gym.errors import AscError, require_known
from asc_gym.oracles import device_columns

# Left out, or with their delay of 0, the unserved would flatter a policy that serves few.
_OF_UNSERVED = {"sinr_db": -np.inf, "snr_db": -np.inf, "delay_s": np.inf}
_SHOWN_SHARE = 0.995  # of each curve, so that a few outliers do not squeeze the rest
_MOST_STEPS = 2000  # of a curve; more would only make its file large
_MARKERS_APART = 0.12  # as a share of the panel's diagonal


def cdf_figure(results: Results, column: str, planned_by_row: Mapping[str, Planned]) -> Figure:
    """Return a figure with each row's cumulative distribution over all of its seeds, scenarios, devices and slots."""
    axis = quantity(column)
    samples = {row: axis.factor * _sample(planned, column) for row, planned in planned_by_row.items()}
    finite = [known for sample in samples.values() if len(known := sample[np.isfinite(sample)])]
    lowest = min((known.min() for known in finite), default=0)
    highest = max((np.quantile(known, _SHOWN_SHARE, method="higher") for known in finite), default=1)
    margin = 0.02 * (highest - lowest) or 0.5

    figure, (axes,) = new_figure(width=4.6, height=3.4)
    lines = []
    for index, sample in enumerate(samples.values()):
        edges = _edges(sample, lowest - margin, highest + margin)
        shares = np.searchsorted(np.sort(sample), edges, side="right") / len(sample)
        style = line_style(index) | {"markevery": (0.02 * index, _MARKERS_APART), "clip_on": False}
        lines += axes.plot(edges.repeat(2)[1:], 100 * shares.repeat(2)[:-1], **style)
    axes.set(xlabel=axis.label, ylabel="Devices at or below it (%)", ylim=(0, 100), xmargin=0)
    axes.grid(alpha=0.3)

    labels = {summary.policy: results.label(summary) for summary in results.summaries}
    add_legend(figure, lines, [labels.get(row, row) for row in samples])
    add_subject(axes, [results])
    add_notes(figure, results.notes)
    return figure


def _sample(planned: Planned, column: str) -> np.ndarray:
    parts = []
    for _, plan in planned:
        devices = device_columns(plan)
        require_known("column", column, filter(has_words, devices))
        parts.append(np.where(devices["served"], devices[column], _OF_UNSERVED.get(column, devices[column])))
    sample = np.concatenate(parts)
    if np.isnan(sample).any():
        raise AscError(f"{column} is unknown, because a CustomApplication does not tell it")
    return sample


def _edges(sample: np.ndarray, left: float, right: float) -> np.ndarray:
    """Return where a curve begins, steps and ends."""
    steps = np.unique(np.quantile(sample, np.linspace(0, 1, _MOST_STEPS), method="inverted_cdf"))
    return np.concatenate([[left], steps[(steps > left) & (steps < right)], [right]])
