"""Rules for ASC-Mobile-v0. `tools/tuning.py` chose each one's numbers, on validation scenarios."""

import numpy as np

from asc_agents.policies.heuristics.kurtosis import associate_next
from asc_agents.policies.interface import Policy
from asc_gym import solve_optimal
from asc_gym.envs import MobileEnv, Observation
from asc_gym.oracles import DEFAULT_TIME_LIMIT_S, Relaxation, SlotState, anneal, slot_state
from asc_gym.scenario import Domain, checked_number
from asc_gym.tasks import MobileArrived, SlotArrived

_HEATS = np.geomspace(1.0, 0.6, 40)  # the strength of the noise in each round of annealing


class MobilePolicy(Policy[MobileEnv]):
    """A rule that only ASC-Mobile-v0 can play. Its action is each device's station."""

    def tuned(self, given: float | None, **by_utility: float) -> float:
        """Return the user's value if one is given, or else the value that was tuned for the episode's utility.

        A user's utility function gets the concave utility's value.
        """
        if given is not None:
            return given
        return by_utility.get(str(self.env.arrived.utility), by_utility["concave"])


class Stay(MobilePolicy):
    """Never hand over."""

    def act(self, observation: Observation) -> np.ndarray:
        return self.env.association.copy()


class Random(MobilePolicy):
    """Send each device to a random station in each slot."""

    def act(self, observation: Observation) -> np.ndarray:
        return self.rng.integers(self.env.n_stations, size=self.env.n_devices)


class Nearest(MobilePolicy):
    """Send each device to its nearest station in each slot."""

    def act(self, observation: Observation) -> np.ndarray:
        return self.env.arrived.distances_m.argmin(axis=1)


class Kurtosis(MobilePolicy):
    """The paper's algorithm in each slot, with no regard for the last."""

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        relaxation = Relaxation(now.table, now.stations.resource_blocks)
        stations = np.where(now.present, -1, 0)  # -1 while a device waits; an absent one may name any station
        for _ in range(np.count_nonzero(now.present)):
            device, station = associate_next(relaxation, waiting=stations < 0, bonus=now.tie_breaks)
            stations[device] = station
        return stations


class A3(MobilePolicy):
    """3GPP's event A3: hand over to the strongest station once it has been ahead by `margin_db` for `trigger_slots`."""

    def __init__(self, margin_db: float | None = None, trigger_slots: int | None = None) -> None:
        if margin_db:
            margin_db = checked_number("a3's margin", margin_db, Domain(0, 1000))
        if margin_db is not None and not trigger_slots:
            trigger_slots = 1  # the tuned trigger goes only with the tuned margin
        self.margin_db = margin_db
        self.trigger_slots = trigger_slots

    def reset(self) -> None:
        margin_db = self.tuned(self.margin_db, concave=12, general=12, threshold=10)
        self._margin = 10 ** (margin_db / 10)
        self._trigger_slots = self.tuned(self.trigger_slots, concave=1, general=1, threshold=1)
        self._slots_ahead = np.zeros((self.env.n_devices, self.env.n_stations), np.int64)

    def act(self, observation: Observation) -> np.ndarray:
        now = self.env.arrived
        signals = self.signals(now)
        serving_signals = signals[np.arange(len(now.association)), now.association]
        is_ahead = signals > self._margin * serving_signals[:, None]
        self._slots_ahead = np.where(is_ahead, self._slots_ahead + 1, 0)

        triggered = self._slots_ahead >= self._trigger_slots
        hands_over = triggered.any(axis=1)
        self._slots_ahead[hands_over] = 0
        strongest_triggered = (signals * triggered).argmax(axis=1)
        return np.where(hands_over, strongest_triggered, now.association)

    def signals(self, now: SlotArrived) -> np.ndarray:
        """Return the strength by which the rule compares links, as a ratio, shape (devices, stations)."""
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
        self.load_db = load_db
        self.memory = memory
        self.reserve = reserve
        self.smoothing = smoothing

    def reset(self) -> None:
        super().reset()
        margin_db = self.tuned(self.margin_db, concave=10.5, general=10.5, threshold=10.5)
        self._margin = 10 ** (margin_db / 10)
        self._load_db = self.tuned(self.load_db, concave=30, general=36, threshold=34)
        self._memory = self.tuned(self.memory, concave=0.4, general=0.4, threshold=0.4)
        self._reserve = self.tuned(self.reserve, concave=1, general=1.5, threshold=2)
        self._smoothing = self.tuned(self.smoothing, concave=0.25, general=0.35, threshold=0.3)
        self._offsets_db = np.zeros(self.env.n_stations)
        self._filtered_db = np.full((self.env.n_devices, self.env.n_stations), np.nan)

    def signals(self, now: SlotArrived) -> np.ndarray:
        """Update the offsets and the filter, and return each link's filtered signal with its station's offset."""
        device_counts = np.bincount(now.association[now.present], minlength=len(now.stations))
        load = (device_counts + self._reserve) / now.stations.resource_blocks
        wanted_offsets_db = -self._load_db * np.log10(load)
        self._offsets_db = self._memory * self._offsets_db + (1 - self._memory) * wanted_offsets_db

        # NaN marks a link without a signal. One that has just appeared starts from its first measurement.
        measured_db = 10 * np.log10(np.where(now.sinr_per_watt > 0, now.sinr_per_watt, np.nan))
        self._filtered_db = measured_db + self._smoothing * np.nan_to_num(self._filtered_db - measured_db)
        return np.nan_to_num(10 ** ((self._filtered_db + self._offsets_db) / 10))


class Hysteresis(MobilePolicy):
    """Take the best single move while its exact gain in this slot exceeds a `share` of the handover's cost."""

    def __init__(self, share: float | None = None) -> None:
        if share:
            share = checked_number("hysteresis' share", share, Domain(0, 1000))
        self.share = share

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


def handover_costs(now: SlotArrived) -> np.ndarray:
    """Return what each device would pay to be at each station: nothing at its own, and a handover's cost elsewhere."""
    is_other_station = np.arange(len(now.stations)) != now.association[:, None]
    return now.handover_cost * is_other_station


def improved(now: MobileArrived, bonus: np.ndarray, rng: np.random.Generator, chains: bool = True) -> SlotState:
    """Move devices until no single move raises the slot's total plus each device's `bonus[n, m]`. Return that state.

    Where gains tie, one device must often make room before another can gain. With `chains`, noise finds such moves.
    """
    state = slot_state(now.table, now.stations.resource_blocks, now.association.copy())
    seeks_chains = chains and now.tie_breaks.any()
    heats = _HEATS if seeks_chains else ()
    anneal(state, bonus + now.tie_breaks, heats, rng)
    return state
