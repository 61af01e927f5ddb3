"""What each link can expect in later slots, from the laws of the channel and of the headings."""

import dataclasses
import math
from typing import Any

import numpy as np

from asc_gym import Scenario, Stations, utility_table
from asc_gym.oracles import lean
from asc_gym.scenario import NO_LINK_DB, Channel, service_area

_LOWEST_DB, _STEP_DB, _LEVELS = -24.0, 2.0, 36
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class LinkForecast:
    """For one episode. A link's surplus is its utility minus the price of its RBs, with the best number of them."""

    def __init__(self, env: Any) -> None:
        self._network = env.arrived.scenario
        self._capacities = np.array(self._network.stations.resource_blocks)
        self._table = _table_by_signal_level(self._network, env.scheme)

    def by_level(self, prices: np.ndarray) -> np.ndarray:
        """Each link's surplus, and then its RBs, at each level of SINR, given each station's RB price."""
        best = np.zeros((2, *self._network.shape, _LEVELS))
        _price_levels(self._table, self._capacities, prices, best[0], best[1])
        return best

    def signals(self, now: Any, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean SINR in dB of each link at each number of slots `ahead`, and its standard deviation."""
        model, network, slots = now.dynamics, self._network, np.arange(ahead.max(initial=0) + 1)
        straightness = np.exp(-0.5 * model.turning_rad**2 * now.slot_s * slots) * (slots > 0)
        strides = straightness.cumsum()[np.append(0, ahead), None]
        places = now.positions_m[:, None] + now.velocities_m_s[:, None] * now.slot_s * strides
        west, south, side = service_area(network)
        corner = np.reshape([west, south], (2, 1, 1))
        course = corner + side - np.abs((places - corner) % (2 * side) - side)
        noise_w = network.noise_power_w + now.stations.interference_w
        moved_m = np.hypot(*now.velocities_m_s) * now.slot_s
        with np.errstate(divide="ignore"):
            measured_db = np.minimum(-10 * np.log10(now.sinr_per_watt * noise_w), NO_LINK_DB)
        loss_db, spreads_db = model.forecast(course, ahead[:, None] * moved_m, now.stations, measured_db)
        return 10 * np.log10(network.devices.max_power_w[:, None] / noise_w) - loss_db, spreads_db


def expected(by_level: np.ndarray, means_db: np.ndarray, spreads_db: np.ndarray) -> np.ndarray:
    """Each link's mean, in each slot of the forecast, of a quantity that is given for each level."""
    worth = np.zeros(means_db.shape)
    _expect(by_level, means_db, spreads_db, worth)
    return worth


def _table_by_signal_level(network: Scenario, scheme: str) -> np.ndarray:
    """The utility table of stand-in stations, one for each level of SINR at full power."""
    levels, zeros = 10 ** ((_LOWEST_DB + _STEP_DB * np.arange(_LEVELS)) / 10), np.zeros(_LEVELS)
    stations = Stations(zeros, zeros, np.full(_LEVELS, network.max_blocks), zeros)
    gains = np.minimum(levels * network.noise_power_w / network.devices.max_power_w[:, None], 1)
    return utility_table(dataclasses.replace(network, stations=stations, channel_gain=gains, channel=Channel()), scheme)


@lean
def _price_levels(
    by_level: np.ndarray, capacities: np.ndarray, prices: np.ndarray, surplus: np.ndarray, used: np.ndarray
) -> None:
    for device in range(len(surplus)):
        for station, capacity in enumerate(capacities):
            for level in range(_LEVELS):
                row, best = by_level[device, level], 0.0
                for blocks in range(1, capacity + 1):
                    if row[capacity] - prices[station] * blocks <= best:
                        break
                    if row[blocks] - prices[station] * blocks > best:
                        best, used[device, station, level] = row[blocks] - prices[station] * blocks, blocks
                surplus[device, station, level] = best


@lean
def _expect(surplus: np.ndarray, means_db: np.ndarray, spreads_db: np.ndarray, worth: np.ndarray) -> None:
    """By Gauss-Hermite quadrature, and interpolation between the levels."""
    for slot in range(len(worth)):
        for device in range(len(surplus)):
            for station in range(surplus.shape[1]):
                curve = surplus[device, station]
                for node in range(len(_NODES)):
                    signal_db = means_db[slot, device, station] + _NODES[node] * spreads_db[slot, device, station]
                    level = min(max((signal_db - _LOWEST_DB) / _STEP_DB, 0.0), _LEVELS - 1.001)
                    below = math.floor(level)
                    value = curve[below] + (level - below) * (curve[below + 1] - curve[below])
                    worth[slot, device, station] += _WEIGHTS[node] * value
