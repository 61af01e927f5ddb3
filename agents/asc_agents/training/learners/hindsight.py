"""What each station would be worth to the arriving device if the later ones were known. For training only."""

import numpy as np

from asc_gym.oracles import kernel, solve_prices
from asc_gym.tasks import Episodes

_FRESHNESS = 4  # prices are solved again once a quarter of the devices that then waited have arrived


class Hindsight:
    """The teacher for a batch of online episodes that advance together."""

    def __init__(self, episodes: Episodes) -> None:
        self._state = state = episodes.state
        self._scales = np.array([episodes.scenario(copy).utility_scale for copy in range(len(state.table))])[:, None]
        self._prices, self._plan = np.zeros(state.capacities.shape), np.zeros(state.association.shape, np.int64)
        self._due = np.zeros(len(state.table), np.int64)

    def labels(self, device: int) -> tuple[np.ndarray, np.ndarray]:
        """For each episode and station, the device's worth and the RB price, as shares of the utility's scale."""
        state = self._state
        n_devices, n_stations = state.gains.shape[1:]
        for copy in np.flatnonzero(self._due <= device):
            table = state.table[copy].copy()
            table[:device] *= (state.association[copy, :device, None] == np.arange(n_stations))[..., None]
            prices = solve_prices(table, state.capacities[copy])
            self._prices[copy] = prices.per_block
            self._plan[copy] = np.where(prices.surplus.max(axis=1) > 0, prices.surplus.argmax(axis=1), -1)
            self._due[copy] = device + max(1, (n_devices - device) // _FRESHNESS)
        worth = _worth(state.table, state.values, state.capacities, self._prices, self._plan, device)
        return (worth / self._scales).astype(np.float32), (self._prices / self._scales).astype(np.float32)


@kernel
def _worth(
    table: np.ndarray, values: np.ndarray, capacities: np.ndarray, prices: np.ndarray, plan: np.ndarray, device: int
) -> np.ndarray:
    """The mean of two estimates of what the device adds to a station's final value.

    Selling the other RBs at fixed prices is too hopeful about the later devices' freedom to go elsewhere. Holding
    them to their planned stations is too gloomy.
    """
    worth = np.zeros(capacities.shape)
    for copy in range(len(table)):
        for station, capacity in enumerate(capacities[copy]):
            priced, planned = values[copy, station, : capacity + 1].copy(), values[copy, station, : capacity + 1].copy()
            for blocks in range(1, capacity + 1):
                priced[blocks] = max(priced[blocks], priced[blocks - 1] + prices[copy, station])
            for later in range(device + 1, table.shape[1]):
                if plan[copy, later] == station:
                    for blocks in range(capacity, 0, -1):
                        planned[blocks] = _joined(planned, table[copy, later, station], blocks)
            for curve in (priced, planned):
                worth[copy, station] += (_joined(curve, table[copy, device, station], capacity) - curve[capacity]) / 2
    return worth


@kernel
def _joined(curve: np.ndarray, row: np.ndarray, blocks: int) -> float:
    best = curve[blocks]
    for taken in range(1, blocks + 1):
        best = max(best, curve[blocks - taken] + row[taken])
    return best
