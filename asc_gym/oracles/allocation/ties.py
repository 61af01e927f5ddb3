"""Which station a rule should prefer where gains tie, as they do under an all-or-nothing utility."""

import numpy as np

from asc_gym.scenario.applications import FittedApplication
from asc_gym.scenario.model import Scenario
from asc_gym.support.compiled import lean, read_only

TIE = 1e-9  # of a utility: far above rounding, and far below any difference that matters
_CAPACITY_EXPONENT = 0.2
_SIGNAL_WEIGHT = 0.01  # the most that a strong signal adds, as a share of the bonus
_HALF_WEIGHT_SINR_PER_WATT = 10  # the signal that adds half of that


def is_smooth(scenario: Scenario, scheme: str = "asc") -> bool:
    """Return whether utilities follow the paper's smooth curves. Any others may be all or nothing."""
    all_are_fitted = all(isinstance(app, FittedApplication) for app in scenario.applications)
    has_papers_utility = scenario.utility in ("concave", "general") and not scenario.accuracy_floor
    return all_are_fitted and has_papers_utility and scheme in ("asc", "sc")


def tie_breaks(
    scenario: Scenario, scheme: str, table: np.ndarray, sinr_per_watt: np.ndarray | None = None
) -> np.ndarray:
    """Return a tiny (N, M) bonus for each link: mostly for needing few RBs, then for a large station and a good signal.

    Each row depends on its own device alone, so an online rule may use it. On the paper's smooth curves it is 0: ties
    are rare there, and the published scores send them to the first station.
    """
    if is_smooth(scenario, scheme):
        return np.zeros(scenario.shape)
    if sinr_per_watt is None:
        sinr_per_watt = scenario.sinr_per_watt
    capacities = scenario.stations.resource_blocks
    utility_per_block = np.zeros(scenario.shape)
    _best_per_block(read_only(table), np.array(capacities), utility_per_block)
    size_factor = capacities**_CAPACITY_EXPONENT
    signal_factor = 1 + _SIGNAL_WEIGHT * sinr_per_watt / (sinr_per_watt + _HALF_WEIGHT_SINR_PER_WATT)
    return TIE * utility_per_block * size_factor * signal_factor


@lean
def _best_per_block(table: np.ndarray, capacities: np.ndarray, out: np.ndarray) -> None:
    """Set the zeroed `out[n, m]` to each link's best utility per RB: the maximum over z of u[n, m, z] / z."""
    for device in range(len(table)):
        for station, capacity in enumerate(capacities):
            row = table[device, station]
            blocks = 1
            # Rows never fall, so the scan ends when even the last utility would not be enough.
            while blocks <= capacity and row[capacity] > out[device, station] * blocks:
                out[device, station] = max(out[device, station], row[blocks] / blocks)
                blocks += 1
