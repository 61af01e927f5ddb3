"""One episode of moving devices, and the one rule that advances it. It holds a single slot's table."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from asc_gym.errors import require_known
from asc_gym.oracles.allocation.contributions import ABSENT, SlotState, appraise, slot_state
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.scheduling.scheduler import SCHEMES, Scheduler
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.support.compiled import read_only
from asc_gym.support.threads import thread_count

_PRICE_MEMORY_S = 8.0


class SlotOutcome(NamedTuple):
    reward: float
    differences: np.ndarray
    best_gains: np.ndarray
    handovers: np.ndarray


class MobileEpisode:
    """`slot` is the one to decide next, or the last one when `remaining` is 0."""

    state: SlotState

    def __init__(self, shape: tuple[int, int], scheme: str, threads: int | None) -> None:
        require_known("scheme", scheme, SCHEMES)
        self.shape = shape
        self.scheme = scheme
        self._threads = thread_count(threads)
        self.remaining = 0
        self.slot = 0
        self.total_utility = 0.0
        self._scenario: MobileScenario | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._scenario is not None:  # the copy of a view is no view of the copy
            self.state = self.state._replace(table=read_only(self._table))

    def require_started(self) -> MobileScenario:
        if self._scenario is None:
            raise ResetNeeded("there is no scenario before the first reset")
        return self._scenario

    @property
    def scenario(self) -> MobileScenario:
        return self.require_started()

    def start(self, scenario: MobileScenario) -> None:
        self._scheduler = Scheduler(scenario.first, self.scheme)
        if self._scenario is None:  # as in the static tasks, only the first episode pays for this check
            self._scheduler.require_separate_links()
        self._scenario, self.remaining, self.total_utility = scenario, scenario.n_slots, 0.0
        self.scale = scenario.utility_scale
        self._played: list[tuple[np.ndarray, ...]] = []
        self._table = np.zeros((*self.shape, scenario.max_blocks + 1))
        self.state = slot_state(self._table, scenario.stations.resource_blocks, np.full(scenario.n_devices, ABSENT))
        self._enter(0)

    def step(self, stations: np.ndarray) -> SlotOutcome:
        if not self.remaining:
            raise ResetNeeded("no slot is left: call reset first")
        state, cost, devices = self.state, self.scenario.handover_cost, np.arange(len(stations))
        stations = np.where(self.present, stations, ABSENT)
        handovers = stations != state.association
        state.association[:] = stations
        self.remaining -= 1
        appraise(state, 0, self.shape[1])
        self._played.append(self._as_it_stands())
        reward = float(self._played[-1][2].sum() - cost * np.count_nonzero(handovers))
        outcome = SlotOutcome(
            reward, state.gains[devices, stations] - cost * handovers, state.gains.max(axis=1), handovers
        )
        self.total_utility += reward
        if self.remaining:
            self._enter(self.slot + 1)
        return outcome

    def _as_it_stands(self) -> tuple[np.ndarray, ...]:
        """Each device's station, RBs and utility."""
        stations, devices = self.state.association.copy(), np.arange(self.shape[0])
        blocks = self.state.blocks[devices, stations].astype(np.int64) * self.present
        return stations, blocks, self.state.table[devices, stations, blocks]

    def _enter(self, slot: int) -> None:
        scenario, state, earlier = self.scenario, self.state, max(slot - 1, 0)
        self.slot, self.present, self.sinr_per_watt = slot, scenario.present[slot], scenario.sinr_per_watt(slot)
        self.new = self.present & (state.association == ABSENT)
        self.positions_m = np.stack([scenario.x_m[slot], scenario.y_m[slot]])
        moved_m = self.positions_m - (scenario.x_m[earlier], scenario.y_m[earlier])
        self.velocities_m_s = moved_m * (self.present & ~self.new) / scenario.slot_s
        state.association[self.new] = self.sinr_per_watt[self.new].argmax(axis=1)
        state.association[~self.present] = ABSENT
        self._table.fill(0)
        self._scheduler.retune(self.sinr_per_watt)
        self._scheduler.fill(self._table, self._threads)
        appraise(state, 0, self.shape[1])
        stations, taken = np.arange(self.shape[1]), np.minimum(state.capacities, 2)
        worth = (state.values[stations, state.capacities] - state.values[stations, state.capacities - taken]) / taken
        kept = np.exp(-scenario.slot_s / _PRICE_MEMORY_S)
        self.usual_worth: np.ndarray = kept * self.usual_worth + (1 - kept) * worth if slot else worth

    def solution(self) -> MobileSolution:
        scenario, empty = self.scenario, np.zeros((3, 0, self.shape[0]), np.int64)
        return MobileSolution(scenario, self.scheme, *(zip(*self._played, strict=True) if self._played else empty))

    def shown(self) -> MobileSolution:
        """`solution`, or before the first step slot 0 as it stands."""
        return MobileSolution(self.scenario, self.scheme, *zip(*self._played or [self._as_it_stands()], strict=True))
