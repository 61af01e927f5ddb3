"""Figures for print: one column wide, in Okabe and Ito's colour-blind-safe palette, with a marker per policy.

A gap is what a share lacks to 100%, in percent.
"""

import math
import numbers
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from asc_agents.evaluation.reports.notes import notes_of_all
from asc_agents.evaluation.reports.quantities import quantity
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.statistics import Summary, methods_in_words, runs_of
from asc_agents.support.outputs import as_warnings
from asc_gym.drawing.figures import NotebookFigure, plot_text

COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#808080")
_BLUE = COLOURS[2]
_MARKERS = ("_", "o", "s", "^", "v", "D", "P", "X", "*")
_LINES = ("--", "-", "-", "-.", ":")

_LOWEST_FLOOR_PERCENT = 1e-3  # a log axis cannot show a gap of 0, so gaps are raised to a floor
_NO_GAP_PERCENT = 1e-6  # a smaller gap is rounding

_LEGEND_LETTERS_PER_INCH = 14
_LEGEND_HANDLE_LETTERS = 6  # the room that an entry needs beside its text
_NOTE_LETTERS_PER_INCH = 17
_NOTE_LINE_INCHES = 0.12

_DOTS_HALF_HEIGHT = 0.22  # in rows
_POLICIES_HALF_HEIGHT = 0.45  # in rows
_OVERALL_ROWS = ("mean", "worst")

_PAGE_WIDTH_INCHES = 7.16
_SWEEP_HEIGHT_INCHES = 3.1
_LETTERS_ALONG_A_PANEL = 45
_SLANTED_LETTER_INCHES = 0.03
_LOG_AXIS_RATIO = 50  # values that span more get a log axis
_MOST_WHOLE_TICKS = 9


# What all figures share


def new_figure(width: float, height: float, columns: int = 1) -> tuple[Figure, list[Any]]:
    """Return a figure of this size in inches, and its panels from left to right."""
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(nrows=1, ncols=columns, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.xaxis.label.set_size(9)
        axes.yaxis.label.set_size(9)
        axes.set_axisbelow(True)
    return figure, panels


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Put a legend above the figure, in as few rows as fit its width."""
    entry_letters = max(map(len, labels)) + _LEGEND_HANDLE_LETTERS
    columns_that_fit = int(_LEGEND_LETTERS_PER_INCH * figure.get_figwidth() / entry_letters)
    n_rows = math.ceil(len(labels) / max(1, columns_that_fit))
    n_columns = math.ceil(len(labels) / n_rows)  # the fewest that need no more rows

    # The labels are set afterwards, because a leading underscore would hide the entry.
    placeholders = ["x"] * len(labels)
    legend = figure.legend(
        handles, placeholders, loc="outside upper center", ncols=n_columns, frameon=False, fontsize=8
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(plot_text(label))


def add_notes(figure: Figure, notes: Sequence[str]) -> None:
    """Print the notes below the figure, which grows to make room for them."""
    letters_per_line = int(_NOTE_LETTERS_PER_INCH * figure.get_figwidth())
    lines = []
    for warning in as_warnings(notes):
        lines += textwrap.wrap(warning, letters_per_line)
    if lines:
        figure.set_figheight(figure.get_figheight() + _NOTE_LINE_INCHES * len(lines))
        figure.supxlabel("\n".join(map(plot_text, lines)), x=0.01, ha="left", size=7, color="0.25")


def add_subject(axes: Axes, tables: Sequence[Results]) -> None:
    """Name the id and the utility above a panel."""
    utilities = " or ".join(dict.fromkeys(results.utility for results in tables))
    letters_per_line = int(_NOTE_LETTERS_PER_INCH * axes.bbox.width / axes.figure.dpi)
    lines = textwrap.wrap(f"{tables[0].env}, utility: {utilities}", letters_per_line)
    axes.set_title("\n".join(map(plot_text, lines)), loc="left", size=8)


def intervals(rows: Sequence[Summary], name: str) -> np.ndarray:
    """Return each row's mean of "utility" or "share", and the low and high ends of its interval: shape (3, rows).

    Where a row has no interval, both ends are the mean.
    """
    columns = []
    for row in rows:
        mean = getattr(row, name)
        low = getattr(row, f"{name}_low")
        high = getattr(row, f"{name}_high")
        if low is None or high is None:
            columns.append([mean, mean, mean])
        else:
            columns.append([mean, low, high])
    return np.array(columns).T


def line_style(index: int) -> dict[str, Any]:
    """Return Matplotlib's line options for the policy at this position."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _LINES[index % len(_LINES)],
        "markersize": 4,
        "linewidth": 1.1,
        "markerfacecolor": "none",
    }


def _gaps(shares: np.ndarray, floor: float) -> np.ndarray:
    """Return the gap of each share, but at least the floor."""
    return np.maximum(100 * (1 - shares), floor)


