"""The figure of a plan beside another one, which shows where it gains and where it loses."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from asc_gym.drawing.figures import NotebookFigure, plot_text
from asc_gym.drawing.interference import draw_powers
from asc_gym.drawing.map import TITLE_SIZE, add_legend, device_marker_size, draw_cells, positions_of
from asc_gym.drawing.text import heard_dbm_of
from asc_gym.errors import AscError, brief
from asc_gym.oracles.interference.solution import InterferenceSolution
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.solution import BasePlan, Solution
from asc_gym.scenario.extended import network_of

_MAP_INCHES = (6.4, 5.6)
_LEGEND_INCHES = 0.5
_PANELS_WIDTH_INCHES = 5.6
_PANEL_HEIGHT_INCHES = 1.85
_PLAN_COLOURS = ("#0072B2", "0.5")
_GAIN_COLOUR = "#009E73"
_LOSS_COLOUR = "#D55E00"
_MOVED_COLOUR = "#CC3311"
_GROUP_WIDTH = 0.8  # of one station's bars together
_MOST_TICKS = 20


def plan_figure(plan: BasePlan, against: BasePlan | None, slot: int | None, names: Sequence[str]) -> Figure:
    """Return what `BasePlan.figure` describes."""
    plans = [plan] if against is None else [plan, _comparable(against, plan)]
    if isinstance(names, str) or len(names) < len(plans):
        raise AscError(f"names needs a name for each plan, not {brief(names)}")
    labels = [plot_text(name) for name in names[: len(plans)]]
    moving = [own for own in plans if isinstance(own, MobileSolution)]
    if moving:
        slot = _worst_slot(moving) if slot is None else slot
        shown = [own.at(slot) for own in moving]
    elif slot is not None:
        raise AscError("this plan has no slots")
    else:
        shown = [own for own in plans if isinstance(own, Solution)]

    coupled = [own for own in shown if isinstance(own, InterferenceSolution)]
    n_panels = 2 + bool(coupled) + bool(moving)
    width, height = _MAP_INCHES
    whole_height = max(height + _LEGEND_INCHES, n_panels * _PANEL_HEIGHT_INCHES)
    figure = NotebookFigure(figsize=(width + _PANELS_WIDTH_INCHES, whole_height), layout="constrained")
    grid = figure.add_gridspec(
        2, 2, width_ratios=(width, _PANELS_WIDTH_INCHES), height_ratios=(height, whole_height - height)
    )
    figure.add_subfigure(grid[1, 0], facecolor="none")  # room for the map's legend
    left = figure.add_subfigure(grid[0, 0], facecolor="none")
    right = figure.add_subfigure(grid[:, 1])

    is_present = moving[0].scenario.present[slot] if moving else np.ones(len(plan.association), np.bool_)
    axes = _draw_map(left, shown, is_present, labels)  # type: ignore[arg-type]
    totals = ", ".join(f"{label} {own.total_utility:.2f}" for label, own in zip(labels, shown, strict=True))
    axes.set_title(f"Utility in slot {slot}: {totals}" if moving else f"Total utility: {totals}", size=TITLE_SIZE)

    panels = iter(right.subplots(n_panels))
    _draw_blocks(next(panels), shown, labels)
    _draw_utilities(next(panels), shown, labels)
    if coupled:
        _draw_heard(next(panels), coupled, labels)
    if moving:
        assert slot is not None
        _draw_slots(next(panels), moving, labels, slot)
    for panel in right.axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10], integer=True))
        panel.tick_params(labelsize=8)
        panel.xaxis.label.set_fontsize(9)
        panel.yaxis.label.set_fontsize(9)
    return figure


def _comparable(other: object, plan: BasePlan) -> BasePlan:
    if not isinstance(other, BasePlan):
        raise AscError(f"against needs a plan, as run_episode returns, not {brief(other)}")
    is_same_network = np.array_equal(other.scenario.channel_gain, plan.scenario.channel_gain)
    is_same_task = hasattr(other, "power_limit_w") == hasattr(plan, "power_limit_w")
    is_same_utility = network_of(other.scenario).utility == network_of(plan.scenario).utility
    if not (is_same_network and is_same_task and is_same_utility and other.association.shape == plan.association.shape):
        raise AscError("the two plans are of different scenarios; play both with the same options and the same seed")
    return other


def _worst_slot(plans: Sequence[MobileSolution]) -> int:
    """Return the slot in which the first plan's utility is lowest, beside that of any second one."""
    own, *others = (plan.utilities.sum(axis=1) for plan in plans)
    return int((own - sum(others)).argmin())


def _draw_map(figure: Figure, plans: Sequence[Solution], is_present: np.ndarray, labels: Sequence[str]) -> Axes:
    plan = plans[0]
    if isinstance(plan, InterferenceSolution):
        axes = draw_powers(figure, plan, is_present, waiting_label=None)
    else:
        left_out = np.flatnonzero((plan.association < 0) & is_present)
        axes = draw_cells(figure, plan, left_out, waiting_label="without a station" if len(left_out) else None)
    if len(plans) > 1:
        _mark_differences(axes, plan, plans[1], labels[1])
    legend = add_legend(axes, columns=2, is_tight=True)
    for handle in legend.legend_handles[:2]:  # of the served and the unserved, whose own sizes may vary
        handle.set_sizes([device_marker_size(len(is_present))])  # type: ignore[union-attr]
    return axes


