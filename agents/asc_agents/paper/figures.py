"""The paper's figures."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from asc_agents.evaluation.figures import COLOURS, add_legend, add_notes, intervals, new_figure, sweep_figure
from asc_agents.evaluation.results import notes_of_all
from asc_agents.paper.experiments import POLICIES, Experiments
from asc_agents.playing import run_episode
from asc_agents.registry import make_policy
from asc_agents.support.outputs import save_for_print
from asc_gym import Scenario, Solution
from asc_gym.drawing.map import draw_map

_AXIS_LABELS = {
    "n_stations": ("Number of SBSs", 1),
    "n_devices": ("Number of WDs", 1),
    "max_delay_s": ("Delay limit (ms)", 1000),
    "energy_budget_j": ("Energy budget (mJ)", 1000),
}
_HATCHES = ("", "////", "", "\\\\\\\\", "", "....", "", "xxxx")  # tell neighbours apart in greyscale


def save_paper_figures(folder: Path, experiments: Experiments) -> None:
    solutions = _solutions(experiments.default_cases[0].scenario())
    figure = Figure(figsize=(6.4, 5.6))
    draw_map(figure, solutions["Prop"])
    save_for_print(figure, folder, "map")
    save_for_print(_station_figure(solutions), folder, "stations")
    save_for_print(_totals_figure(experiments), folder / "utility")
    for name, (label, factor) in _AXIS_LABELS.items():
        values = [value * factor for value in experiments.axes[name]]
        save_for_print(sweep_figure(label, values, experiments.sweeps[name]), folder / name)


def _solutions(scenario: Scenario) -> dict[str, Solution]:
    policies = {label: make_policy(name) for label, name in POLICIES.items()}
    return {
        label: run_episode(gym.make("ASC-v0", scenario=scenario, scheme=policy.scheme or "asc"), policy, seed=0)
        for label, policy in policies.items()
    }


def _station_figure(solutions: dict[str, Solution]) -> Figure:
    figure, (axes,) = new_figure(7.16, 2.8)
    stations, width, bars = np.arange(solutions["Prop"].scenario.n_stations), 0.84 / len(solutions), []
    for index, solution in enumerate(solutions.values()):
        totals = np.bincount(solution.association, solution.utilities, len(stations))
        offset = (index - (len(solutions) - 1) / 2) * width
        style = {"color": COLOURS[index], "hatch": _HATCHES[index], "edgecolor": "white", "linewidth": 0}
        bars.append(axes.bar(stations + offset, totals, width, **style))
    axes.set(xticks=stations, xlabel="SBS", ylabel="Utility of its WDs")
    axes.margins(x=0.01)
    axes.grid(axis="y", alpha=0.3)
    add_legend(figure, bars, list(solutions))
    return figure


def _totals_figure(experiments: Experiments) -> Figure:
    figure, panels = new_figure(7.16, 2.8, columns=2)
    for axes, utility, point in zip(panels, experiments.axes["utility"], experiments.sweeps["utility"], strict=True):
        mean, low, high = intervals(point.summaries, "utility")
        errors = np.abs([mean - low, high - mean])
        bars = axes.bar(list(POLICIES), mean, color=COLOURS, yerr=errors, error_kw={"ecolor": "0.45", "capsize": 2})
        axes.bar_label(bars, fmt="%.1f", fontsize=7, padding=1)
        axes.set_ylabel(f"Total utility ({utility})")
        axes.margins(y=0.08)
        axes.grid(axis="y", alpha=0.3)
    by_utility = zip(experiments.axes["utility"], experiments.sweeps["utility"], strict=True)
    add_notes(figure, notes_of_all(list(by_utility)))
    return figure
