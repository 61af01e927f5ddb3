"""The map of a plan under coupled interference."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asc_gym.drawing.episode import draw_movement
from asc_gym.drawing.map import TITLE_SIZE, add_legend, device_marker_size, draw_cells, fit_view
from asc_gym.drawing.text import heard_dbm_of, interference_title
from asc_gym.oracles.interference.solution import InterferenceSolution, MobileInterferenceSolution

_SHOWN_RANGE_DB = 25  # a power limit this far below the cap gets the smallest marker
_SIZE_FACTORS = (0.25, 2.2)  # of a marker's area, at the lowest power and at the cap
_MARGIN_SHARE = 0.1  # leaves room for labels of two lines
_HALO_COLOUR = "#CC79A7"
_HALO_WIDTH_PT_PER_DB = 1.6


def draw_interference(figure: Figure, plan: InterferenceSolution) -> None:
    """Draw the map of a plan. A figure that holds a map is drawn over."""
    axes = draw_powers(figure, plan, np.ones(len(plan.association), np.bool_), waiting_label="waiting")
    _add_captions(axes, interference_title(plan), len(plan.association))


def draw_moving_interference(figure: Figure, plan: MobileInterferenceSolution) -> None:
    """Draw the slot that was played last, with the trails and the handovers."""
    slot = len(plan.association) - 1
    axes = draw_powers(figure, plan.at(slot), plan.scenario.present[slot], waiting_label=None)
    _add_captions(axes, draw_movement(axes, plan), plan.scenario.n_devices)


def draw_powers(figure: Figure, plan: InterferenceSolution, is_present: np.ndarray, waiting_label: str | None) -> Axes:
    """Draw each device sized by its power limit, the silent ones, and what each station hears.

    A station's halo is as wide as its noise and interference have risen above the noise, in dB.
    """
    network = plan.scenario
    devices = network.devices
    usual_size = device_marker_size(len(devices))
    share_of_cap = np.maximum(plan.power_limit_w / devices.max_power_w, np.finfo(float).tiny)
    size_factors = np.interp(10 * np.log10(share_of_cap), (-_SHOWN_RANGE_DB, 0), _SIZE_FACTORS)
    axes = draw_cells(
        figure,
        plan,
        np.flatnonzero(plan.waiting),
        waiting_label=waiting_label,
        size_factors=size_factors,
        served_label="served device (sized by power)",
        station_notes=[f"{heard_dbm:.0f} dBm" for heard_dbm in heard_dbm_of(plan)],
    )
    silent = plan.silent & is_present
    axes.scatter(devices.x_m[silent], devices.y_m[silent], s=usual_size, c="0.45", marker="_", label="silent")

    rise_db = 10 * np.log10(1 + plan.interference_w / network.noise_power_w)
    crowding = min(1, (10 / network.n_stations) ** 0.5)
    halo = {"c": _HALO_COLOUR, "alpha": 0.3, "linewidths": 0}
    widths_pt = _HALO_WIDTH_PT_PER_DB * crowding * rise_db
    axes.scatter(network.stations.x_m, network.stations.y_m, s=widths_pt**2, zorder=0.5, **halo)  # type: ignore[arg-type]
    axes.scatter([], [], s=90, label="interference", **halo)  # type: ignore[arg-type]
    fit_view(axes, network, shown_devices=np.flatnonzero(is_present), margin=_MARGIN_SHARE)
    return axes


def _add_captions(axes: Axes, title: str, n_devices: int) -> None:
    axes.set_title(title, size=TITLE_SIZE)
    legend = add_legend(axes, columns=3, gap=0.095, is_tight=True)
    for handle in legend.legend_handles[:2]:  # of the served and the unserved, whose own sizes vary
        handle.set_sizes([device_marker_size(n_devices)])  # type: ignore[union-attr]
