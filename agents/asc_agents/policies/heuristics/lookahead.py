"""Controllers for ASC-Mobile-v0 that know the laws of the channel and of the headings, but not the future."""

from typing import Any, ClassVar

import numpy as np

from asc_agents.policies.heuristics.forecast_prices import Auction
from asc_agents.policies.heuristics.handover import MobilePolicy, handover_costs, improved
from asc_agents.policies.heuristics.link_forecast import LinkForecast, expected
from asc_gym.envs import Observation
from asc_gym.oracles import solve_prices
from asc_gym.scenario import Domain, checked_number

_HORIZON = 24


class _Planner(MobilePolicy):
    """Plans each device's path over the next slots, and takes its first step.

    A later slot's link is worth its expected surplus at the planner's RB prices. This slot counts with its exact gains.
    Every handover counts `caution` times its cost.
    """

    _discounts: ClassVar[dict[str, float]]
    _cautions: ClassVar[dict[str, float]]

    def __init__(self, discount: float | None, caution: float | None) -> None:
        self.discount = discount and checked_number(f"{type(self).__name__.lower()}'s discount", discount, Domain(0, 1))
        self.caution = caution

    def reset(self) -> None:
        self._discount = self.tuned(self.discount, **self._discounts)
        self._caution = self.tuned(self.caution, **self._cautions)
        self._forecast = LinkForecast(self.env)

    def prices(self, now: Any) -> np.ndarray:
        raise NotImplementedError

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        signals = self._forecast.signals(now, np.arange(min(_HORIZON, now.remaining - 1)) + 1)
        later, cost = np.zeros(now.gains.shape), self._caution * now.handover_cost
        for worth in expected(self._forecast.by_level(self.prices(now))[0], *signals)[::-1]:
            later += worth
            later = self._discount * np.maximum(later, later.max(axis=1, keepdims=True) - cost)
        return improved(now, later - self._caution * handover_costs(now), self.rng).association


class Lookahead(_Planner):
    """Plans at the RB prices of the recent slots, of which `memory` is kept from slot to slot."""

    _discounts: ClassVar = {"concave": 0.85, "general": 0.93, "threshold": 0.8}
    _cautions: ClassVar = {"concave": 0.8, "general": 0.9, "threshold": 1}

    def __init__(
        self, discount: float | None = None, caution: float | None = None, memory: float | None = None
    ) -> None:
        super().__init__(discount, caution)
        self.memory = memory

    def reset(self) -> None:
        super().reset()
        self._memory = self.tuned(self.memory, concave=0.7, general=0.5, threshold=0.7)

    def prices(self, now: Any) -> np.ndarray:
        prices = solve_prices(now.table, np.array(now.stations.resource_blocks)).per_block
        self._prices: np.ndarray = self._memory * self._prices + (1 - self._memory) * prices if now.slot else prices
        return self._prices


class Market(_Planner):
    """Plans at the RB prices of an `Auction` among the forecasts, so it sees a crowd coming."""

    _discounts: ClassVar = {"concave": 0.9, "general": 0.9, "threshold": 0.7}
    _cautions: ClassVar = {"concave": 0.9, "general": 0.8, "threshold": 0.9}

    def __init__(self, discount: float | None = None, caution: float | None = None, doubt: float | None = None) -> None:
        super().__init__(discount, caution)
        self.doubt = doubt

    def reset(self) -> None:
        super().reset()
        self._auction = Auction(self.env, self._forecast, self.doubt)

    def prices(self, now: Any) -> np.ndarray:
        return self._auction.prices(now)
