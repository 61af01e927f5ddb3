"""The map of a mobile plan's last slot, with where each device came from and who has just handed over."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from asc_gym.drawing.map import add_legend, draw_cells
from asc_gym.oracles.mobile_solution import MobileSolution

_TRAIL_SLOTS = 4
_HANDOVER = "#CC3311"


def draw_episode(figure: Figure, plan: MobileSolution) -> None:
    scenario, slot = plan.scenario, len(plan.association) - 1
    axes = draw_cells(figure, plan.at(slot), np.zeros(0, np.int64), None)
    first = max(slot - _TRAIL_SLOTS, 0)
    places = np.stack([scenario.x_m[first : slot + 1], scenario.y_m[first : slot + 1]], axis=-1)
    seen = scenario.present[first : slot + 1]
    strides = np.stack([places[:-1], places[1:]], axis=2)[seen[:-1] & seen[1:] & seen[-1]]
    label = f"path in the last {_TRAIL_SLOTS} slots"
    axes.add_collection(LineCollection(list(strides), colors="#56B4E9", linewidths=1.8, zorder=1.5, label=label))

    moved, stations = plan.handovers[slot], np.column_stack([scenario.stations.x_m, scenario.stations.y_m])
    left = np.stack([places[-1][moved], stations[plan.origins[slot, moved]]], axis=1)
    axes.add_collection(
        LineCollection(list(left), colors=_HANDOVER, linewidths=1, linestyles="--", label="link just left")
    )
    east, north = places[-1][moved].T
    axes.scatter(east, north, s=130, facecolors="none", edgecolors=_HANDOVER, zorder=4, label="handover")
    progress = f"Slot {slot + 1} of {scenario.n_slots}"
    axes.set_title(f"{progress}: {plan.handovers.sum()} handovers, net utility {plan.total_utility:.0f}", size=11)
    add_legend(axes, columns=3)
