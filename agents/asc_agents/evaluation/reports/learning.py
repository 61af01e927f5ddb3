"""The figure of learning curves."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asc_agents.evaluation.reports.figures import add_legend, add_notes, line_style, new_figure
from asc_gym.drawing.figures import plot_text

Curve = tuple[np.ndarray, np.ndarray]
"""One training seed's steps and shares."""

_GAPS_OF_TICKS = (0, 1000, 500, 200, 100, 50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)  # in percent
_LEAST_LINEAR_GAP = 0.02  # in percent
_LABEL_HEIGHT = 0.05  # as a share of the panel's


def learning_figure(
    curves: Mapping[str, Sequence[Curve]], lines: Mapping[str, float], subject: str, split: str, notes: Sequence[str]
) -> Figure:
    """Return a figure of each curve's mean and range over its seeds, with a level line at each share of `lines`."""
    figure, (axes,) = new_figure(width=5.6, height=3.8)
    handles = []
    labels = []
    shown = [100 * share for share in lines.values()]
    for index, (name, seeds) in enumerate(curves.items()):
        steps, percent = _on_common_steps(seeds)
        style = line_style(index + 1) | {"markevery": 0.1, "linestyle": "-"}
        handles += axes.plot(steps, percent.mean(axis=0), **style)
        axes.fill_between(steps, percent.min(axis=0), percent.max(axis=0), color=style["color"], alpha=0.15, lw=0)
        labels.append(f"{name} (mean and range of {len(seeds)} seeds)" if len(seeds) > 1 else name)
        shown += [percent.min(), percent.max()]

    _stretch_towards_100(axes, np.array(shown))
    _draw_lines(axes, lines)
    axes.set(xlabel="Training steps", ylabel=f"Share on the {split} split (%)", xlim=(0, None))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params(axis="x", nbins=6, integer=True)
    axes.set_title(plot_text(subject), loc="left", size=8)
    axes.grid(axis="x", alpha=0.3)
    add_legend(figure, handles, labels)
    add_notes(figure, notes)
    return figure


def _on_common_steps(seeds: Sequence[Curve]) -> tuple[np.ndarray, np.ndarray]:
    """Return the steps that every seed's curve spans, and each seed's share there in percent."""
    steps = np.unique(np.concatenate([own for own, _ in seeds]))
    steps = steps[(steps >= max(own[0] for own, _ in seeds)) & (steps <= min(own[-1] for own, _ in seeds))]
    return steps, 100 * np.array([np.interp(steps, *seed) for seed in seeds])


def _stretch_towards_100(axes: Axes, percent: np.ndarray) -> None:
    """Make the axis logarithmic in the gap, but linear at the smallest one, so that it can pass 100%."""
    linear_gap = max(np.abs(100 - percent).min(), _LEAST_LINEAR_GAP)

    def height(share: np.ndarray) -> np.ndarray:
        return np.arcsinh((share - 100) / linear_gap)

    def share_at(height: np.ndarray) -> np.ndarray:
        return 100 + linear_gap * np.sinh(height)

    axes.set_yscale("function", functions=(height, share_at))
    bottom, top = height(np.array([percent.min(), max(percent.max(), 100)]))
    margin = 0.03 * (top - bottom) or 1
    ticks: list[float] = []
    for tick in (100 + sign * gap for gap in _GAPS_OF_TICKS for sign in (-1, 1)):
        is_clear = (np.abs(height(np.array(ticks)) - height(np.array(tick))) > _LABEL_HEIGHT * (top - bottom)).all()
        if is_clear and tick not in ticks:
            ticks.append(tick)
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_ylim(*share_at(np.array([bottom - margin, top + margin])))


def _draw_lines(axes: Axes, lines: Mapping[str, float]) -> None:
    """Draw each line, with its name to the right of the panel and below any higher one's."""
    to_panel = axes.transData + axes.transAxes.inverted()
    free_height = np.inf
    for name, share in sorted(lines.items(), key=lambda line: -line[1]):
        axes.axhline(100 * share, color="0.45", linewidth=0.8, linestyle=":")
        height = min(to_panel.transform((0, 100 * share))[1], free_height)
        free_height = height - _LABEL_HEIGHT
        axes.annotate(plot_text(name), (1.01, height), xycoords="axes fraction", va="center", size=8, color="0.3")
