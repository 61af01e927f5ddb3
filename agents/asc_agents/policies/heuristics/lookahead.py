"""A controller for ASC-Mobile-v0 that knows the laws of the channel and of the headings, but not the future."""

import dataclasses
import math
from typing import Any

import numpy as np

from asc_agents.policies.heuristics.handover import MobilePolicy, handover_costs, improved
from asc_gym import Scenario, Stations, utility_table
from asc_gym.envs import Observation
from asc_gym.oracles import lean, solve_prices
from asc_gym.scenario import NO_LINK_DB, Channel, Domain, checked_number, service_area

_LOWEST_DB, _STEP_DB, _LEVELS = -24.0, 2.0, 36
_HORIZON = 24
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Lookahead(MobilePolicy):
    """Plans each device's path over the next slots, and takes its first step.

    A later slot's link is worth its expected surplus at the recent RB prices, of which `memory` is kept from slot to
    slot. This slot counts with its exact gains. Every handover counts `caution` times its cost.
    """

    def __init__(
        self, discount: float | None = None, caution: float | None = None, memory: float | None = None
    ) -> None:
        self.discount = discount and checked_number("lookahead's discount", discount, Domain(0, 1))
        self.caution, self.memory = caution, memory

    def reset(self) -> None:
        self._discount = self.tuned(self.discount, concave=0.85, general=0.93, threshold=0.8)
        self._caution = self.tuned(self.caution, concave=0.8, general=0.9, threshold=1)
        self._memory = self.tuned(self.memory, concave=0.7, general=0.5, threshold=0.7)
        self._network = self.env.arrived.scenario
        self._by_level = _table_by_signal_level(self._network, self.env.scheme)

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        capacities = np.array(now.stations.resource_blocks)
        prices = solve_prices(now.table, capacities).per_block
        self._prices: np.ndarray = self._memory * self._prices + (1 - self._memory) * prices if now.slot else prices
        surplus = np.zeros((*now.gains.shape, _LEVELS))
        _price_levels(self._by_level, capacities, self._prices, surplus)
        worth = np.zeros((min(_HORIZON, now.remaining - 1), *now.gains.shape))
        _expect(surplus, *self._forecast(now, len(worth)), worth)
        later = np.zeros(now.gains.shape)
        for slot_worth in worth[::-1]:
            later += slot_worth
            later = self._discount * np.maximum(
                later, later.max(axis=1, keepdims=True) - self._caution * now.handover_cost
            )
        return improved(now, later - self._caution * handover_costs(now), self.rng).association

    def _forecast(self, now: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean SINR in dB of each link in each of the next slots, and its standard deviation."""
        model, network, slots = now.dynamics, self._network, np.arange(count + 1)
        straightness = np.exp(-0.5 * model.turning_rad**2 * now.slot_s * slots) * (slots > 0)
        places = now.positions_m[:, None] + now.velocities_m_s[:, None] * now.slot_s * straightness.cumsum()[:, None]
        west, south, side = service_area(network)
        corner = np.reshape([west, south], (2, 1, 1))
        course = corner + side - np.abs((places - corner) % (2 * side) - side)
        noise_w, moved_m = (
            network.noise_power_w + now.stations.interference_w,
            np.hypot(*now.velocities_m_s) * now.slot_s,
        )
        with np.errstate(divide="ignore"):
            measured_db = np.minimum(-10 * np.log10(now.sinr_per_watt * noise_w), NO_LINK_DB)
        loss_db, spreads_db = model.forecast(course, slots[1:, None] * moved_m, now.stations, measured_db)
        return 10 * np.log10(network.devices.max_power_w[:, None] / noise_w) - loss_db, spreads_db


def _table_by_signal_level(network: Scenario, scheme: str) -> np.ndarray:
    """The utility table of stand-in stations, one for each level of SINR at full power."""
    levels, zeros = 10 ** ((_LOWEST_DB + _STEP_DB * np.arange(_LEVELS)) / 10), np.zeros(_LEVELS)
    stations = Stations(zeros, zeros, np.full(_LEVELS, network.max_blocks), zeros)
    gains = np.minimum(levels * network.noise_power_w / network.devices.max_power_w[:, None], 1)
    return utility_table(dataclasses.replace(network, stations=stations, channel_gain=gains, channel=Channel()), scheme)


@lean
def _price_levels(by_level: np.ndarray, capacities: np.ndarray, prices: np.ndarray, surplus: np.ndarray) -> None:
    for device in range(len(surplus)):
        for station, capacity in enumerate(capacities):
            for level in range(_LEVELS):
                row, best = by_level[device, level], 0.0
                for blocks in range(1, capacity + 1):
                    if row[capacity] - prices[station] * blocks <= best:
                        break
                    best = max(best, row[blocks] - prices[station] * blocks)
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
