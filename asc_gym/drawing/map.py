"""The map of a solution. Viridis and greys keep it readable under colour blindness and in print."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from asc_gym.oracles.solution import Solution
from asc_gym.scenario.channels.path_loss import NO_LINK_DB
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.model import Scenario, service_area

_MAX_LABELS = 30
_MAP_POINTS = 285  # the printed width of the service area


def draw_map(figure: Figure, solution: Solution, hide_future: bool = False) -> None:
    """Links, each device's utility and each station's load. A figure that holds a map is drawn over."""
    waiting = np.flatnonzero(solution.association < 0)
    axes = draw_cells(figure, solution, *((waiting[:1], "arriving") if hide_future else (waiting, "waiting")))
    done, count = len(solution.association) - len(waiting), len(solution.association)
    axes.set_title(f"{done} of {count} WDs associated, total utility {solution.total_utility:.2f}", size=11)
    add_legend(axes, columns=4)


def add_legend(axes: Axes, columns: int) -> None:
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.55, -0.1), ncols=columns, frameon=False, fontsize=9, columnspacing=1
    )


def draw_cells(figure: Figure, solution: Solution, shown: np.ndarray, label: str | None) -> Axes:
    """The stations, the devices that have one, and as open circles the `shown` ones."""
    scenario, association = solution.scenario, solution.association
    if not figure.axes:
        figure.add_axes((0.115, 0.16, 0.68, 0.777))
        anchor = figure.axes[0].scatter([], [], c=[], cmap="viridis")  # stays, to carry the colour scale
        figure.colorbar(anchor, cax=figure.add_axes((0.83, 0.16, 0.03, 0.777)), label="WD utility")
    axes = figure.axes[0]
    colours, *previous = axes.collections
    for artist in (*previous, *axes.texts):
        artist.remove()
    if colours.get_clim() != (0, scenario.utility_scale):
        colours.set_clim(0, scenario.utility_scale)

    draw_radio_map(axes, scenario)
    devices = np.column_stack([scenario.devices.x_m, scenario.devices.y_m])
    stations = np.column_stack([scenario.stations.x_m, scenario.stations.y_m])
    west, south, side = service_area(scenario)
    served = solution.utilities > 0
    (x, y), unserved = devices.T, (association >= 0) & ~served
    size = float(np.clip(4000 / len(devices), 4, 40))
    segments = np.stack([devices[served], stations[association[served]]], axis=1)
    axes.add_collection(
        LineCollection(list(segments), colors="0.3" if axes.images else "0.62", linewidths=0.7, zorder=1)
    )
    fills = colours.to_rgba(solution.utilities[served])
    axes.scatter(x[served], y[served], s=size, c=fills, edgecolors="0.2", linewidths=0.4, zorder=2, label="served WD")
    axes.scatter(x[unserved], y[unserved], s=size, c="#D55E00", marker="x", label="unserved")
    axes.scatter(x[shown], y[shown], s=size, facecolors="white", edgecolors="0.45", linewidths=0.8, label=label)
    labelled = len(stations) <= _MAX_LABELS
    loads = np.bincount(association[association >= 0], minlength=len(stations))
    axes.scatter(
        stations[:, 0],
        stations[:, 1],
        s=(90 if labelled else 15) * (1 + loads * len(stations) / len(devices)) / 2,
        c="black",
        marker="^",
        edgecolors="white",
        linewidths=0.6,
        zorder=3,
        label="SBS (index: WDs / RBs)" if labelled else "SBS (sized by WDs)",
    )
    if labelled:
        texts = [f"{index}: {loads[index]}/{blocks}" for index, blocks in enumerate(scenario.stations.resource_blocks)]
        halo = [withStroke(linewidth=2.5, foreground="white")]
        for text, position, offset in zip(texts, stations, _label_offsets(stations, side), strict=True):
            axes.annotate(
                text, position, offset, textcoords="offset points", ha="center", va="center", size=8, path_effects=halo
            )

    corners = np.array([[west, south], [west + side, south + side]])
    points = np.vstack([corners, stations, devices[association >= 0], devices[shown]])
    low, high = points.min(axis=0) - 0.05 * side, points.max(axis=0) + 0.05 * side
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    return axes


def draw_radio_map(axes: Axes, scenario: Scenario) -> None:
    """The strongest station's channel gain, from light to dark blue, and white where none reaches."""
    radio_map = scenario.channel.path_loss
    wanted = [radio_map.digest] if isinstance(radio_map, RadioMap) else []
    if [image.get_gid() for image in axes.images] == wanted:
        return
    for image in list(axes.images):
        image.remove()
    if isinstance(radio_map, RadioMap):
        side, pixels = radio_map.side_m, int(np.clip(np.sqrt(2e6 / scenario.n_stations), 50, 320))
        y_m, x_m = (np.indices((pixels, pixels)).reshape(2, -1) + 0.5) * side / pixels
        loss_db = radio_map.losses(x_m, y_m, scenario.stations).loss_db.min(axis=1).reshape(pixels, pixels)
        style: dict = {
            "cmap": "Blues",
            "vmin": -160,
            "vmax": -50,
            "alpha": 0.55,
            "interpolation": "nearest",
            "zorder": 0,
        }
        gain_db = np.ma.masked_array(np.maximum(-loss_db, -145), loss_db >= NO_LINK_DB)
        axes.imshow(gain_db, origin="lower", extent=(0, side, 0, side), gid=radio_map.digest, **style)


def _label_offsets(stations: np.ndarray, side: float) -> list[tuple[float, float]]:
    """For each station in turn, the offset in points that keeps its label clearest of markers and earlier labels."""
    points = stations / side * _MAP_POINTS
    choices = np.array([(0, 11), (0, -12), (26, 0), (-26, 0), (22, 10), (-22, 10), (22, -11), (-22, -11)])
    obstacles, clearances = list(points), [(23, 9.5)] * len(points)
    offsets = []
    for point in points:
        distances = np.abs((point + choices)[:, None] - obstacles) / clearances
        offset = choices[np.maximum(1 - distances.max(axis=2), 0).sum(axis=1).argmin()]
        obstacles.append(point + offset)
        clearances.append((38, 10))
        offsets.append(tuple(offset))
    return offsets
