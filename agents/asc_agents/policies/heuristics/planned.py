"""Policies that fix each device's station as soon as it is known, then play the devices in order."""

import numpy as np

from asc_agents.policies.interface import Policy
from asc_gym.envs import Observation
from asc_gym.oracles import (
    DEFAULT_TIME_LIMIT_S,
    Optimum,
    anneal,
    optimum_for,
    plan_at_prices,
    slot_state,
    solve_prices,
)

_HEATS = np.geomspace(0.3, 0.003, 60)  # the strength of the noise in each round of the local search
_SURPLUS_WEIGHT = 3.0  # of a link's surplus at the RB prices, beside that noise


class Planned(Policy):
    """Plays the stations that `plan` returns, and plans again when a device arrives that the plan lacks."""

    def plan(self) -> np.ndarray:
        """Return the station of each device, or at least of each that has arrived."""
        raise NotImplementedError

    def reset(self) -> None:
        self._stations = self.plan()

    def act(self, observation: Observation) -> int:
        device = int(self.env.association.argmin())  # the first that waits
        if device >= len(self._stations):
            self._stations = self.plan()
        return self.env.action_for(device, int(self._stations[device]))


class Random(Planned):
    """Each device to a random station."""

    def plan(self) -> np.ndarray:
        return self.rng.integers(self.env.n_stations, size=self.env.n_devices)


class Nearest(Planned):
    """Each device to its nearest station."""

    def plan(self) -> np.ndarray:
        return self.env.arrived.distances_m.argmin(axis=1)


class Strongest(Planned):
    """Each device to its station of best signal-to-interference-plus-noise ratio."""

    def plan(self) -> np.ndarray:
        return self.env.arrived.sinr_per_watt.argmax(axis=1)


class Price(Planned):
    """Each device to its best station at the RB prices of the bound."""

    needs_whole_scenario = True

    def plan(self) -> np.ndarray:
        table = self.env.table
        capacities = self.env.scenario.stations.resource_blocks
        self._prices = solve_prices(table, capacities)
        return plan_at_prices(table, capacities, self._prices, self.env.arrived.tie_breaks)


class LocalSearch(Price):
    """From the plan of `price`, single devices move while that helps.

    In further rounds a link also counts noise and its surplus at the RB prices, which lead across plateaus.
    """

    def plan(self) -> np.ndarray:
        first_plan = super().plan()
        state = slot_state(self.env.table, self.env.scenario.stations.resource_blocks, first_plan)
        no_bonus = np.zeros(state.gains.shape)
        anneal(state, no_bonus, _HEATS, self.rng, lure=_SURPLUS_WEIGHT * self._prices.surplus, bound=self._prices.bound)
        return state.association


class Optimal(Planned):
    """Replays the optimum; online, that is hindsight. `optimum.proved` says whether the time limit sufficed."""

    def __init__(self, time_limit_s: float = DEFAULT_TIME_LIMIT_S) -> None:
        self.time_limit_s = time_limit_s

    def plan(self) -> np.ndarray:
        self.optimum: Optimum = optimum_for(self.env.scenario, self.env.table, self.time_limit_s, self.env.scheme)
        return self.optimum.association