def _mark_differences(axes: Axes, plan: Solution, other: Solution, other_label: str) -> None:
    """Mark the devices that only one plan serves, and those that both serve at different stations.

    The station of a device that neither serves does not matter.
    """
    devices = positions_of(plan.scenario.devices)
    stations = positions_of(plan.scenario.stations)
    is_served = plan.utilities > 0
    other_serves = other.utilities > 0
    is_elsewhere = other_serves & (plan.association != other.association)
    marks = [
        (is_elsewhere & is_served, "o", _MOVED_COLOUR, f"at another station in {other_label}"),
        (other_serves & ~is_served, "s", _LOSS_COLOUR, f"served only in {other_label}"),
        (is_served & ~other_serves, "D", _GAIN_COLOUR, f"unserved in {other_label}"),
    ]
    size = 3.2 * device_marker_size(len(devices))
    for is_marked, marker, colour, label in marks:
        style = {"marker": marker, "facecolors": "none", "edgecolors": colour, "zorder": 4}
        axes.scatter(*devices[is_marked].T, s=size, label=f"{label} ({is_marked.sum()})", **style)  # type: ignore[misc, arg-type]
    links = np.stack([devices, stations[other.association]], axis=1)[is_elsewhere]
    axes.add_collection(
        LineCollection(
            list(links), colors=_MOVED_COLOUR, linewidths=0.8, linestyles="--", label=f"link in {other_label}"
        )
    )


def _by_station(plan: Solution, values: np.ndarray) -> np.ndarray:
    has_station = plan.association >= 0
    return np.bincount(plan.association[has_station], values[has_station], minlength=plan.scenario.n_stations)


def _bar_places(plans: Sequence[Solution]) -> tuple[list[np.ndarray], float]:
    """Return where each plan's bar stands for each station, and the bars' width."""
    width = _GROUP_WIDTH / len(plans)
    stations = np.arange(plans[0].scenario.n_stations)
    return [stations + width * (index - (len(plans) - 1) / 2) for index in range(len(plans))], width


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=8, borderpad=0)


def _draw_blocks(axes: Axes, plans: Sequence[Solution], labels: Sequence[str]) -> None:
    capacities = plans[0].scenario.stations.resource_blocks
    places, width = _bar_places(plans)
    used = [_by_station(plan, plan.blocks * (plan.utilities > 0)) for plan in plans]
    for place, own, label, colour in zip(places, used, labels, _PLAN_COLOURS, strict=False):
        axes.bar(place, own, width, color=colour, label=f"used in {label}")
    all_used = np.concatenate(used)
    free = np.tile(capacities, len(plans)) - all_used
    axes.bar(np.concatenate(places), free, width, all_used, color="white", edgecolor="0.6", linewidth=0.5, label="free")
    axes.set(xlabel="Station", ylabel="Resource blocks", ylim=(0, 1.04 * capacities.max()))
    _legend_above(axes)


def _draw_utilities(axes: Axes, plans: Sequence[Solution], labels: Sequence[str]) -> None:
    own, *others = (_by_station(plan, plan.utilities) for plan in plans)
    if not others:
        axes.bar(range(len(own)), own, _GROUP_WIDTH, color=_PLAN_COLOURS[0])
        axes.set(xlabel="Station", ylabel="Utility of its devices")
        return
    lead = own - others[0]
    axes.bar(range(len(lead)), np.maximum(lead, 0), _GROUP_WIDTH, color=_GAIN_COLOUR, label=f"{labels[0]} gains")
    axes.bar(range(len(lead)), np.minimum(lead, 0), _GROUP_WIDTH, color=_LOSS_COLOUR, label=f"{labels[0]} loses")
    # A bar is large wherever devices merely change station. A dot tells whether they are better off for it.
    first, second = plans
    stations = np.where(first.association >= 0, first.association, second.association)
    of_devices = np.bincount(stations[stations >= 0], (first.utilities - second.utilities)[stations >= 0], len(lead))
    axes.plot(of_devices, "o", color="black", markersize=4, label="for the devices sent there")
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.set(xlabel="Station", ylabel="Difference in utility")
    _legend_above(axes)


def _draw_heard(axes: Axes, plans: Sequence[InterferenceSolution], labels: Sequence[str]) -> None:
    noise_dbm = 10 * np.log10(1000 * plans[0].scenario.noise_power_w)
    places, width = _bar_places(plans)
    for place, plan, label, colour in zip(places, plans, labels, _PLAN_COLOURS, strict=False):
        axes.bar(place, heard_dbm_of(plan) - noise_dbm, width, color=colour, label=f"heard in {label}")
    axes.set(xlabel="Station", ylabel="Rise over the noise (dB)")
    _legend_above(axes)


def _draw_slots(axes: Axes, plans: Sequence[MobileSolution], labels: Sequence[str], slot: int) -> None:
    """Draw how the first plan's total, or its lead over the second, builds up from utility and handovers."""
    signs = (1, -1)
    served = sum(sign * plan.utilities.sum(axis=1) for sign, plan in zip(signs, plans, strict=False))
    paid = sum(
        sign * plan.scenario.handover_cost * plan.handovers.sum(axis=1)
        for sign, plan in zip(signs, plans, strict=False)
    )
    axes.plot(np.cumsum(served - paid), color="black", label="in all")
    axes.plot(np.cumsum(served), color=_PLAN_COLOURS[0], linestyle="--", label="from utility")
    axes.plot(np.cumsum(-paid), color=_MOVED_COLOUR, linestyle=":", label="from handovers")
    axes.axvline(slot, color="0.75", linewidth=0.8, label="the slot shown", zorder=0)
    axes.set(xlabel="Slot", ylabel=f"{'Lead' if len(plans) > 1 else 'Total'} of {labels[0]} so far")
    _legend_above(axes)
