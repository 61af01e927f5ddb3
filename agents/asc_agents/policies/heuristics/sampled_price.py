"""ASC-Online-v0's policies that guess the later arrivals."""

import numpy as np

from asc_agents.policies.heuristics.foresight import add_worth, later_devices, with_arrival
from asc_agents.policies.interface import Policy
from asc_gym import utility_table
from asc_gym.envs import Observation
from asc_gym.oracles import solve_prices
from asc_gym.scenario import MAX_DEVICES, MAX_TABLE_ENTRIES, with_sampled_devices

_SAMPLED_DEVICES_PER_STATION = 30

# SampledPrice
_PRICE_UPDATES_PER_EPISODE = 20
_PRICE_UPDATES_PER_SAMPLE = 4
_PRIOR_ARRIVALS_PER_STATION = 5  # the sample counts as much as this many real arrivals
_MARKUPS = np.linspace(0.4, 1.4, 6)  # on the sampled prices, where the utility is all or nothing

# SampledFutures
_FUTURES = 24
_FUTURE_UPDATES_PER_EPISODE = 10
_FUTURE_UPDATES_PER_SAMPLE = 2
_FUTURE_PRIOR_ARRIVALS_PER_STATION = 15
_FEWEST_ARRIVALS_PER_UPDATE = 2


