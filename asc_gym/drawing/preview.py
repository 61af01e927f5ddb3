"""A picture of what the files hold: all of it with the crop, and beside that the square that is played."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from asc_gym.drawing.map import draw_radio_map
from asc_gym.scenario.model import Scenario

_STYLES: dict[str, dict] = {
    "stations": {"c": "black", "marker": "^", "zorder": 3},
    "devices": {"c": "#0072B2", "marker": "o", "zorder": 2},
}
_CROP = "#D55E00"


def preview_figure(
    points: Mapping[str, np.ndarray], outline: np.ndarray | None, on_earth: bool, scenario: Scenario | None
) -> Figure:
    """`points` has rows of east and north for each kind of file. Without a `scenario`, only they are drawn."""
    figure = Figure(figsize=(5.5 if scenario is None else 11, 5.6), layout="constrained")
    whole, *square = figure.subplots(1, 1 if scenario is None else 2, squeeze=False)[0]
    for kind, places in points.items():
        _scatter(whole, places[:, 0], places[:, 1], kind, kind)
    if outline is not None:
        whole.plot(outline[:, 0], outline[:, 1], color=_CROP, zorder=4, label="crop")
        every = np.concatenate([outline, *points.values()])
        if np.ptp(outline[:, 1]) < 0.03 * np.ptp(every, axis=0).max():  # too small to see
            whole.plot(*outline[:-1].mean(axis=0), "o", ms=14, mfc="none", mec=_CROP, mew=2, zorder=4)
    middle = np.radians(np.median(points["stations"][:, 1]))
    whole.set_aspect(1 / max(np.cos(middle), 0.1) if on_earth else 1, adjustable="datalim")
    east, north = ("longitude", "latitude") if on_earth else ("x (m)", "y (m)")
    whole.set(title="Read", xlabel=east, ylabel=north)
    whole.ticklabel_format(useOffset=False, style="plain")
    whole.locator_params(nbins=5)
    if scenario is not None:
        _draw_square(square[0], scenario)
    for axes in figure.axes:
        legend = axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
        for handle in legend.legend_handles:
            if isinstance(handle, PathCollection):
                handle.set_sizes([30])
    return figure


def _draw_square(axes: Axes, scenario: Scenario) -> None:
    side_m = scenario.side_m or 0
    draw_radio_map(axes, scenario)
    for kind, table in (("stations", scenario.stations), ("devices", scenario.devices)):
        _scatter(axes, table.x_m, table.y_m, kind, f"{len(table):,} {kind}")
    axes.plot([0, side_m, side_m, 0, 0], [0, 0, side_m, side_m, 0], color=_CROP)
    axes.set(title=f"A scenario in the {side_m:,.0f} m square", xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _scatter(axes: Axes, east: np.ndarray, north: np.ndarray, kind: str, label: str) -> None:
    size = float(np.clip((4000 if kind == "stations" else 1500) / max(len(east), 1), 1.5, 45))
    axes.scatter(east, north, s=size, linewidths=0, label=label, rasterized=True, **_STYLES[kind])
