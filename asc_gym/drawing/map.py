"""The map of a solution. Viridis and greys keep it readable under colour blindness and in print."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patheffects import withStroke

from asc_gym.oracles.solution import Solution
from asc_gym.scenario.channels.path_loss import NO_LINK_DB
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.generating.area import CELL_CORNERS
from asc_gym.scenario.model import Scenario, service_area
from asc_gym.scenario.nodes import Devices, Stations

TITLE_SIZE = 11
_UNSERVED_COLOUR = "#D55E00"

# Left, bottom, width and height, as shares of the figure.
_MAP_BOX = (0.115, 0.16, 0.68, 0.777)
_COLOUR_BAR_BOX = (0.83, 0.16, 0.03, 0.777)
_MARGIN_SHARE = 0.05  # of the service area's side

# The labels of the stations. Lengths are in printer's points, as (across, up).
_MAX_LABELS = 30
_MAP_WIDTH_PT = 285  # of the service area
_LABEL_OFFSETS_PT = np.array([(0, 11), (0, -12), (26, 0), (-26, 0), (22, 10), (-22, 10), (22, -11), (-22, -11)])
_CLEARANCE_OF_MARKER_PT = (23, 9.5)
_CLEARANCE_OF_LABEL_PT = (38, 10)
_TWO_LINES = (1.0, 1.7)  # stretches those lengths

# The picture of a radio map.
_PICTURE_LINKS = 2e6  # pixels x stations, which bounds the time that it takes
_PIXELS_PER_SIDE = (50, 320)  # the fewest and the most
_WHITE_GAIN_DB = -160
_FAINTEST_GAIN_DB = -145  # weaker links look like this, so that they differ from no link
_DARKEST_GAIN_DB = -50


def draw_map(figure: Figure, solution: Solution, hide_future: bool = False) -> None:
    """Draw the links, each device's utility and each station's load. A figure that holds a map is drawn over.

    With `hide_future`, only the first of the devices without a station is shown, as the one that is arriving.
    """
    waiting = np.flatnonzero(solution.association < 0)
    if hide_future:
        axes = draw_cells(figure, solution, waiting[:1], waiting_label="arriving")
    else:
        axes = draw_cells(figure, solution, waiting, waiting_label="waiting")
    n_devices = len(solution.association)
    n_associated = n_devices - len(waiting)
    title = f"{n_associated} of {n_devices} devices associated, total utility {solution.total_utility:.2f}"
    axes.set_title(title, size=TITLE_SIZE)
    add_legend(axes, columns=4, is_tight=True)


def add_legend(axes: Axes, columns: int, gap: float = 0.1, *, is_tight: bool = False) -> Legend:
    """Put a legend below the map, at a `gap` that is a share of its height. Two rows fit, or three tight ones."""
    size = {"fontsize": 8, "labelspacing": 0.2, "borderpad": 0} if is_tight else {"fontsize": 9}
    return axes.legend(
        loc="upper center", bbox_to_anchor=(0.55, -gap), ncols=columns, frameon=False, columnspacing=1, **size
    )


def draw_cells(
    figure: Figure,
    solution: Solution,
    waiting: np.ndarray,
    waiting_label: str | None,
    *,
    size_factors: np.ndarray | float = 1.0,
    served_label: str = "served device",
    station_notes: Sequence[str] = (),
) -> Axes:
    """Draw the stations and their devices, and return the axes. The `waiting` devices, by index, are open circles.

    `size_factors` scale the markers of the associated devices, and `station_notes` add a line to each label.
    """
    scenario = solution.scenario
    axes, colour_scale = _cleared_axes(figure)
    if colour_scale.get_clim() != (0, scenario.utility_scale):  # setting it draws the colour bar again
        colour_scale.set_clim(0, scenario.utility_scale)
    draw_radio_map(axes, scenario)
    _draw_cell_borders(axes, scenario)
    _draw_links(axes, solution)
    size = device_marker_size(scenario.n_devices)
    _draw_associated(
        axes, solution, colour_scale, np.broadcast_to(size * size_factors, scenario.n_devices), served_label
    )
    x, y = positions_of(scenario.devices)[waiting].T
    axes.scatter(x, y, s=size, facecolors="white", edgecolors="0.45", linewidths=0.8, label=waiting_label)
    _draw_stations(axes, solution, station_notes)
    associated = np.flatnonzero(solution.association >= 0)
    fit_view(axes, scenario, shown_devices=np.concatenate([associated, waiting]))
    return axes


def _cleared_axes(figure: Figure) -> tuple[Axes, Collection]:
    """Return the map's axes without the previous frame, and the empty collection that carries the colour scale.

    The axes and the colour bar are made once and then kept, which makes later frames much quicker.
    """
    if not figure.axes:
        new_axes = figure.add_axes(_MAP_BOX)
        carrier = new_axes.scatter([], [], c=[], cmap="viridis")
        figure.colorbar(carrier, cax=figure.add_axes(_COLOUR_BAR_BOX), label="Utility of a device")
    axes = figure.axes[0]
    colour_scale, *previous = axes.collections
    for artist in (*previous, *axes.texts):
        artist.remove()
    return axes, colour_scale


def _draw_cell_borders(axes: Axes, scenario: Scenario) -> None:
    """Outline the hexagonal cells, if the scenario has them."""
    if scenario.cell_spacing_m is not None:
        corners = positions_of(scenario.stations)[:, None] + scenario.cell_spacing_m * CELL_CORNERS.T
        axes.add_collection(PolyCollection(list(corners), facecolors="none", edgecolors="0.85", zorder=0.2))


def _draw_links(axes: Axes, solution: Solution) -> None:
    is_served = solution.utilities > 0
    starts = positions_of(solution.scenario.devices)[is_served]
    ends = positions_of(solution.scenario.stations)[solution.association[is_served]]
    segments = np.stack([starts, ends], axis=1)
    grey = "0.3" if axes.images else "0.62"  # darker on top of a radio map
    axes.add_collection(LineCollection(list(segments), colors=grey, linewidths=0.7, zorder=1))


def device_marker_size(n_devices: int) -> float:
    """Return the area of a device's marker. The more devices, the smaller."""
    return float(np.clip(4000 / n_devices, 4, 40))


