"""What each station would be worth to the arriving device if the later ones were known. For training only."""

import numpy as np

from asc_agents.policies.heuristics.foresight import add_worth, later_devices, with_arrival
from asc_gym.oracles import solve_prices
from asc_gym.tasks import Episodes

_FRESHNESS = 4  # prices are solved again once a quarter of the devices that then waited have arrived


class Teacher:
    """Labels, with hindsight, the choices in a batch of online episodes that advance together."""

    def __init__(self, episodes: Episodes) -> None:
        state = episodes.state
        copies = len(state.table)
        self._state = state
        self._scales = np.array([episodes.scenario(copy).utility_scale for copy in range(copies)])[:, None]
        self._prices = np.zeros(state.capacities.shape)
        self._surplus = np.zeros(state.gains.shape)
        self._prices_due = np.zeros(copies, np.int64)  # the arrival at which each episode's prices are next solved

    def labels(self, device: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the arriving device's worth at each station, and each station's RB price.

        Both have shape (episodes, stations), and are shares of the utility's scale.
        """
        for copy in np.flatnonzero(self._prices_due <= device).tolist():
            self._solve_prices(copy, device)

        state = self._state
        n_devices = state.gains.shape[1]
        later = np.arange(device + 1, n_devices)
        worth = np.zeros(state.capacities.shape)
        for copy, table in enumerate(state.table):
            capacities = state.capacities[copy]
            future = later_devices(table, capacities, later, self._surplus[copy, device + 1 :], 0)
            joined = with_arrival(state.values[copy], capacities, table[device])
            add_worth(state.values[copy], joined, capacities, future, 0, worth[copy])
        return (worth / self._scales).astype(np.float32), (self._prices / self._scales).astype(np.float32)

    def _solve_prices(self, copy: int, device: int) -> None:
        """Solve one episode's prices, with each device before this one held to its station."""
        state = self._state
        n_devices, n_stations = state.gains.shape[1:]
        is_own_station = state.association[copy, :device, None] == np.arange(n_stations)
        table = state.table[copy].copy()
        table[:device] *= is_own_station[..., None]
        prices = solve_prices(table, state.capacities[copy])
        self._prices[copy] = prices.per_block
        self._surplus[copy] = prices.surplus
        self._prices_due[copy] = device + max(1, (n_devices - device) // _FRESHNESS)
