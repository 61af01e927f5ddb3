"""RB prices for the next slots, from an auction among the links' forecasts."""

import numpy as np
from scipy.special import softmax

from asc_agents.policies.heuristics.link_forecast import LinkForecast, expected
from asc_gym.envs import MobileEnv
from asc_gym.tasks import MobileArrived

_SLOTS_AHEAD = np.array([1, 4])
_FIRST_SLOT_ROUNDS = 30
_LATER_SLOT_ROUNDS = 4  # few, because they start from the last slot's prices
_STEP = 0.25  # a round multiplies each price by this power of demand over supply

# These are shares of the best utility.
_OPENING_PRICE = 0.1
_LOWEST_PRICE = 1e-3
_DOUBT_BY_UTILITY = {"concave": 0.01, "general": 0.01, "threshold": 0.07}


class Auction:
    """The auction of one episode.

    Each device spreads its demand over the stations by a softmax of its expected surplus. `doubt` is that softmax's
    temperature, as a share of the best utility.
    """

    def __init__(self, env: MobileEnv, forecast: LinkForecast, doubt: float | None = None) -> None:
        scale = env.arrived.scenario.utility_scale
        if not doubt:
            doubt = _DOUBT_BY_UTILITY.get(str(env.arrived.utility), _DOUBT_BY_UTILITY["concave"])
        self._forecast = forecast
        self._temperature = scale * doubt
        self._prices = np.full(env.n_stations, _OPENING_PRICE * scale)
        self._lowest_price = _LOWEST_PRICE * scale

    def prices(self, now: MobileArrived) -> np.ndarray:
        """Return the RB prices at which each station expects to sell just the RBs that it has.

        Call it once in each slot, since the auction goes on from the last slot's prices.
        """
        means_db, spreads_db = self._forecast.signals(now, _SLOTS_AHEAD)
        supply = np.array(now.stations.resource_blocks)
        rounds = _FIRST_SLOT_ROUNDS if now.slot == 0 else _LATER_SLOT_ROUNDS
        for _ in range(rounds):
            surplus_by_level, blocks_by_level = self._forecast.by_level(self._prices)
            # These three have shape (slots ahead, devices, stations).
            surplus = expected(surplus_by_level, means_db, spreads_db)
            blocks = expected(blocks_by_level, means_db, spreads_db)
            shares = softmax(surplus / self._temperature, axis=2) * now.present[:, None]

            demand = (shares * blocks).sum(axis=1).mean(axis=0)
            change = ((demand + 1) / (supply + 1)) ** _STEP
            self._prices = np.maximum(self._prices * change, self._lowest_price)
        return self._prices