def _draw_associated(
    axes: Axes, solution: Solution, colour_scale: Collection, sizes: np.ndarray, served_label: str
) -> None:
    devices = solution.scenario.devices
    x, y = devices.x_m, devices.y_m
    served = solution.utilities > 0
    unserved = (solution.association >= 0) & ~served
    fills = colour_scale.to_rgba(solution.utilities[served])
    axes.scatter(
        x[served], y[served], s=sizes[served], c=fills, edgecolors="0.2", linewidths=0.4, zorder=2, label=served_label
    )
    axes.scatter(x[unserved], y[unserved], s=sizes[unserved], c=_UNSERVED_COLOUR, marker="x", label="unserved")


def _draw_stations(axes: Axes, solution: Solution, notes: Sequence[str]) -> None:
    """Draw each station as a triangle that grows with its load, and label them if they are few."""
    scenario = solution.scenario
    loads = np.bincount(solution.association[solution.association >= 0], minlength=scenario.n_stations)
    relative_loads = loads * scenario.n_stations / scenario.n_devices  # 1 for an equal share of the devices
    has_labels = scenario.n_stations <= _MAX_LABELS
    usual_size = 90 if has_labels else 15
    axes.scatter(
        scenario.stations.x_m,
        scenario.stations.y_m,
        s=usual_size * (1 + relative_loads) / 2,
        c="black",
        marker="^",
        edgecolors="white",
        linewidths=0.6,
        zorder=3,
        label="station (index: devices / RBs)" if has_labels else "station (sized by devices)",
    )
    if has_labels:
        _label_stations(axes, scenario, loads, notes)


