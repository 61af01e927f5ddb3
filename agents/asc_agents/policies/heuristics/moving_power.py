"""Rules for ASC-Mobile-Interference-v0. `tools/tuning.py` chose each one's numbers, on validation scenarios.

A *local* rule uses only a device's own measurements and course, and what the stations measured in earlier slots.
"""

from collections.abc import Mapping
from typing import ClassVar, cast

import numpy as np

from asc_agents.policies.heuristics.handover import A3WithLoad, handover_costs
from asc_agents.policies.heuristics.link_forecast import forecast_losses
from asc_agents.policies.interface import Policy
from asc_gym.envs import MobileEnv, MobileInterferenceEnv, Observation
from asc_gym.errors import require_known
from asc_gym.oracles import (
    SILENT,
    Curves,
    Pace,
    Search,
    adjust,
    best_known_episode,
    choose,
    in_slot,
    opening_bids,
    strongest_candidates,
    surpluses,
)
from asc_gym.tasks import CoupledArrived

_SLOTS_AHEAD = np.array([1, 2, 4, 7])  # each stands for the slots up to the next
_HORIZON_SLOTS = 12
_CENTRAL_ITERATIONS = 40
_PACE = ("block_pace", "interference_pace", "harm_pace", "spread", "heard_share", "filled_share")


class TunedRule(Policy[MobileInterferenceEnv]):
    """Its keywords replace the numbers that were tuned for the utility. Any but `threshold` gets the concave ones."""

    tuned: ClassVar[Mapping[str, tuple[float, float]]]
    """Each number under the concave and under the threshold utility."""

    def __init__(self, **given: float) -> None:
        for name in given:
            require_known("number", name, self.tuned)
        self._given = given

    def reset(self) -> None:
        is_stepped = self.env.arrived.utility == "threshold"
        self.numbers = {name: values[is_stepped] for name, values in self.tuned.items()} | self._given


