"""A preview of a user's files: every site that was read with the crop, and beside that the square that is played."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from asc_gym.drawing.map import draw_radio_map
from asc_gym.scenario.model import Scenario


class _Style(NamedTuple):
    colour: str
    marker: str
    zorder: int
    total_size: float  # of all markers together, so that many markers are small ones


_STYLES = {
    "stations": _Style(colour="black", marker="^", zorder=3, total_size=4000),
    "devices": _Style(colour="#0072B2", marker="o", zorder=2, total_size=1500),
}
_MARKER_SIZES = (1.5, 45)  # the least and the most
_LEGEND_MARKER_SIZE = 30
_PANEL_WIDTH_INCHES = 5.5
_PANEL_HEIGHT_INCHES = 5.6
_CROP_COLOUR = "#D55E00"
_SMALLEST_VISIBLE_CROP = 0.03  # as a share of the picture's width or height
_MIN_COSINE = 0.1  # limits how much a picture near a pole is stretched


def preview_figure(
    points: Mapping[str, np.ndarray], outline: np.ndarray | None, on_earth: bool, scenario: Scenario | None
) -> Figure:
    """Return a figure of the points that were read and, if there is a `scenario`, of its square.

    `points` maps "stations", and perhaps "devices", to rows of east and north: in degrees if `on_earth`, and otherwise
    in metres. `outline` is the crop, as a closed ring of such rows.
    """
    n_panels = 1 if scenario is None else 2
    figure = Figure(figsize=(n_panels * _PANEL_WIDTH_INCHES, _PANEL_HEIGHT_INCHES), layout="constrained")
    (panels,) = figure.subplots(nrows=1, ncols=n_panels, squeeze=False)
    _draw_all_points(panels[0], points, outline, on_earth)
    if scenario is not None:
        _draw_square(panels[1], scenario)
    for axes in panels:
        _add_legend(axes)
    return figure


def _draw_all_points(axes: Axes, points: Mapping[str, np.ndarray], outline: np.ndarray | None, on_earth: bool) -> None:
    for kind, places in points.items():
        _scatter(axes, east=places[:, 0], north=places[:, 1], kind=kind, label=kind)
    if outline is not None:
        _draw_crop(axes, outline, points)
    if on_earth:
        # A degree of longitude is shorter than one of latitude, by the cosine of the latitude.
        latitude_rad = np.radians(np.median(points["stations"][:, 1]))
        axes.set_aspect(1 / max(np.cos(latitude_rad), _MIN_COSINE), adjustable="datalim")
        axes.set(title="Read", xlabel="longitude", ylabel="latitude")
    else:
        axes.set_aspect(1, adjustable="datalim")
        axes.set(title="Read", xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)


def _draw_crop(axes: Axes, outline: np.ndarray, points: Mapping[str, np.ndarray]) -> None:
    """Draw the crop's outline, with a ring around it if it is too small to see among the points."""
    east, north = outline.T
    axes.plot(east, north, color=_CROP_COLOUR, zorder=4, label="crop")
    everything = np.concatenate([outline, *points.values()])
    picture_span = np.ptp(everything, axis=0).max()
    if np.ptp(north) < _SMALLEST_VISIBLE_CROP * picture_span:
        centre = outline[:-1].mean(axis=0)  # the last point repeats the first
        axes.plot(
            *centre,
            "o",
            markersize=14,
            markerfacecolor="none",
            markeredgecolor=_CROP_COLOUR,
            markeredgewidth=2,
            zorder=4,
        )


def _draw_square(axes: Axes, scenario: Scenario) -> None:
    side_m = scenario.side_m or 0
    draw_radio_map(axes, scenario)
    for kind, table in (("stations", scenario.stations), ("devices", scenario.devices)):
        _scatter(axes, east=table.x_m, north=table.y_m, kind=kind, label=f"{len(table):,} {kind}")
    axes.plot([0, side_m, side_m, 0, 0], [0, 0, side_m, side_m, 0], color=_CROP_COLOUR)
    axes.set(title=f"A scenario in the {side_m:,.0f} m square", xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _scatter(axes: Axes, east: np.ndarray, north: np.ndarray, kind: str, label: str) -> None:
    style = _STYLES[kind]
    size = float(np.clip(style.total_size / max(len(east), 1), *_MARKER_SIZES))
    axes.scatter(
        east,
        north,
        s=size,
        c=style.colour,
        marker=style.marker,
        zorder=style.zorder,
        linewidths=0,
        label=label,
        rasterized=True,
    )


def _add_legend(axes: Axes) -> None:
    """Put a legend below a panel, with markers that can be seen however small the panel's own are."""
    legend = axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes([_LEGEND_MARKER_SIZE])
