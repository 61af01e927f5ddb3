"""The experiments of He et al. (arXiv 2312.01049), with the optimum and the shipped agent added."""

from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from asc_agents.evaluation.cases import Case, Comparison, seeded_cases
from asc_agents.evaluation.comparison import compare
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.sweep_results import STORE
from asc_agents.workers.pool import Workers
from asc_gym import ScenarioGenerator

# Each label of the figures, and the name of its policy.
POLICIES = {
    "optimal": "optimal",
    "PPO": "ppo",
    "Prop": "kurtosis",
    "ARB": "arb",
    "NUA": "nearest",
    "SC": "sc",
    "FSC": "fsc",
    "TC": "tc",
}
# The paper's axis ranges are unknown; these lie around its defaults.
AXES: dict[str, tuple[Any, ...]] = {
    "n_stations": (4, 6, 8, 10, 12, 14),
    "n_devices": (50, 75, 100, 125, 150),
    "max_delay_s": (0.005, 0.0075, 0.01, 0.0125, 0.015),
    "energy_budget_j": (0.001, 0.0015, 0.002, 0.0025, 0.003),
    "utility": ("concave", "general"),
}


@dataclass(frozen=True, kw_only=True)
class Experiments:
    """The results of all the experiments."""

    axes: dict[str, tuple[Any, ...]]  # the values of each swept parameter
    sweeps: dict[str, list[Results]]  # the results at each of those values
    orders: list[Results]  # the kurtosis order against index order, under each utility
    default_cases: list[Case]  # the scenarios at the paper's defaults

    def totals(self, parameter: str, policy: str) -> np.ndarray:
        """Return the policy's total utility, with a row per value of the parameter and a column per seed."""
        rows = []
        for results in self.sweeps[parameter]:
            rows.append([episode.total_utility for episode in results.episodes if episode.policy == policy])
        return np.array(rows)


def run_experiments(
    folder: Path, seeds: range, ends_only: bool, time_limit_s: float, workers: Workers, spread_power: bool
) -> Experiments:
    """Sweep each axis, or with `ends_only` just its first and last value. Episodes are stored under `folder`."""
    axes = dict(AXES)
    if ends_only:
        axes = {name: (values[0], values[-1]) for name, values in AXES.items()}

    # A point is the list of cases at one value of one parameter.
    points: dict[str, list[list[Case]]] = {}
    every_point = []
    for name, values in axes.items():
        points[name] = [
            seeded_cases(ScenarioGenerator(spread_power=spread_power, **{name: value}), seeds) for value in values
        ]
        every_point += points[name]

    # One comparison of all the points keeps every worker busy. Its results come in the points' order.
    comparison = Comparison(baseline="Prop", time_limit_s=time_limit_s, store_folder=folder / STORE)
    results = iter(compare(every_point, POLICIES, comparison, workers))
    sweeps = {name: list(islice(results, len(values))) for name, values in axes.items()}

    against_index_order = replace(comparison, baseline="kurtosis-index")
    orders = compare(points["utility"], ("kurtosis", "kurtosis-index"), against_index_order, workers)
    concave_cases, _ = points["utility"]
    return Experiments(axes=axes, sweeps=sweeps, orders=orders, default_cases=concave_cases)
