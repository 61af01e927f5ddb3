"""Figures for print: one column wide, in Okabe and Ito's colour-blind-safe palette, with a marker per policy."""

import io
import itertools
import math
import numbers
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.figure import Figure

from asc_agents.evaluation.cases import Episode
from asc_agents.evaluation.reports.notes import notes_of_all
from asc_agents.evaluation.reports.statistics import Summary
from asc_agents.support.outputs import as_warnings, plot_text

COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#808080")
_MARKERS = ("_", "o", "s", "^", "v", "D", "P", "X", "*")
_LINES = ("--", "-", "-", "-.", ":")
_GAP_FLOOR = 1e-3  # percent
_NOTE_LETTERS_PER_INCH = 17
_NOTE_LINE_INCHES = 0.12
_LETTERS_ALONG_A_PANEL = 45
_SLANTED_LETTER_INCHES = 0.03
_SWEEP_HEIGHT = 3.1


class Scores(Protocol):
    """What a figure reads from the results of one comparison."""

    @property
    def episodes(self) -> Sequence[Episode]: ...

    @property
    def summaries(self) -> Sequence[Summary]: ...

    @property
    def notes(self) -> Sequence[str]: ...

    @property
    def yardstick(self) -> str: ...

    def label(self, summary: Summary) -> str: ...


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def new_figure(width: float, height: float, columns: int = 1) -> tuple[Figure, list[Any]]:
    figure = _Figure(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.xaxis.label.set_size(9)
        axes.yaxis.label.set_size(9)
        axes.set_axisbelow(True)
    return figure, panels


def styles() -> Iterator[dict[str, Any]]:
    for colour, marker, line in zip(*map(itertools.cycle, (COLOURS, _MARKERS, _LINES)), strict=False):
        yield {
            "color": colour,
            "marker": marker,
            "linestyle": line,
            "markersize": 4,
            "linewidth": 1.1,
            "markerfacecolor": "none",
        }


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    columns = max(1, min(len(labels), int(14 * figure.get_figwidth() / (max(map(len, labels)) + 6))))
    columns = -(-len(labels) // -(-len(labels) // columns))  # the fewest columns that need no more rows
    legend = figure.legend(
        handles, ["x"] * len(labels), loc="outside upper center", ncols=columns, frameon=False, fontsize=8
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(plot_text(label))  # set afterwards, because a leading underscore would hide the entry


def add_notes(figure: Figure, notes: Sequence[str]) -> None:
    """Print the notes below the figure, which grows to make room for them."""
    width = int(_NOTE_LETTERS_PER_INCH * figure.get_figwidth())
    lines = [line for warning in as_warnings(notes) for line in textwrap.wrap(warning, width)]
    if lines:
        figure.set_figheight(figure.get_figheight() + _NOTE_LINE_INCHES * len(lines))
        figure.supxlabel("\n".join(map(plot_text, lines)), x=0.01, ha="left", size=7, color="0.25")


def intervals(rows: Sequence[Any], name: str) -> np.ndarray:
    """The mean and both ends of its interval, shape (3, len(rows))."""
    ends = [[getattr(row, name + suffix) for suffix in ("", "_low", "_high")] for row in rows]
    return np.array([[values[0] if value is None else value for value in values] for values in ends]).T


def _floor(shares: Iterable[float]) -> float:
    """A power of ten below the smallest gap, at which a log axis shows the gaps of 0."""
    gaps = [gap for share in shares if (gap := 100 * (1 - share)) > 1e-6]
    return max(_GAP_FLOOR, 10 ** np.floor(np.log10(min(gaps, default=_GAP_FLOOR) / 2)))


def gap_figure(results: Scores) -> Figure:
    """Each policy's mean gap with its interval, on a log scale, over the gaps of the single scenarios."""
    rows = [row for row in results.summaries if row.policy != "optimal" or row.unproved] or results.summaries
    longest = max(len(results.label(row)) for row in rows)
    figure, (axes,) = new_figure(4.6 + 0.06 * longest, 0.9 + 0.3 * len(rows))
    floor = _floor([item.share for item in results.episodes] + [row.share for row in rows])
    gap, high, low = np.maximum(100 * (1 - intervals(rows, "share")), floor)
    for index, row in enumerate(rows):
        shares = np.array([item.share for item in results.episodes if row.policy in (item.policy, item.group)])
        spread = np.linspace(-0.22, 0.22, len(shares) + 2)[1:-1]
        dots = axes.plot(np.maximum(100 * (1 - shares), floor), index + spread, ".", color="0.72", markersize=2.5)
        axes.annotate(
            "n/a" if np.isnan(row.share) else f"{100 * row.share:.3f}%",
            (1.01, index),
            xycoords=("axes fraction", "data"),
            va="center",
            size=8,
        )
    errors = np.abs([gap - low, high - gap])
    means = axes.errorbar(gap, range(len(rows)), xerr=errors, fmt="o", color=COLOURS[2], markersize=4, capsize=2)
    axes.set_yticks(range(len(rows)), [plot_text(results.label(row)) for row in rows])
    if np.isnan(gap).all():  # a log axis needs a range
        axes.set_xlim(_GAP_FLOOR, 100)
    axes.set(
        xscale="log",
        xlabel=f"Gap to the {results.yardstick} (%), floored at {floor:g}",
        ylim=(len(rows) - 0.5, -0.5),
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.annotate("share", (1.01, 1), xycoords="axes fraction", size=8, weight="bold")
    axes.grid(axis="x", alpha=0.3)
    add_legend(figure, [means, dots[0]], ["mean, 95% interval", "one scenario"])
    add_notes(figure, results.notes)
    return figure


def transfer_figure(settings: Mapping[str, Scores], shares: dict[str, dict[str, float]]) -> Figure:
    """Each policy's gap under each setting, with its interval, and then the mean and the worst of those gaps."""
    first = next(iter(settings.values()))
    shown = [index for index, row in enumerate(first.summaries) if row.policy != "optimal"] or [0]
    figure, (axes,) = new_figure(5.2, 1.1 + (len(settings) + 2) * max(0.22, 0.06 * len(shown)))
    places, handles = np.arange(len(settings) + 2), []
    for index, shift, style in zip(shown, np.linspace(-0.45, 0.45, len(shown) + 2)[1:-1], styles(), strict=False):
        rows = [results.summaries[index] for results in settings.values()]
        overall = np.tile([shares[rows[0].policy][name] for name in ("mean", "worst")], (3, 1))
        gap, high, low = np.maximum(100 * (1 - np.hstack([intervals(rows, "share"), overall])), _GAP_FLOOR)
        style |= {"linestyle": "none", "marker": style["marker"].replace("_", "x"), "elinewidth": 0.7, "clip_on": False}
        handles.append(axes.errorbar(gap, places + shift, xerr=np.abs([gap - low, high - gap]), **style))
    for place in places[::2]:
        axes.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0)
    axes.axhline(len(settings) - 0.5, color="0.3", linewidth=0.8)
    axes.set_yticks(places, [*map(plot_text, settings), "mean", "worst"])
    label = f"Gap to the {first.yardstick} (%)" + ", with 95% intervals" * (first.summaries[0].share_low is not None)
    axes.set(xlabel=label, xlim=0, ylim=(places[-1] + 0.5, -0.5))
    axes.grid(axis="x", alpha=0.3)
    add_legend(figure, handles, [first.label(first.summaries[index]) for index in shown])
    add_notes(figure, notes_of_all(list(settings.items())))
    return figure


def sweep_figure(label: str, values: Sequence[Any], points: Sequence[Scores]) -> Figure:
    """Total utility, and the gap that is too small to see there, against the swept value. Bands are 95% intervals."""
    figure, (totals, gaps) = new_figure(7.16, _SWEEP_HEIGHT, columns=2)
    numeric = all(isinstance(value, numbers.Real) and math.isfinite(value) for value in values)
    order = np.argsort(values) if numeric else np.arange(len(values))
    x = np.array(values)[order] if numeric else order
    handles, floor = [], _floor(row.share for point in points for row in point.summaries)
    for index, style in zip(range(len(points[0].summaries)), styles(), strict=False):
        rows = [points[point].summaries[index] for point in order]
        curves = [(totals, intervals(rows, "utility"))]
        if rows[0].policy != "optimal":
            curves.append((gaps, np.maximum(100 * (1 - intervals(rows, "share")), floor)))
        for axes, (mean, low, high) in curves:
            (line,) = axes.plot(x, mean, **style, zorder=3 if index == 0 else 2)
            axes.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)
        handles.append(line)
    unproved = any(point.summaries[0].unproved for point in points)
    totals.set_ylabel("Total utility, with 95% intervals")
    if all(np.isnan(row.share) for point in points for row in point.summaries):
        gaps.set_ylim(_GAP_FLOOR, 100)
    gaps.set(yscale="log", ylabel="Gap to the optimum or bound (%)" if unproved else "Gap to the optimum (%)")
    gaps.yaxis.set_major_formatter("{x:g}")
    for axes in (totals, gaps):
        axes.set_xlabel(plot_text(label))
        axes.grid(alpha=0.3)
        if not numeric:
            ticks = [plot_text(value) for value in values]
            longest = max(map(len, ticks))
            axes.set_xticks(x, ticks)
            if len(ticks) * longest > _LETTERS_ALONG_A_PANEL:
                axes.set_xticks(x, ticks, rotation=25, ha="right")
                figure.set_figheight(_SWEEP_HEIGHT + _SLANTED_LETTER_INCHES * longest)
        elif x[0] > 0 and x[-1] / x[0] > 50:
            axes.set_xscale("log")
        elif x.dtype.kind == "i" and len(x) < 10:
            axes.set_xticks(x)
    add_legend(figure, handles, [points[0].label(row) for row in points[0].summaries])
    add_notes(
        figure, notes_of_all([(f"{label} = {value}", point) for value, point in zip(values, points, strict=True)])
    )
    return figure
