"""The map of a mobile plan's last slot, with where each device came from and who has just handed over."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from asc_gym.drawing.map import TITLE_SIZE, add_legend, draw_cells
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.scenario.moving.scenario import MobileScenario

_TRAIL_SLOTS = 4
_TRAIL_COLOUR = "#56B4E9"
_HANDOVER_COLOUR = "#CC3311"


def draw_episode(figure: Figure, plan: MobileSolution) -> None:
    """Draw the slot that was played last. A figure that holds a map is drawn over."""
    slot = len(plan.association) - 1
    axes = draw_cells(figure, plan.at(slot), waiting=np.zeros(0, np.int64), waiting_label=None)
    axes.set_title(draw_movement(axes, plan), size=TITLE_SIZE)
    add_legend(axes, columns=3)


def draw_movement(axes: Axes, plan: MobileSolution) -> str:
    """Add the trails and the handovers of the slot that was played last, and return its title."""
    slot = len(plan.association) - 1
    _draw_trails(axes, plan.scenario, slot)
    _draw_handovers(axes, plan, slot)
    progress = f"Slot {slot + 1} of {plan.scenario.n_slots}"
    return f"{progress}: {plan.handovers.sum()} handovers, net utility {plan.total_utility:.0f}"


def _draw_trails(axes: Axes, scenario: MobileScenario, slot: int) -> None:
    """Draw the latest strides of each device that is present in this slot."""
    recent = slice(max(slot - _TRAIL_SLOTS, 0), slot + 1)
    places = np.stack([scenario.x_m[recent], scenario.y_m[recent]], axis=-1)  # (slots, N, 2)
    strides = np.stack([places[:-1], places[1:]], axis=2)  # (slots - 1, N, start and end, 2)
    present = scenario.present[recent]
    is_shown = present[:-1] & present[1:] & scenario.present[slot]
    label = f"path in the last {_TRAIL_SLOTS} slots"
    trails = LineCollection(list(strides[is_shown]), colors=_TRAIL_COLOUR, linewidths=1.8, zorder=1.5, label=label)
    axes.add_collection(trails)


def _draw_handovers(axes: Axes, plan: MobileSolution, slot: int) -> None:
    """Ring each device that was handed over in this slot, and draw a dashed line to the station that it left."""
    scenario = plan.scenario
    has_moved = plan.handovers[slot]
    x_m = scenario.x_m[slot, has_moved]
    y_m = scenario.y_m[slot, has_moved]
    stations = np.column_stack([scenario.stations.x_m, scenario.stations.y_m])
    old_stations = stations[plan.origins[slot, has_moved]]
    old_links = np.stack([np.column_stack([x_m, y_m]), old_stations], axis=1)
    axes.add_collection(
        LineCollection(list(old_links), colors=_HANDOVER_COLOUR, linewidths=1, linestyles="--", label="link just left")
    )
    axes.scatter(x_m, y_m, s=130, facecolors="none", edgecolors=_HANDOVER_COLOUR, zorder=4, label="handover")