def _gaps_with_errors(share_intervals: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean gaps, and their error bars' lengths to the left and right, for shares as `intervals` gives."""
    mean, high, low = _gaps(share_intervals, floor)  # the low share has the high gap
    return mean, np.abs([mean - low, high - mean])


def _floor(shares: Iterable[float]) -> float:
    """Return a power of ten below the smallest gap, at which a log axis shows the gaps of 0."""
    gaps = [100 * (1 - share) for share in shares]
    smallest = min((gap for gap in gaps if gap > _NO_GAP_PERCENT), default=_LOWEST_FLOOR_PERCENT)
    return max(_LOWEST_FLOOR_PERCENT, 10 ** np.floor(np.log10(smallest / 2)))


def _offsets(count: int, half_height: float) -> np.ndarray:
    """Return evenly spaced offsets that lie strictly within `half_height` of a row's middle."""
    return np.linspace(-half_height, half_height, count + 2)[1:-1]


# One comparison


def gap_figure(results: Results) -> Figure:
    """Return a figure of each policy's mean gap and its interval, on a log scale, over the single scenarios' gaps."""
    # A proved optimum has no gap, so it is shown only if it is alone.
    rows = [row for row in results.summaries if row.policy != "optimal" or row.unproved]
    if not rows:
        rows = list(results.summaries)
    labels = [results.label(row) for row in rows]
    longest_label = max(map(len, labels))
    figure, (axes,) = new_figure(width=4.6 + 0.06 * longest_label, height=1.1 + 0.3 * len(rows))
    floor = _floor([episode.share for episode in results.episodes] + [row.share for row in rows])

    for place, row in enumerate(rows):
        shares = np.array([item.share for run in runs_of(results.episodes, row.policy) for item in run])
        heights = place + _offsets(len(shares), _DOTS_HALF_HEIGHT)
        (dots,) = axes.plot(_gaps(shares, floor), heights, ".", color="0.72", markersize=2.5)
        share_text = "n/a" if np.isnan(row.share) else f"{100 * row.share:.3f}%"
        axes.annotate(share_text, xy=(1.01, place), xycoords=("axes fraction", "data"), va="center", size=8)
    gaps, errors = _gaps_with_errors(intervals(rows, "share"), floor)
    means = axes.errorbar(gaps, range(len(rows)), xerr=errors, fmt="o", color=_BLUE, markersize=4, capsize=2)

    axes.set_yticks(range(len(rows)), [plot_text(label) for label in labels])
    if np.isnan(gaps).all():  # a log axis needs a range
        axes.set_xlim(_LOWEST_FLOOR_PERCENT, 100)
    axes.set(
        xscale="log",
        xlabel=f"Gap to the {results.yardstick} (%), floored at {floor:g}",
        ylim=(len(rows) - 0.5, -0.5),
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.annotate("share", xy=(1.01, 1), xycoords="axes fraction", size=8, weight="bold")
    axes.grid(axis="x", alpha=0.3)
    add_legend(figure, [means, dots], ["mean, 95% interval", f"one {results.split} scenario"])
    add_subject(axes, [results])
    add_notes(figure, results.notes)
    return figure


# A suite with several settings


def transfer_figure(settings: Mapping[str, Results], shares: dict[str, dict[str, float]]) -> Figure:
    """Return a figure of each policy's gap under each setting, with its interval, and then the mean and the worst."""
    first = next(iter(settings.values()))
    shown = [index for index, row in enumerate(first.summaries) if row.policy != "optimal"]
    if not shown:
        shown = [0]
    places = np.arange(len(settings) + len(_OVERALL_ROWS))
    row_inches = max(0.22, 0.06 * len(shown))
    figure, (axes,) = new_figure(width=5.2, height=1.1 + len(places) * row_inches)

    handles = []
    offsets = _offsets(len(shown), _POLICIES_HALF_HEIGHT)
    for position, index in enumerate(shown):
        rows = [results.summaries[index] for results in settings.values()]
        overall = [shares[rows[0].policy][name] for name in _OVERALL_ROWS]
        overall_intervals = np.array([overall, overall, overall])  # of no width
        gaps, errors = _gaps_with_errors(
            np.hstack([intervals(rows, "share"), overall_intervals]), _LOWEST_FLOOR_PERCENT
        )
        style = line_style(position) | {"linestyle": "none", "elinewidth": 0.7, "clip_on": False}
        if style["marker"] == "_":  # it would vanish in its error bar
            style["marker"] = "x"
        handles.append(axes.errorbar(gaps, places + offsets[position], xerr=errors, **style))

    for place in places[::2]:
        axes.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0)
    axes.axhline(len(settings) - 0.5, color="0.3", linewidth=0.8)
    # The settings' stored names have the paper's abbreviations.
    names = [plot_text(name).replace("WDs", "devices").replace("SBSs", "stations") for name in settings]
    axes.set_yticks(places, [*names, *_OVERALL_ROWS])
    label = f"Gap to the {first.yardstick} (%) on the {first.split} split"
    if first.summaries[0].share_low is not None:
        label += ", with 95% intervals"
    axes.set(xlabel=label, xlim=0, ylim=(places[-1] + 0.5, -0.5))
    axes.grid(axis="x", alpha=0.3)
    add_legend(figure, handles, [first.label(first.summaries[index]) for index in shown])
    add_subject(axes, list(settings.values()))
    add_notes(figure, notes_of_all(list(settings.items())))
    return figure


# A sweep


def sweep_figure(parameter: str, values: Sequence[object], points: Sequence[Results]) -> Figure:
    """Return a figure of the total utility, and of the gap that is too small to see there, against the swept value.

    Bands are 95% intervals. Values that are not all finite numbers are evenly spaced, in the order given.
    """
    figure, panels = new_figure(width=_PAGE_WIDTH_INCHES, height=_SWEEP_HEIGHT_INCHES, columns=2)
    totals_axes, gaps_axes = panels
    is_numeric = all(isinstance(value, numbers.Real) and math.isfinite(value) for value in values)
    label, factor = quantity(parameter)
    positions = np.array(values) * factor if is_numeric else np.arange(len(values))
    order = np.argsort(positions)
    x = positions[order]
    all_shares = [row.share for point in points for row in point.summaries]
    floor = _floor(all_shares)

    first = points[0]
    handles = []
    names = []
    for index, first_row in enumerate(first.summaries):
        rows = [points[position].summaries[index] for position in order]
        names.append(first.label(replace(first_row, learned=methods_in_words(row.learned for row in rows))))
        line = _plot_band(totals_axes, x, intervals(rows, "utility"), index)
        if first_row.policy != "optimal":
            line = _plot_band(gaps_axes, x, _gaps(intervals(rows, "share"), floor), index)
        handles.append(line)

    totals_axes.set_ylabel(f"Total utility on the {first.split} split,\nwith 95% intervals")
    if np.isnan(all_shares).all():  # a log axis needs a range
        gaps_axes.set_ylim(_LOWEST_FLOOR_PERCENT, 100)
    any_unproved = any(point.summaries[0].unproved for point in points)
    yardstick = "optimum or bound" if any_unproved else "optimum"
    if not first.has_bound:
        yardstick = first.yardstick
    gaps_axes.set(yscale="log", ylabel=f"Gap to the {yardstick} (%)")
    gaps_axes.yaxis.set_major_formatter("{x:g}")
    for axes in panels:
        axes.set_xlabel(plot_text(label))
        axes.grid(alpha=0.3)
        if is_numeric:
            _set_number_ticks(axes, x)
        else:
            _set_text_ticks(figure, axes, x, [_scaled(value, factor) for value in values])

    add_subject(totals_axes, points)
    add_legend(figure, handles, names)
    titled_points = [(f"{parameter} = {value}", point) for value, point in zip(values, points, strict=True)]
    add_notes(figure, notes_of_all(titled_points))
    return figure


def _scaled(value: object, factor: float) -> object:
    """Return a number, or a range of them, as text in the unit of its axis. Anything else stays as it is."""
    if isinstance(value, tuple):
        return f"({', '.join(str(_scaled(item, factor)) for item in value)})"
    return f"{value * factor:g}" if isinstance(value, int | float) and not isinstance(value, bool) else value


def _plot_band(axes: Axes, x: np.ndarray, curves: np.ndarray, policy_index: int) -> Line2D:
    """Draw a policy's means as a line within the band of their intervals, and return the line."""
    mean, low, high = curves
    style = line_style(policy_index)
    zorder = 3 if policy_index == 0 else 2  # the first, usually the optimum, stays on top
    (line,) = axes.plot(x, mean, **style, zorder=zorder)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)
    return line


def _set_number_ticks(axes: Axes, x: np.ndarray) -> None:
    """Give a wide range of ascending values a log axis, and a few whole numbers a tick each."""
    spans_wide_range = x[0] > 0 and x[-1] / x[0] > _LOG_AXIS_RATIO
    are_whole = x.dtype.kind == "i"
    if spans_wide_range:
        axes.set_xscale("log")
    elif are_whole and len(x) <= _MOST_WHOLE_TICKS:
        axes.set_xticks(x)


def _set_text_ticks(figure: Figure, axes: Axes, x: np.ndarray, values: Sequence[object]) -> None:
    """Write each value under its tick. Texts that would collide are slanted, and the figure grows for them."""
    texts = [plot_text(value) for value in values]
    longest = max(map(len, texts))
    axes.set_xticks(x, texts)
    if len(texts) * longest > _LETTERS_ALONG_A_PANEL:
        axes.set_xticks(x, texts, rotation=25, ha="right")
        figure.set_figheight(_SWEEP_HEIGHT_INCHES + _SLANTED_LETTER_INCHES * longest)
