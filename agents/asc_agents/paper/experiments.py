"""The experiments of He et al. (arXiv 2312.01049), with the optimum and the shipped agent added."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from asc_agents.evaluation.cases import Case, Comparison, seeded_cases
from asc_agents.evaluation.comparison import compare
from asc_agents.evaluation.results import Results
from asc_agents.evaluation.sweep_results import STORE
from asc_agents.workers.pool import Workers
from asc_gym import ScenarioGenerator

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


@dataclass(frozen=True)
class Experiments:
    axes: dict[str, tuple[Any, ...]]
    sweeps: dict[str, list[Results]]
    orders: list[Results]  # the kurtosis order against index order, under each utility
    default_cases: list[Case]

    def totals(self, parameter: str, policy: str) -> np.ndarray:
        """Total utility, with a row per value of the parameter and a column per seed."""
        return np.array(
            [[e.total_utility for e in point.episodes if e.policy == policy] for point in self.sweeps[parameter]]
        )


def run_experiments(folder: Path, seeds: range, ends_only: bool, time_limit_s: float, workers: Workers) -> Experiments:
    axes = {name: (values[0], values[-1]) if ends_only else values for name, values in AXES.items()}
    cases = {
        name: [seeded_cases(ScenarioGenerator(**{name: value}), seeds) for value in values]
        for name, values in axes.items()
    }
    every_point = [point for points in cases.values() for point in points]
    comparison = Comparison(baseline="Prop", time_limit_s=time_limit_s, store_folder=folder / STORE)
    results = iter(compare(every_point, POLICIES, comparison, workers))
    sweeps = {name: [next(results) for _ in values] for name, values in axes.items()}
    comparison = replace(comparison, baseline="kurtosis-index")
    orders = compare(cases["utility"], ("kurtosis", "kurtosis-index"), comparison, workers)
    return Experiments(axes, sweeps, orders, cases["utility"][0])
