"""RB prices for the next slots, from an auction among the links' forecasts."""

from typing import Any

import numpy as np
from scipy.special import softmax

from asc_agents.policies.heuristics.link_forecast import LinkForecast, expected

_SLOTS_AHEAD = np.array([1, 4])
_FIRST_ROUNDS, _ROUNDS, _STEP = 30, 4, 0.25
_OPENING_PRICE = 0.1  # of the best utility
_DOUBTS = {"concave": 0.01, "general": 0.01, "threshold": 0.07}


class Auction:
    """For one episode. Each device spreads its demand over the stations by a softmax of its expected surplus.

    `doubt` is that softmax's temperature, as a share of the best utility.
    """

    def __init__(self, env: Any, forecast: LinkForecast, doubt: float | None = None) -> None:
        scale, self._forecast = env.arrived.scenario.utility_scale, forecast
        self._doubt = scale * (doubt or _DOUBTS.get(str(env.arrived.utility), _DOUBTS["concave"]))
        self._prices, self._floor = np.full(env.n_stations, _OPENING_PRICE * scale), 1e-3 * scale

    def prices(self, now: Any) -> np.ndarray:
        """Those at which each station expects to sell just its RBs. Each slot's auction goes on from the last."""
        signals, supply = self._forecast.signals(now, _SLOTS_AHEAD), np.array(now.stations.resource_blocks)
        for _ in range(_ROUNDS if now.slot else _FIRST_ROUNDS):
            surplus, blocks = (expected(part, *signals) for part in self._forecast.by_level(self._prices))
            shares = softmax(surplus / self._doubt, axis=2) * now.present[:, None]
            demand = (shares * blocks).sum(axis=1).mean(axis=0)
            self._prices = np.maximum(self._prices * ((demand + 1) / (supply + 1)) ** _STEP, self._floor)
        return self._prices
