"""Which station a rule should prefer where gains tie, as they do under an all-or-nothing utility."""

import numpy as np

from asc_gym.scenario.applications import FittedApplication
from asc_gym.scenario.model import Scenario
from asc_gym.support.compiled import lean, read_only

TIE = 1e-9  # of a utility: far above rounding, and far below any difference that matters


def is_smooth(scenario: Scenario, scheme: str = "asc") -> bool:
    """Whether utilities follow the paper's curves. Any others may be all or nothing."""
    is_fitted = all(isinstance(app, FittedApplication) for app in scenario.applications)
    is_papers = scenario.utility in ("concave", "general") and not scenario.min_accuracy
    return is_fitted and is_papers and scheme in ("asc", "sc")


def tie_breaks(
    scenario: Scenario, scheme: str, table: np.ndarray, sinr_per_watt: np.ndarray | None = None
) -> np.ndarray:
    """A tiny bonus for each link: mostly for needing few RBs, then for a large station and a strong signal.

    Each row depends on its own device alone, so an online rule may use it. On the paper's smooth curves there is none:
    ties are rare there, and the published scores send them to the first station.
    """
    per_block, capacities = np.zeros(scenario.shape), scenario.stations.resource_blocks
    if is_smooth(scenario, scheme):
        return per_block
    sinr_per_watt = scenario.sinr_per_watt if sinr_per_watt is None else sinr_per_watt
    _best_per_block(read_only(table), np.array(capacities), per_block)
    return TIE * per_block * capacities**0.2 * (1 + 0.01 * sinr_per_watt / (sinr_per_watt + 10))


@lean
def _best_per_block(table: np.ndarray, capacities: np.ndarray, out: np.ndarray) -> None:
    for device in range(len(table)):
        for station, capacity in enumerate(capacities):
            row, blocks = table[device, station], 1
            while blocks <= capacity and row[capacity] > out[device, station] * blocks:
                out[device, station], blocks = max(out[device, station], row[blocks] / blocks), blocks + 1