class A3AtFullPower(TunedRule):
    """`a3-load` at the top level. A device that got no RBs is silent, and tries again with the chance `retry`."""

    is_local = True
    tuned: ClassVar = {
        "margin_db": (5, 8),
        "load_db": (6, 10),
        "smoothing": (0.2, 0.2),
        "retry": (0.5, 0.5),
    }

    def reset(self) -> None:
        super().reset()
        numbers = self.numbers
        self._a3 = A3WithLoad(numbers["margin_db"], load_db=numbers["load_db"], smoothing=numbers["smoothing"])
        self._a3.env = cast(MobileEnv, self.env)  # it reads only what both tasks have
        self._a3.reset()
        self._is_waiting = np.zeros(self.env.n_devices, np.bool_)

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        stations = self._a3.act(observation)
        was_idle = (now.last["power_limit_w"] > 0) & (now.last["blocks"] == 0)
        self._is_waiting = (self._is_waiting | was_idle) & (self.rng.random(len(stations)) >= self.numbers["retry"])
        is_admitted, levels = self.control_power(now, stations)
        return self.env.actions_for(np.where(is_admitted & ~self._is_waiting, stations, SILENT), levels)

    def control_power(self, now: CoupledArrived, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return whether each device may send to its station, and at which level."""
        return now.present, np.zeros(len(stations), np.int64)


class A3Fractional(A3AtFullPower):
    """With 3GPP's fractional power control. The `knee_db` and the `cutoff_db` are SINRs at the cap, with only noise."""

    tuned: ClassVar = {
        "margin_db": (2, 3),
        "load_db": (6, 22),
        "smoothing": (0.2, 0.1),
        "retry": (0.5, 0.7),
        "factor": (0.6, 0.6),
        "knee_db": (20, 24),
        "cutoff_db": (20, 28),
    }

    def control_power(self, now: CoupledArrived, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sinr = now.sinr_per_watt[np.arange(len(stations)), stations] * now.rule.network.devices.max_power_w
        sinr_db = 10 * np.log10(np.maximum(sinr, np.finfo(float).tiny))
        wanted_db = self.numbers["factor"] * np.maximum(sinr_db - self.numbers["knee_db"], 0)
        levels = np.abs(wanted_db[:, None] - now.power_levels_db).argmin(axis=1)
        return sinr_db >= self.numbers["cutoff_db"], levels


class _ByPrices(TunedRule):
    """Each device takes its best surplus, plus what it expects at that station later, less `caution` handovers.

    A later slot counts by a `discount`. Its gains are the forecast of `market`, and its prices the present ones.
    """

    def reset(self) -> None:
        super().reset()
        now = self.env.arrived
        self._scale = now.rule.network.utility_scale
        self._bidding = opening_bids(now.curves)

    def _with_bonus(self, now: CoupledArrived) -> Curves:
        """Return this slot's curves, with what each station is worth to each device beside its own."""
        worth = self._later_worth(now) - self.numbers["caution"] * handover_costs(now) / self._scale
        at_home = worth[np.arange(len(worth)), now.association]
        return now.curves._replace(bonus=worth - at_home[:, None])

    def _later_worth(self, now: CoupledArrived) -> np.ndarray:
        worth = np.zeros(now.sinr_per_watt.shape)
        if not self.numbers["discount"]:
            return worth
        loss_db, _ = forecast_losses(now.rule.network, now, _SLOTS_AHEAD)
        later = [in_slot(now.curves, gains, strongest_candidates(gains)) for gains in 10 ** (-loss_db / 10)]
        later_surplus = [surpluses(curves, self._bidding) for curves in later]

        # Backward induction: before each later slot, a device either stays or pays to move to its best station.
        cost = self.numbers["caution"] * now.handover_cost / self._scale
        for ahead in range(min(_HORIZON_SLOTS, now.remaining - 1), 0, -1):
            worth += later_surplus[np.searchsorted(_SLOTS_AHEAD, ahead, side="right") - 1]
            worth = self.numbers["discount"] * np.maximum(worth, worth.max(axis=1, keepdims=True) - cost)
        return worth


class LocalPrices(_ByPrices):
    """One iteration of `price` in each slot, at the prices of the slot before."""

    is_local = True
    tuned: ClassVar = {
        "caution": (1.0, 0.8),
        "discount": (0.8, 0.7),
        "block_pace": (0.55, 0.2),
        "interference_pace": (0.55, 0.4),
        "harm_pace": (0.55, 0.2),
        "spread": (1.3, 1.6),
        "heard_share": (1.0, 1.0),
        "filled_share": (1.0, 1.0),
        "opening_rise_db": (9, 9),
        "opening_harm": (1.0, 1.0),
    }

    def reset(self) -> None:
        super().reset()
        numbers = self.numbers
        self._pace = Pace(*(float(numbers[name]) for name in _PACE))
        # Nothing has been measured yet, so the first slot goes by what is usual.
        self._bidding.heard_w[:] *= 10 ** (numbers["opening_rise_db"] / 10)
        self._bidding.interference_prices[:] = numbers["opening_harm"] / self._bidding.heard_w

    def act(self, observation: Observation) -> np.ndarray:
        curves = self._with_bonus(self.env.arrived)
        bidding = self._bidding
        choose(curves, bidding, np.arange(self.env.n_devices))
        action = self.env.actions_for(bidding.stations, bidding.levels)
        adjust(curves, bidding, self._pace)  # what the stations will measure in this slot, for the next
        return action


class CentralPrices(_ByPrices):
    """Many iterations of `price` on all present channels. The best plan by the exact rule is played."""

    tuned: ClassVar = {"caution": (1.0, 0.8), "discount": (0.8, 0.7)}

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        if now.slot == 0:  # so that the forecast has prices to go by
            Search(now.rule, now.curves, self.rng).iterate(self._bidding, _CENTRAL_ITERATIONS)
        search = Search(now.rule, self._with_bonus(now), self.rng)
        search.iterate(self._bidding, _CENTRAL_ITERATIONS)
        search.silence_idle_senders()
        return self.env.actions_for(search.best.stations, search.best.levels)


class SearchedEpisode(Policy[MobileInterferenceEnv]):
    """Plays the best known plan in hindsight, as the search finds it outside a suite."""

    def reset(self) -> None:
        self._best = best_known_episode(self.env.scenario, self.env.scheme)

    def act(self, observation: Observation) -> np.ndarray:
        slot = self.env.arrived.slot
        return self.env.actions_for(self._best.stations[slot], self._best.levels[slot])
