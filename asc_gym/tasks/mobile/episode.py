"""One episode of moving devices, and the one rule that advances it. It holds a single slot's table."""

import copy
from typing import NamedTuple, Self

import numpy as np
from gymnasium.error import ResetNeeded

from asc_gym.errors import require_known
from asc_gym.oracles.allocation.contributions import ABSENT, SlotState, appraise, slot_state
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.scheduling.scheduler import SCHEMES, Scheduler
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.support.compiled import read_only
from asc_gym.support.threads import thread_count

LAST_BLOCKS = 2
"""The worth of a station's RBs is the mean over this many of its last ones."""
_WORTH_MEMORY_S = 8.0


class SlotOutcome(NamedTuple):
    """What one step earned, for the network and for each device."""

    reward: float  # the slot's total utility, minus the cost of its handovers
    differences: np.ndarray  # (N,) its station's value with the device, minus that without it and its own handover
    best_gains: np.ndarray  # (N,) the most that the device adds to any station
    handovers: np.ndarray  # (N,) whether the device changed its station


class _SlotPlan(NamedTuple):
    """Each device's station, RBs and utility in one slot."""

    association: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray


class MobileEpisode:
    """Plays one scenario after another. `slot` is the one to decide next, or the last one when `remaining` is 0."""

    # These describe `slot`, and exist once an episode has started.
    state: SlotState
    present: np.ndarray  # (N,) whether the device is in the network
    new: np.ndarray  # (N,) whether it has just appeared
    sinr_per_watt: np.ndarray  # (N, M)
    positions_m: np.ndarray  # (2, N) x and y
    velocities_m_s: np.ndarray  # (2, N) since the slot before; 0 for a new or absent device
    usual_worth: np.ndarray  # (M,) a moving average of what each of a station's last RBs is worth

    def __init__(self, shape: tuple[int, int], scheme: str, threads: int | None) -> None:
        require_known("scheme", scheme, SCHEMES)
        self.shape = shape
        self.scheme = scheme
        self._threads = thread_count(threads)
        self.remaining = 0
        self.slot = 0
        self.total_utility = 0.0
        self._scenario: MobileScenario | None = None

    def __setstate__(self, attributes: dict[str, object]) -> None:
        vars(self).update(attributes)
        if self._scenario is not None:
            # Copying or pickling turns a view into an array of its own, which would miss later slots.
            self.state = self.state._replace(table=read_only(self._table))

    def require_started(self) -> MobileScenario:
        """Return the scenario, or raise ResetNeeded if no episode has started."""
        if self._scenario is None:
            raise ResetNeeded("there is no scenario before the first reset")
        return self._scenario

    @property
    def scenario(self) -> MobileScenario:
        return self.require_started()

    def start(self, scenario: MobileScenario) -> None:
        """Begin an episode at the scenario's first slot."""
        self._scheduler = Scheduler(scenario.first, self.scheme)
        if self._scenario is None:  # as in the static tasks, only the first episode pays for this check
            self._scheduler.require_separate_links()
        self._scenario = scenario
        self.remaining = scenario.n_slots
        self.total_utility = 0.0
        self.scale = scenario.utility_scale
        self._played: list[_SlotPlan] = []
        self._table = np.zeros((*self.shape, scenario.max_blocks + 1))
        self.state = slot_state(self._table, scenario.stations.resource_blocks, np.full(scenario.n_devices, ABSENT))
        self._enter(slot=0)

    def copy(self, scenario: MobileScenario | None = None) -> Self:
        """Return an independent episode in the same state. It may go on in a `scenario` that is the same so far."""
        self.require_started()
        twin = copy.copy(self)
        twin._scenario = scenario or self.scenario
        twin.present = twin._scenario.present[self.slot]
        twin._scheduler = copy.copy(self._scheduler)
        twin._played = list(self._played)
        twin._table = self._table.copy()
        # A step replaces the other arrays, and changes only these in place.
        own_arrays = {name: array.copy() for name, array in self.state._asdict().items() if name != "table"}
        twin.state = SlotState(table=read_only(twin._table), **own_arrays)
        return twin

    def step(self, stations: np.ndarray) -> SlotOutcome:
        """Play this slot with each present device at its entry of `stations`, and go on to the next slot."""
        if self.remaining == 0:
            raise ResetNeeded("no slot is left: call reset first")
        state = self.state
        n_devices, n_stations = self.shape
        stations = np.where(self.present, stations, ABSENT)
        handovers = stations != state.association
        state.association[:] = stations
        self.remaining -= 1
        appraise(state, 0, n_stations)
        played = self._present_plan()
        self._played.append(played)

        handover_cost = self.scenario.handover_cost
        contributions = state.gains[np.arange(n_devices), stations]
        outcome = SlotOutcome(
            reward=float(played.utilities.sum() - handover_cost * np.count_nonzero(handovers)),
            differences=contributions - handover_cost * handovers,
            best_gains=state.gains.max(axis=1),
            handovers=handovers,
        )
        self.total_utility += outcome.reward
        if self.remaining > 0:
            self._enter(self.slot + 1)
        return outcome

    def _present_plan(self) -> _SlotPlan:
        """Return this slot's plan with every device at the station that it has now."""
        stations = self.state.association.copy()
        devices = np.arange(len(stations))
        blocks = self.state.blocks[devices, stations].astype(np.int64) * self.present  # 0 while absent
        return _SlotPlan(association=stations, blocks=blocks, utilities=self.state.table[devices, stations, blocks])

    def _enter(self, slot: int) -> None:
        """Move on to a slot. A device keeps its station, and one that has just appeared gets its strongest."""
        _, n_stations = self.shape
        association = self.state.association
        self.slot = slot
        self.present = self.scenario.present[slot]
        self.new = self.present & (association == ABSENT)
        self.sinr_per_watt = self.scenario.sinr_per_watt(slot)
        self._move_devices()
        association[self.new] = self.sinr_per_watt[self.new].argmax(axis=1)
        association[~self.present] = ABSENT

        self._table.fill(0)
        self._scheduler.retune(self.sinr_per_watt)
        self._scheduler.fill(self._table, self._threads)
        appraise(self.state, 0, n_stations)
        self._update_usual_worth()

    def _move_devices(self) -> None:
        """Set this slot's positions, and the velocities that led to them."""
        scenario = self.scenario
        slot_before = max(self.slot - 1, 0)
        self.positions_m = np.stack([scenario.x_m[self.slot], scenario.y_m[self.slot]])
        moved_m = self.positions_m - (scenario.x_m[slot_before], scenario.y_m[slot_before])
        has_course = self.present & ~self.new
        self.velocities_m_s = moved_m * has_course / scenario.slot_s

    def _update_usual_worth(self) -> None:
        """Add this slot's worth of each station's last RBs to its exponential moving average."""
        values = self.state.values
        capacities = self.state.capacities
        stations = np.arange(len(capacities))
        taken = np.minimum(capacities, LAST_BLOCKS)
        worth = (values[stations, capacities] - values[stations, capacities - taken]) / taken
        if self.slot == 0:
            self.usual_worth = worth
        else:
            kept = np.exp(-self.scenario.slot_s / _WORTH_MEMORY_S)
            self.usual_worth = kept * self.usual_worth + (1 - kept) * worth

    def solution(self) -> MobileSolution:
        """Return the plan of the slots played so far."""
        scenario = self.require_started()
        if self._played:
            return self._solution_of(self._played)
        no_slots = np.zeros((0, scenario.n_devices), np.int64)
        return MobileSolution(scenario, self.scheme, association=no_slots, blocks=no_slots, utilities=no_slots)

    def shown(self) -> MobileSolution:
        """Return the plan to draw: that of the slots played so far, or before the first step, slot 0 as it stands."""
        self.require_started()
        return self._solution_of(self._played or [self._present_plan()])

    def _solution_of(self, slots: list[_SlotPlan]) -> MobileSolution:
        return MobileSolution(
            self.scenario,
            self.scheme,
            association=np.array([slot.association for slot in slots]),
            blocks=np.array([slot.blocks for slot in slots]),
            utilities=np.array([slot.utilities for slot in slots]),
        )
