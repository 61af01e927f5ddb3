"""Measured evidence on the paper's Theorems 2 and 3."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from asc_gym import Scenario, allocate_blocks, utility_table
from asc_gym.oracles import solution_for

_TOLERANCE = 1e-6
_CELLS_PER_SCENARIO = 100


def slack_energy_share(scenarios: Sequence[Scenario], energy_budget_j: float) -> float:
    """The share of served devices, each at its strongest station, whose best schedule leaves energy unspent."""
    slack = []
    for scenario in scenarios:
        devices = dataclasses.replace(scenario.devices, energy_budget_j=np.full(scenario.n_devices, energy_budget_j))
        variant = dataclasses.replace(scenario, devices=devices)
        solution = solution_for(variant, utility_table(variant), variant.sinr_per_watt.argmax(axis=1), "asc")
        for device, plan in enumerate(solution.schedules):
            # A device that has sent all its bits stops early, which is no counterexample.
            if 0 < plan.bits < variant.applications[devices.application[device]].max_bits:
                slack.append(plan.energy_j < energy_budget_j * (1 - _TOLERANCE))
    return float(np.mean(slack))


def concavity_failures(scenarios: Sequence[Scenario]) -> tuple[float, float]:
    """The share of links that are not concave in RBs, and of random cells of 2 to 11 WDs that greedy gets wrong."""
    rng = np.random.default_rng(0)
    bent, missed = [], []
    for scenario in scenarios:
        table, capacities = utility_table(scenario), scenario.stations.resource_blocks
        for station, capacity in enumerate(capacities):
            bent += (np.diff(table[:, station, : capacity + 1], 2).max(axis=1) > _TOLERANCE).tolist()
        for station in rng.integers(scenario.n_stations, size=_CELLS_PER_SCENARIO):
            rows = table[rng.choice(scenario.n_devices, rng.integers(2, 12), replace=False), station]
            exact, greedy = (
                rows[np.arange(len(rows)), allocate_blocks(rows, capacities[station], method)].sum()
                for method in ("exact", "greedy")
            )
            missed.append(greedy < exact - _TOLERANCE)
    return float(np.mean(bent)), float(np.mean(missed))
