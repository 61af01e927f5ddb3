"""The radio rule of the paper's fixed interference. Links are independent, so a utility table holds a whole slot."""

import copy
from typing import Self

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT, SlotState, appraise, slot_state
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.scheduling.scheduler import Scheduler
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.support.compiled import read_only
from asc_gym.tasks.mobile.episode import SlotEpisode, SlotPlan

LAST_BLOCKS = 2
"""The worth of a station's RBs is the mean over this many of its last ones."""
_WORTH_MEMORY_S = 8.0


class FixedRadio:
    """A `Radio` in which each device chooses its station. It holds a single slot's table."""

    solution_type = MobileSolution
    choice_name = "station"

    usual_worth: np.ndarray  # (M,) a moving average of what each of a station's last RBs is worth

    # Of the slot played last, for the devices' rewards.
    contributions: np.ndarray  # (N,) its station's value with the device, minus that without it
    best_gains: np.ndarray  # (N,) the most that the device adds to any station

    def __init__(self, scenario: MobileScenario, scheme: str, threads: int) -> None:
        self.scheme = scheme
        self._threads = threads
        self._scheduler = Scheduler(scenario.first, scheme)
        self._scheduler.require_separate_links()
        self._table = np.zeros((*scenario.shape, scenario.max_blocks + 1))
        # The state holds a view of the table, so filling that updates it.
        self.state = slot_state(self._table, scenario.stations.resource_blocks, np.full(scenario.n_devices, ABSENT))

    def enter(self, scenario: MobileScenario, slot: int, association: np.ndarray) -> None:
        self._table.fill(0)
        self._scheduler.retune(scenario.sinr_per_watt(slot))
        self._scheduler.fill(self._table, self._threads)
        self._associate(association)

        values = self.state.values
        capacities = self.state.capacities
        stations = np.arange(len(capacities))
        taken = np.minimum(capacities, LAST_BLOCKS)
        worth = (values[stations, capacities] - values[stations, capacities - taken]) / taken
        kept = np.exp(-scenario.slot_s / _WORTH_MEMORY_S)
        self.usual_worth = worth if slot == 0 else kept * self.usual_worth + (1 - kept) * worth

    def play(self, choices: np.ndarray) -> SlotPlan:
        stations = np.where(self.state.association == ABSENT, ABSENT, choices)
        self._associate(stations)
        self.contributions = self.state.gains[np.arange(len(stations)), stations]
        self.best_gains = self.state.gains.max(axis=1)
        return self.standing()

    def _associate(self, association: np.ndarray) -> None:
        """Put each device at its station, and let the stations share their RBs."""
        self.state.association[:] = association
        appraise(self.state, 0, len(self.state.capacities))

    def standing(self) -> SlotPlan:
        stations = self.state.association.copy()
        devices = np.arange(len(stations))
        blocks = self.state.blocks[devices, stations].astype(np.int64) * (stations != ABSENT)
        return {"association": stations, "blocks": blocks, "utilities": self.state.table[devices, stations, blocks]}

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._scheduler = copy.copy(self._scheduler)
        twin._table = self._table.copy()
        own_arrays = {name: array.copy() for name, array in self.state._asdict().items() if name != "table"}
        twin.state = SlotState(table=read_only(twin._table), **own_arrays)
        return twin

    def __setstate__(self, attributes: dict[str, object]) -> None:
        vars(self).update(attributes)
        # Copying or pickling turns a view into an array of its own, which would miss later slots.
        self.state = self.state._replace(table=read_only(self._table))


MobileEpisode = SlotEpisode[FixedRadio]
