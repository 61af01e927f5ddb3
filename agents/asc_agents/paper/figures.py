"""The paper's figures."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from asc_agents.evaluation.reports.figures import (
    COLOURS,
    add_legend,
    add_notes,
    add_subject,
    intervals,
    new_figure,
    sweep_figure,
)
from asc_agents.evaluation.reports.notes import notes_of_all
from asc_agents.paper.experiments import POLICIES, Experiments
from asc_agents.playing import run_episode
from asc_agents.registry import make_policy
from asc_agents.support.outputs import save_for_print
from asc_gym import Scenario, Solution
from asc_gym.drawing.map import draw_map
from asc_gym.scenario import network_of

_SWEPT = ("n_stations", "n_devices", "max_delay_s", "energy_budget_j")
_HATCHES = ("", "////", "", "\\\\\\\\", "", "....", "", "xxxx")  # tell neighbours apart in greyscale
_DEFAULT_SUBJECT = "ASC-v0, utility: concave"
_MAP_INCHES = (6.4, 5.6)
_PAGE_WIDE_INCHES = (7.16, 2.8)
_GROUP_WIDTH = 0.84  # of one station's bars together, where stations are 1 apart


def save_paper_figures(folder: Path, experiments: Experiments) -> None:
    """Save the map and the stations' utilities of the first default scenario, and a figure for each sweep."""
    solutions = _play_each_policy(network_of(experiments.default_cases[0].scenario()))
    map_figure = Figure(figsize=_MAP_INCHES)
    draw_map(map_figure, solutions["Prop"])
    map_figure.text(0.01, 0.01, _DEFAULT_SUBJECT, size=8)
    save_for_print(map_figure, folder, "map")
    save_for_print(_station_figure(solutions), folder, "stations")
    save_for_print(_totals_figure(experiments), folder / "utility")
    for name in _SWEPT:
        save_for_print(sweep_figure(name, experiments.axes[name], experiments.sweeps[name]), folder / name)


def _play_each_policy(scenario: Scenario) -> dict[str, Solution]:
    """Return each policy's plan for the scenario, by the policy's label."""
    solutions = {}
    for label, name in POLICIES.items():
        policy = make_policy(name)
        env = gym.make("ASC-v0", scenario=scenario, scheme=policy.scheme or "asc")
        solution = run_episode(env, policy, seed=0)
        assert isinstance(solution, Solution)
        solutions[label] = solution
    return solutions


def _station_figure(solutions: dict[str, Solution]) -> Figure:
    """Return a bar chart of each station's utility under each policy."""
    figure, (axes,) = new_figure(*_PAGE_WIDE_INCHES)
    stations = np.arange(solutions["Prop"].scenario.n_stations)
    bar_width = _GROUP_WIDTH / len(solutions)
    middle = (len(solutions) - 1) / 2
    bars = []
    for index, solution in enumerate(solutions.values()):
        totals = np.bincount(solution.association, weights=solution.utilities, minlength=len(stations))
        offset = (index - middle) * bar_width
        style = {"color": COLOURS[index], "hatch": _HATCHES[index], "edgecolor": "white", "linewidth": 0}
        bars.append(axes.bar(stations + offset, totals, bar_width, **style))
    axes.set(xticks=stations, xlabel="Station", ylabel="Utility of its devices")
    axes.set_title(_DEFAULT_SUBJECT, loc="left", size=8)
    axes.margins(x=0.01)
    axes.grid(axis="y", alpha=0.3)
    add_legend(figure, bars, list(solutions))
    return figure


def _totals_figure(experiments: Experiments) -> Figure:
    """Return a bar chart of each policy's mean total and its interval, with a panel for each utility."""
    figure, panels = new_figure(*_PAGE_WIDE_INCHES, columns=2)
    by_utility = list(zip(experiments.axes["utility"], experiments.sweeps["utility"], strict=True))
    for axes, (_, results) in zip(panels, by_utility, strict=True):
        mean, low, high = intervals(results.summaries, "utility")
        errors = np.abs([mean - low, high - mean])
        bars = axes.bar(list(POLICIES), mean, color=COLOURS, yerr=errors, error_kw={"ecolor": "0.45", "capsize": 2})
        axes.bar_label(bars, fmt="%.1f", fontsize=7, padding=1)
        axes.set_ylabel("Total utility")
        add_subject(axes, [results])
        axes.margins(y=0.08)
        axes.grid(axis="y", alpha=0.3)
    add_notes(figure, notes_of_all(by_utility))
    return figure
