"""Rules for ASC-Mobile-v0. `benchmarks/tuning.py` chose each one's numbers, on validation scenarios."""

from typing import Any

import numpy as np

from asc_agents.policies.heuristics.kurtosis import associate_next
from asc_agents.policies.interface import Policy
from asc_gym import solve_optimal
from asc_gym.envs import Observation
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S, Relaxation, anneal, slot_state
from asc_gym.scenario import Domain, checked_number

_HEATS = np.geomspace(1.0, 0.6, 40)


class MobilePolicy(Policy):
    env: Any

    def tuned(self, given: float | None, **by_utility: float) -> Any:
        """A user's utility function gets the concave one's."""
        return by_utility.get(str(self.env.arrived.utility), by_utility["concave"]) if given is None else given


class Stay(MobilePolicy):
    def act(self, observation: Observation) -> np.ndarray:
        return self.env.association.copy()


class Random(MobilePolicy):
    def act(self, observation: Observation) -> np.ndarray:
        return self.rng.integers(self.env.n_stations, size=self.env.n_devices)


class Nearest(MobilePolicy):
    def act(self, observation: Observation) -> np.ndarray:
        return self.env.arrived.distances_m.argmin(axis=1)


class Kurtosis(MobilePolicy):
    """The paper's algorithm in each slot, with no regard for the last."""

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        relaxation, stations = Relaxation(now.table, now.stations.resource_blocks), np.where(now.present, -1, 0)
        for _ in range(np.count_nonzero(now.present)):
            device, station = associate_next(relaxation, stations < 0, now.tie_breaks)
            stations[device] = station
        return stations


class A3(MobilePolicy):
    """3GPP's event A3: hand over to the strongest station once it has been ahead by `margin_db` for `trigger_slots`."""

    def __init__(self, margin_db: float | None = None, trigger_slots: int | None = None) -> None:
        self.margin_db = margin_db and checked_number("a3's margin", margin_db, Domain(0, 1000))
        self.trigger_slots = trigger_slots if margin_db is None else trigger_slots or 1

    def reset(self) -> None:
        self._margin = 10 ** (self.tuned(self.margin_db, concave=12, general=12, threshold=10) / 10)
        self._trigger = self.tuned(self.trigger_slots, concave=1, general=1, threshold=1)
        self._ahead_for = np.zeros((self.env.n_devices, self.env.n_stations), np.int64)

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        signals = self.signals(now)
        serving = signals[np.arange(len(now.association)), now.association]
        self._ahead_for = (self._ahead_for + 1) * (signals > self._margin * serving[:, None])
        triggered = self._ahead_for >= self._trigger
        moves = triggered.any(axis=1)
        self._ahead_for[moves] = 0
        return np.where(moves, (signals * triggered).argmax(axis=1), now.association)

    def signals(self, now: Any) -> np.ndarray:
        return now.sinr_per_watt


class A3WithLoad(A3):
    """Event A3 with a cell individual offset (3GPP TS 38.331, 5.5.4.4) that follows each station's devices per RB.

    The offset falls by `load_db` for each tenfold load, and `memory` of it is kept from slot to slot. The load counts
    `reserve` devices more than the station has. Signals pass the standard's layer 3 filter (5.5.3.2), which keeps
    `smoothing` of its last value.
    """

    def __init__(
        self,
        margin_db: float | None = None,
        trigger_slots: int | None = None,
        load_db: float | None = None,
        memory: float | None = None,
        reserve: float | None = None,
        smoothing: float | None = None,
    ) -> None:
        super().__init__(margin_db, trigger_slots)
        self.load_db, self.memory, self.reserve, self.smoothing = load_db, memory, reserve, smoothing

    def reset(self) -> None:
        super().reset()
        self._margin = 10 ** (self.tuned(self.margin_db, concave=10.5, general=10.5, threshold=10.5) / 10)
        self._load_db = self.tuned(self.load_db, concave=30, general=36, threshold=34)
        self._memory = self.tuned(self.memory, concave=0.4, general=0.4, threshold=0.4)
        self._reserve = self.tuned(self.reserve, concave=1, general=1.5, threshold=2)
        self._smoothing = self.tuned(self.smoothing, concave=0.25, general=0.35, threshold=0.3)
        self._offsets_db = np.zeros(self.env.n_stations)
        self._filtered_db = np.full((self.env.n_devices, self.env.n_stations), np.nan)

    def signals(self, now: Any) -> np.ndarray:
        devices = np.bincount(now.association[now.present], minlength=len(now.stations))
        wanted_db = -self._load_db * np.log10((devices + self._reserve) / now.stations.resource_blocks)
        self._offsets_db = self._memory * self._offsets_db + (1 - self._memory) * wanted_db
        measured_db = 10 * np.log10(np.where(now.sinr_per_watt > 0, now.sinr_per_watt, np.nan))
        # A link that has just appeared starts from its first measurement.
        self._filtered_db = measured_db + self._smoothing * np.nan_to_num(self._filtered_db - measured_db)
        return np.nan_to_num(10 ** ((self._filtered_db + self._offsets_db) / 10))


class Hysteresis(MobilePolicy):
    """Take the best single move while its exact gain in this slot exceeds a `share` of the handover's cost."""

    def __init__(self, share: float | None = None) -> None:
        self.share = share and checked_number("hysteresis' share", share, Domain(0, 1000))

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        share = self.tuned(self.share, concave=0.3, general=0.25, threshold=0.35)
        return improved(now, -share * handover_costs(now), self.rng, chains=False).association


class Hindsight(MobilePolicy):
    """Replays the best plan that the solver finds with the whole episode known."""

    def __init__(self, time_limit_s: float = DEFAULT_TIME_LIMIT_S) -> None:
        self.time_limit_s = time_limit_s

    def reset(self) -> None:
        self.optimum = solve_optimal(self.env.scenario, time_limit_s=self.time_limit_s, scheme=self.env.scheme)

    def act(self, observation: Observation) -> np.ndarray:
        return self.optimum.association[self.env.arrived.slot]


def handover_costs(now: Any) -> np.ndarray:
    return now.handover_cost * (np.arange(len(now.stations)) != now.association[:, None])


def improved(now: Any, bonus: np.ndarray, rng: np.random.Generator, chains: bool = True) -> Any:
    """The slot's state at which no single move raises its total plus each device's `bonus[n, m]`.

    Where gains tie, one device must often make room before another can gain. With `chains`, noise finds such moves.
    """
    state = slot_state(now.table, now.stations.resource_blocks, now.association.copy())
    anneal(state, bonus + now.tie_breaks, _HEATS if chains and now.tie_breaks.any() else (), rng)
    return state