class SampledPrice(Policy):
    """Each arrival goes to its best station at prices that are solved on a guess of the arrivals to come.

    The guess mixes the arrivals so far with sampled ones: uniform in the service area, under the scenario's
    channel, with the hardware and applications of past arrivals. No later device is ever read.
    """

    def reset(self) -> None:
        self._arrivals_per_update = max(1, self.env.n_devices // _PRICE_UPDATES_PER_EPISODE)
        self._capacities = self.env.arrived.scenario.stations.resource_blocks

    def act(self, observation: Observation) -> int:
        device = int(self.env.association.argmin())  # the first that waits
        known = self.env.arrived
        gains = known.gains[device]
        tie_breaks = known.tie_breaks[device]
        is_last = device == self.env.n_devices - 1
        if is_last:
            return int((gains + tie_breaks).argmax())

        if device % self._arrivals_per_update == 0:
            self._prices = self._solve_prices(device)
        if tie_breaks.any():  # the utility has plateaus, on which exact gains say little
            worth = self._gains_with_resale(device)
        else:
            utilities = known.table[device]
            costs = self._prices[:, None] * np.arange(utilities.shape[1])
            surplus = (utilities - costs)[:, 1:].max(axis=1)
            # RBs cost at least what the station's present devices would lose, and the exact gain accounts for that.
            worth = np.minimum(surplus, gains)
        return int((worth + tie_breaks).argmax())

    def _gains_with_resale(self, device: int) -> np.ndarray:
        """Return what the device adds to each station's utility plus the price of the RBs that the station has left.

        So taking the place of a dearer device counts, although its exact gain is 0. The later devices' true prices
        are unknown, hence a mean over several markups.
        """
        table = self.env.arrived.table
        stations = np.arange(self.env.n_stations)
        counts = np.arange(table.shape[2])
        # The arrays from here on have shape (markups, stations, RBs).
        costs = _MARKUPS[:, None, None] * self._prices[:, None] * counts
        # What k RBs are worth to a station that may sell any of them.
        worth = np.maximum.accumulate(self.env.arrived.values - costs, axis=2) + costs
        blocks_left = np.maximum(self._capacities[:, None] - counts, 0)
        worth_left = worth[:, stations[:, None], blocks_left]
        with_device = (worth_left + table[device]).max(axis=2)
        without_device = worth_left[..., 0]
        return (with_device - without_device).mean(axis=0)

    def _solve_prices(self, device: int) -> np.ndarray:
        """Return each station's RB price, given the earlier devices and a guess of the rest."""
        update = device // self._arrivals_per_update
        # The first sample copies the hardware of a single device, so it is replaced at once.
        if update % _PRICE_UPDATES_PER_SAMPLE == 0 or update == 1:
            self._sample = self._sampled_table()
        guesses, likelihood = self._guesses(_PRIOR_ARRIVALS_PER_STATION)
        n_waiting = self.env.n_devices - device
        weights = np.concatenate([np.ones(device), likelihood * n_waiting / likelihood.sum()])
        table = np.concatenate([self._placed_table(device), guesses])
        return solve_prices(table, self._capacities, weights).per_block

    def _placed_table(self, device: int) -> np.ndarray:
        """Return the table of the devices before this one, with zeros at every station but their own."""
        is_own_station = self.env.association[:device, None] == np.arange(self.env.n_stations)
        return self.env.arrived.table[:device] * is_own_station[..., None]

    def _guesses(self, prior_per_station: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the table of the devices that may come, and how likely each is beside a real arrival."""
        seen = self.env.arrived.table
        sampled_likelihood = prior_per_station * self.env.n_stations / len(self._sample)
        likelihood = np.repeat([1, sampled_likelihood], [len(seen), len(self._sample)])
        return np.concatenate([seen, self._sample]), likelihood

    def _sampled_table(self) -> np.ndarray:
        """Draw new devices, and return their utility table, as wide as the episode's."""
        known = self.env.arrived
        _, n_stations, width = known.table.shape
        most_that_fit = min(MAX_DEVICES, MAX_TABLE_ENTRIES // (n_stations * width))
        count = min(_SAMPLED_DEVICES_PER_STATION * n_stations, most_that_fit)
        table = utility_table(with_sampled_devices(known.scenario, count, self.rng), self.env.scheme)
        return np.pad(table, ((0, 0), (0, 0), (0, width - table.shape[2])))


class SampledFutures(SampledPrice):
    """Each arrival goes to the station that it adds most to, summed over sampled futures with prices of their own."""

    def reset(self) -> None:
        super().reset()
        # The arrivals at which the futures, and the sample that they come from, are next drawn.
        self._futures_due = 0
        self._sample_due = 0

    def act(self, observation: Observation) -> int:
        device = int(self.env.association.argmin())  # the first that waits
        known = self.env.arrived
        if device >= self._futures_due:
            self._draw_futures(device)
        capacities = np.array(self._capacities)
        values = np.array(known.values)
        joined = with_arrival(values, capacities, np.array(known.table[device]))
        total_worth = np.zeros(self.env.n_stations)
        for future in self._futures:  # each real arrival takes the place of a guess
            add_worth(values, joined, capacities, future, device - self._drawn_at, total_worth)
        return int((total_worth / _FUTURES + known.tie_breaks[device]).argmax())

    def _draw_futures(self, device: int) -> None:
        """Draw new futures and solve their prices, and set when to do so next."""
        n_waiting = self.env.n_devices - device
        usual_period = self.env.n_devices // _FUTURE_UPDATES_PER_EPISODE
        # Updates come more often towards the end, when each arrival changes the prices more.
        third_of_the_rest = (n_waiting - 1) // 3
        self._futures_due = device + max(_FEWEST_ARRIVALS_PER_UPDATE, min(usual_period, third_of_the_rest))
        if device >= self._sample_due:
            self._sample = self._sampled_table()
            self._sample_due = device + _FUTURE_UPDATES_PER_SAMPLE * usual_period

        guesses, likelihood = self._guesses(_FUTURE_PRIOR_ARRIVALS_PER_STATION)
        capacities = np.array(self._capacities)
        table = np.empty((self.env.n_devices, *guesses.shape[1:]))
        table[:device] = self._placed_table(device)
        later = np.arange(device, self.env.n_devices - 1)  # the last guess stands for the arriving device
        arrivals_to_come = min(self._futures_due - device - 1, len(later))

        self._drawn_at = device
        self._futures = []
        for devices in self.rng.choice(len(likelihood), (_FUTURES, n_waiting), p=likelihood / likelihood.sum()):
            guesses.take(devices, axis=0, out=table[device:], mode="clip")  # the default mode copies twice
            surplus = solve_prices(table, capacities).surplus[later]
            self._futures.append(later_devices(table, capacities, later, surplus, arrivals_to_come))
