"""ASC-Online-v0's policies that guess the later arrivals."""

import dataclasses

import numpy as np

from asc_agents.policies.heuristics.foresight import station_worth
from asc_agents.policies.interface import Policy
from asc_gym import Devices, RadioMap, utility_table
from asc_gym.envs import Observation
from asc_gym.oracles import appraise, slot_state, solve_prices
from asc_gym.scenario import MAX_DEVICES, MAX_TABLE_ENTRIES, Luck, service_area

_UPDATES = 20  # per episode
_SAMPLES_PER_STATION = 30
_PRIOR_ARRIVALS_PER_STATION = 5  # the sample counts as much as this many real arrivals
_MARKUPS = np.linspace(0.4, 1.4, 6)  # on the sampled prices, where the utility is all or nothing
_FUTURES, _FUTURE_UPDATES, _FUTURE_PRIOR_PER_STATION = 24, 10, 15


class SampledPrice(Policy):
    """Each arrival goes to its best station at prices that are solved on a guess of the arrivals to come.

    The guess mixes the arrivals so far with sampled ones: uniform in the service area, under the scenario's
    channel, with the hardware and applications of past arrivals. No later device is ever read.
    """

    def reset(self) -> None:
        self._period = max(1, self.env.n_devices // _UPDATES)
        self._capacities = self.env.arrived.scenario.stations.resource_blocks

    def act(self, observation: Observation) -> int:
        device, known = int(self.env.association.argmin()), self.env.arrived
        if device == self.env.n_devices - 1:
            return int((known.gains[device] + known.tie_breaks[device]).argmax())
        if device % self._period == 0:
            self._prices = self._solve(device)
        rows = known.table[device]
        if known.tie_breaks[device].any():
            return int((self._rises(device) + known.tie_breaks[device]).argmax())
        # RBs cost at least what the station's present devices would lose, and the exact gain accounts for that.
        surplus = (rows - self._prices[:, None] * np.arange(rows.shape[1]))[:, 1:].max(axis=1)
        return int((np.minimum(surplus, known.gains[device]) + known.tie_breaks[device]).argmax())

    def _rises(self, device: int) -> np.ndarray:
        """What the device adds to each station's utility plus the price of the RBs that it leaves.

        So taking the place of a dearer device counts, although its exact gain is 0. The later devices' true prices
        are unknown, hence a mean over several.
        """
        table, stations = self.env.arrived.table, np.arange(self.env.n_stations)
        counts = np.arange(table.shape[2])
        costs = _MARKUPS[:, None, None] * self._prices[:, None] * counts
        curves = np.maximum.accumulate(self._station_values() - costs, axis=2) + costs
        left = curves[:, stations[:, None], np.maximum(self._capacities[:, None] - counts, 0)]
        return ((left + table[device]).max(axis=2) - left[..., 0]).mean(axis=0)

    def _station_values(self) -> np.ndarray:
        table = self.env.arrived.table
        state = slot_state(table, self._capacities, self.env.association[: len(table)].copy())
        appraise(state, 0, self.env.n_stations)
        return state.values

    def _solve(self, device: int) -> np.ndarray:
        if device % (4 * self._period) == 0 or device == self._period:
            self._sample = self._sampled_table()
        guesses, likelihood = self._guesses(_PRIOR_ARRIVALS_PER_STATION)
        weights = np.concatenate([np.ones(device), likelihood * (self.env.n_devices - device) / likelihood.sum()])
        return solve_prices(np.concatenate([self._placed(device), guesses]), self._capacities, weights).per_block

    def _placed(self, device: int) -> np.ndarray:
        """The table of the earlier devices, each held to its station."""
        env = self.env
        return env.arrived.table[:device] * (env.association[:device, None] == np.arange(env.n_stations))[..., None]

    def _guesses(self, prior_per_station: float) -> tuple[np.ndarray, np.ndarray]:
        """The table of the devices that may come, and how likely each is beside a real arrival."""
        seen, prior = self.env.arrived.table, prior_per_station * self.env.n_stations
        likelihood = np.repeat([1, prior / len(self._sample)], [len(seen), len(self._sample)])
        return np.concatenate([seen, self._sample]), likelihood

    def _sampled_table(self) -> np.ndarray:
        scenario, shape = self.env.arrived.scenario, self.env.arrived.table.shape
        count = min(_SAMPLES_PER_STATION * scenario.n_stations, MAX_DEVICES, MAX_TABLE_ENTRIES // (shape[1] * shape[2]))
        west, south, side = service_area(scenario)
        x_m, y_m = west + side * self.rng.random(count), south + side * self.rng.random(count)
        if isinstance(radio_map := scenario.channel.path_loss, RadioMap):
            x_m, y_m = self.rng.choice(radio_map.reached_points_m, count).T
        models = self.rng.integers(scenario.n_devices, size=count)
        fields = {name: values[models] for name, values in scenario.devices.as_dict().items()}
        shadowing = self.rng.standard_normal((count, scenario.n_stations))
        gains = scenario.channel.gains(scenario.channel.path_loss.losses(x_m, y_m, scenario.stations), Luck(shadowing))
        sample = dataclasses.replace(scenario, devices=Devices(**fields | {"x_m": x_m, "y_m": y_m}), channel_gain=gains)
        table = utility_table(sample, self.env.scheme)
        return np.pad(table, ((0, 0), (0, 0), (0, shape[2] - table.shape[2])))


class SampledFutures(SampledPrice):
    """Each arrival goes to the station that it adds most to, summed over sampled futures with prices of their own."""

    def reset(self) -> None:
        super().reset()
        self._due = self._sample_due = 0

    def act(self, observation: Observation) -> int:
        device, known = int(self.env.association.argmin()), self.env.arrived
        if device >= self._due:
            self._draw_futures(device)
        later, values = self.env.n_devices - device - 1, self._station_values()
        capacities, rows = np.array(self._capacities), np.array(known.table[device])
        worth = sum(
            station_worth(values, capacities, rows, self._table, surplus[:later], future[:later])
            for future, surplus in self._futures
        )
        return int((worth / _FUTURES + known.tie_breaks[device]).argmax())

    def _draw_futures(self, device: int) -> None:
        """More often towards the end, when each arrival changes the prices more."""
        waiting, period = self.env.n_devices - device, self.env.n_devices // _FUTURE_UPDATES
        self._due = device + max(2, min(period, (waiting - 1) // 3))
        if device >= self._sample_due:
            self._sample, self._sample_due = self._sampled_table(), device + 2 * period
        (self._table, likelihood), placed = self._guesses(_FUTURE_PRIOR_PER_STATION), self._placed(device)
        self._futures = [
            (future, solve_prices(np.concatenate([placed, self._table[future]]), self._capacities).surplus[device:])
            for future in self.rng.choice(len(likelihood), (_FUTURES, waiting), p=likelihood / likelihood.sum())
        ]