def _label_stations(axes: Axes, scenario: Scenario, loads: np.ndarray, notes: Sequence[str]) -> None:
    positions = positions_of(scenario.stations)
    offsets = _label_offsets(positions, service_area(scenario).side_m, stretch=_TWO_LINES if notes else (1, 1))
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for station, blocks in enumerate(scenario.stations.resource_blocks):
        label = f"{station}: {loads[station]}/{blocks}"
        if notes:
            label += f"\n{notes[station]}"
        axes.annotate(
            label,
            xy=positions[station],
            xytext=offsets[station],
            textcoords="offset points",
            ha="center",
            va="center",
            size=8,
            path_effects=halo,
        )


def _label_offsets(stations_m: np.ndarray, side_m: float, stretch: tuple[float, float]) -> list[tuple[float, float]]:
    """For each station in turn, return the offset that keeps its label clearest of the markers and earlier labels."""
    markers = stations_m / side_m * _MAP_WIDTH_PT
    obstacles = list(markers)
    own_offsets = _LABEL_OFFSETS_PT * stretch
    clearances = [np.multiply(_CLEARANCE_OF_MARKER_PT, stretch)] * len(markers)
    offsets = []
    for marker in markers:
        candidates = marker + own_offsets
        # The shape is (candidates, obstacles, 2). A label is clear of an obstacle if either distance reaches 1.
        distances = np.abs(candidates[:, None] - obstacles) / clearances
        overlaps = np.maximum(1 - distances.max(axis=2), 0)
        best = overlaps.sum(axis=1).argmin()
        offsets.append(tuple(own_offsets[best]))
        obstacles.append(candidates[best])
        clearances.append(np.multiply(_CLEARANCE_OF_LABEL_PT, stretch))
    return offsets


def fit_view(axes: Axes, scenario: Scenario, shown_devices: np.ndarray, margin: float = _MARGIN_SHARE) -> None:
    """Show the service area, all stations and the devices with these indices. A hidden device leaves no trace."""
    west_m, south_m, side_m = service_area(scenario)
    corners = np.array([[west_m, south_m], [west_m + side_m, south_m + side_m]])
    points = np.vstack([corners, positions_of(scenario.stations), positions_of(scenario.devices)[shown_devices]])
    left, bottom = points.min(axis=0) - margin * side_m
    right, top = points.max(axis=0) + margin * side_m
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (m)", ylabel="y (m)", aspect="equal")


def positions_of(nodes: Stations | Devices) -> np.ndarray:
    """Return a row of x and y for each station or device."""
    return np.column_stack([nodes.x_m, nodes.y_m])


def draw_radio_map(axes: Axes, scenario: Scenario) -> None:
    """Show the scenario's radio map, or none if it has none.

    The strongest station's channel gain goes from light to dark blue, and is white where no station reaches.
    """
    path_loss = scenario.channel.path_loss
    shown_digests = [image.get_gid() for image in axes.images]
    if isinstance(path_loss, RadioMap) and shown_digests == [path_loss.digest]:
        return
    for image in list(axes.images):
        image.remove()
    if isinstance(path_loss, RadioMap):
        axes.imshow(
            _strongest_gains_db(path_loss, scenario.stations),
            origin="lower",
            extent=(0, path_loss.side_m, 0, path_loss.side_m),
            gid=path_loss.digest,
            cmap="Blues",
            vmin=_WHITE_GAIN_DB,
            vmax=_DARKEST_GAIN_DB,
            alpha=0.55,
            interpolation="nearest",
            zorder=0,
        )


def _strongest_gains_db(radio_map: RadioMap, stations: Stations) -> np.ndarray:
    """Return the best gain at the centre of each pixel of the map's square, masked where no station reaches."""
    pixels = int(np.clip(np.sqrt(_PICTURE_LINKS / len(stations)), *_PIXELS_PER_SIDE))
    centres = np.indices((pixels, pixels)).reshape(2, -1) + 0.5
    y_m, x_m = centres * radio_map.side_m / pixels
    loss_db = radio_map.losses(x_m, y_m, stations).loss_db.min(axis=1).reshape(pixels, pixels)
    return np.ma.masked_array(np.maximum(-loss_db, _FAINTEST_GAIN_DB), mask=loss_db >= NO_LINK_DB)
