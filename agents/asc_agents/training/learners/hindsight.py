"""What each station would be worth to the arriving device if the later ones were known. For training only."""

import numpy as np

from asc_agents.policies.heuristics.foresight import station_worth
from asc_gym.oracles import solve_prices
from asc_gym.tasks import Episodes

_FRESHNESS = 4  # prices are solved again once a quarter of the devices that then waited have arrived


class Hindsight:
    """The teacher for a batch of online episodes that advance together."""

    def __init__(self, episodes: Episodes) -> None:
        self._state = state = episodes.state
        self._scales = np.array([episodes.scenario(copy).utility_scale for copy in range(len(state.table))])[:, None]
        self._prices, self._surplus = np.zeros(state.capacities.shape), np.zeros(state.gains.shape)
        self._due = np.zeros(len(state.table), np.int64)

    def labels(self, device: int) -> tuple[np.ndarray, np.ndarray]:
        """For each episode and station, the device's worth and the RB price, as shares of the utility's scale."""
        state = self._state
        n_devices, n_stations = state.gains.shape[1:]
        for copy in np.flatnonzero(self._due <= device).tolist():
            table = state.table[copy].copy()
            table[:device] *= (state.association[copy, :device, None] == np.arange(n_stations))[..., None]
            prices = solve_prices(table, state.capacities[copy])
            self._prices[copy], self._surplus[copy] = prices.per_block, prices.surplus
            self._due[copy] = device + max(1, (n_devices - device) // _FRESHNESS)
        future, worth = np.arange(device + 1, n_devices), np.empty(state.capacities.shape)
        for copy, table in enumerate(state.table):
            worth[copy] = station_worth(
                state.values[copy],
                state.capacities[copy],
                table[device],
                table,
                self._surplus[copy, device + 1 :],
                future,
            )
        return (worth / self._scales).astype(np.float32), (self._prices / self._scales).astype(np.float32)
