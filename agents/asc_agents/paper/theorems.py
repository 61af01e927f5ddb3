"""Measured evidence on the paper's Theorems 2 and 3."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from asc_gym import Scenario, allocate_blocks, utility_table
from asc_gym.oracles import solution_for

_TOLERANCE = 1e-6
_CELLS_PER_SCENARIO = 100
_FEWEST_DEVICES_PER_CELL = 2
_MOST_DEVICES_PER_CELL = 11


def slack_energy_share(scenarios: Sequence[Scenario], energy_budget_j: float) -> float:
    """Return the share of served devices, each at its strongest station, whose best schedule leaves energy unspent."""
    has_slack = []
    for scenario in scenarios:
        devices = dataclasses.replace(scenario.devices, energy_budget_j=np.full(scenario.n_devices, energy_budget_j))
        variant = dataclasses.replace(scenario, devices=devices)
        strongest_stations = variant.sinr_per_watt.argmax(axis=1)
        solution = solution_for(variant, utility_table(variant), strongest_stations, "asc")
        for device, schedule in enumerate(solution.schedules):
            application = variant.applications[devices.application[device]]
            # A device that has sent all its bits stops early, which is no counterexample.
            if 0 < schedule.bits < application.max_bits:
                has_slack.append(schedule.energy_j < energy_budget_j * (1 - _TOLERANCE))
    return float(np.mean(has_slack))


def concavity_failures(scenarios: Sequence[Scenario]) -> tuple[float, float]:
    """Return the share of links that are not concave in RBs, and that of random cells which Algorithm 1 gets wrong.

    A cell is one station with 2 to 11 of the scenario's devices.
    """
    rng = np.random.default_rng(0)
    not_concave = []
    missed = []
    for scenario in scenarios:
        table = utility_table(scenario)
        capacities = scenario.stations.resource_blocks
        for station, capacity in enumerate(capacities):
            second_differences = np.diff(table[:, station, : capacity + 1], n=2)
            not_concave += (second_differences.max(axis=1) > _TOLERANCE).tolist()
        for station in rng.integers(scenario.n_stations, size=_CELLS_PER_SCENARIO):
            cell_size = rng.integers(_FEWEST_DEVICES_PER_CELL, _MOST_DEVICES_PER_CELL + 1)
            devices = rng.choice(scenario.n_devices, cell_size, replace=False)
            utilities = table[devices, station]
            exact = _cell_total(utilities, capacities[station], "exact")
            greedy = _cell_total(utilities, capacities[station], "greedy")
            missed.append(greedy < exact - _TOLERANCE)
    return float(np.mean(not_concave)), float(np.mean(missed))


def _cell_total(utilities: np.ndarray, capacity: int, method: str) -> float:
    """Return a cell's total utility when this method shares its RBs. `utilities` has a row for each device."""
    blocks = allocate_blocks(utilities, capacity, method)
    return utilities[np.arange(len(utilities)), blocks].sum()
