"""Controllers for ASC-Mobile-v0 that know the laws of the channel and of the headings, but not the future."""

from typing import ClassVar

import numpy as np

from asc_agents.policies.heuristics.forecast_prices import Auction
from asc_agents.policies.heuristics.handover import MobilePolicy, handover_costs, improved
from asc_agents.policies.heuristics.link_forecast import LinkForecast, expected
from asc_gym.envs import Observation
from asc_gym.oracles import solve_prices
from asc_gym.scenario import Domain, checked_number
from asc_gym.tasks import MobileArrived

_HORIZON_SLOTS = 24


class _Planner(MobilePolicy):
    """Plans each device's path over the next slots, and takes its first step.

    A later slot's link is worth its expected surplus at the planner's RB prices. This slot counts with its exact gains.
    Every handover counts `caution` times its cost.
    """

    _discount_by_utility: ClassVar[dict[str, float]]
    _caution_by_utility: ClassVar[dict[str, float]]

    def __init__(self, discount: float | None, caution: float | None) -> None:
        if discount:
            policy_name = type(self).__name__.lower()
            discount = checked_number(f"{policy_name}'s discount", discount, Domain(0, 1))
        self.discount = discount
        self.caution = caution

    def reset(self) -> None:
        self._discount = self.tuned(self.discount, **self._discount_by_utility)
        self._caution = self.tuned(self.caution, **self._caution_by_utility)
        self._forecast = LinkForecast(self.env)

    def prices(self, now: MobileArrived) -> np.ndarray:
        """Return each station's RB price for the later slots. It is called once in each slot."""
        raise NotImplementedError

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        slots_ahead = np.arange(min(_HORIZON_SLOTS, now.remaining - 1)) + 1
        means_db, spreads_db = self._forecast.signals(now, slots_ahead)
        surplus_by_level, _ = self._forecast.by_level(self.prices(now))
        surplus_by_slot = expected(surplus_by_level, means_db, spreads_db)

        # Backward induction: before each later slot, a device either stays or pays to move to its best station.
        cost = self._caution * now.handover_cost
        later_worth = np.zeros(now.gains.shape)
        for surplus in surplus_by_slot[::-1]:
            later_worth += surplus
            after_moving = later_worth.max(axis=1, keepdims=True) - cost
            later_worth = self._discount * np.maximum(later_worth, after_moving)

        bonus = later_worth - self._caution * handover_costs(now)
        return improved(now, bonus, self.rng).association


class Lookahead(_Planner):
    """Plans at the RB prices of the recent slots, of which `memory` is kept from slot to slot."""

    _discount_by_utility: ClassVar = {"concave": 0.85, "general": 0.93, "threshold": 0.8}
    _caution_by_utility: ClassVar = {"concave": 0.8, "general": 0.9, "threshold": 1}
    _prices: np.ndarray

    def __init__(
        self, discount: float | None = None, caution: float | None = None, memory: float | None = None
    ) -> None:
        super().__init__(discount, caution)
        self.memory = memory

    def reset(self) -> None:
        super().reset()
        self._memory = self.tuned(self.memory, concave=0.7, general=0.5, threshold=0.7)

    def prices(self, now: MobileArrived) -> np.ndarray:
        latest = solve_prices(now.table, np.array(now.stations.resource_blocks)).per_block
        if now.slot == 0:
            self._prices = latest
        else:
            self._prices = self._memory * self._prices + (1 - self._memory) * latest
        return self._prices


class Market(_Planner):
    """Plans at the RB prices of an `Auction` among the forecasts, so it sees a crowd coming."""

    _discount_by_utility: ClassVar = {"concave": 0.9, "general": 0.9, "threshold": 0.7}
    _caution_by_utility: ClassVar = {"concave": 0.9, "general": 0.8, "threshold": 0.9}

    def __init__(self, discount: float | None = None, caution: float | None = None, doubt: float | None = None) -> None:
        super().__init__(discount, caution)
        self.doubt = doubt

    def reset(self) -> None:
        super().reset()
        self._auction = Auction(self.env, self._forecast, self.doubt)

    def prices(self, now: MobileArrived) -> np.ndarray:
        return self._auction.prices(now)
