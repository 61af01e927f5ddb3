"""The radio rule of the paper's fixed interference. Links are independent, so a utility table holds a whole slot."""

import copy
from typing import Self

import numpy as np

from asc_gym.oracles.allocation.contributions import ABSENT, SlotState, held_blocks, slot_state
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.scheduling.scheduler import Scheduler
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.tasks.mobile.episode import SlotEpisode, SlotPlan

LAST_BLOCKS = 2
"""The worth of a station's RBs is the mean over this many of its last ones."""
_WORTH_MEMORY_S = 8.0


class FixedRadio:
    """A `Radio` in which each device chooses its station. It holds a single slot's table."""

    solution_type = MobileSolution
    choice_name = "station"

    # These are replaced, and never changed in place, so copies may share them.
    state: SlotState
    blocks: np.ndarray  # (N,) each device's RBs
    usual_worth: np.ndarray  # (M,) a moving average of what each of a station's last RBs is worth

    # Of the slot played last, for the devices' rewards.
    contributions: np.ndarray  # (N,) its station's value with the device, minus that without it
    best_gains: np.ndarray  # (N,) the most that the device adds to any station

    def __init__(self, scenario: MobileScenario, scheme: str, threads: int) -> None:
        self.scheme = scheme
        self._threads = threads
        self._scheduler = Scheduler(scenario.first, scheme)
        self._scheduler.require_separate_links()

    def enter(self, scenario: MobileScenario, slot: int, association: np.ndarray) -> None:
        table = np.zeros((*scenario.shape, scenario.max_blocks + 1))
        self._scheduler.retune(scenario.sinr_per_watt(slot))
        self._scheduler.fill(table, self._threads)
        self._associate(table, scenario.stations.resource_blocks, association)

        values = self.state.values
        capacities = self.state.capacities
        stations = np.arange(len(capacities))
        taken = np.minimum(capacities, LAST_BLOCKS)
        worth = (values[stations, capacities] - values[stations, capacities - taken]) / taken
        kept = np.exp(-scenario.slot_s / _WORTH_MEMORY_S)
        self.usual_worth = worth if slot == 0 else kept * self.usual_worth + (1 - kept) * worth

    def play(self, choices: np.ndarray) -> SlotPlan:
        stations = np.where(self.state.association == ABSENT, ABSENT, choices)
        self._associate(self.state.table, self.state.capacities, stations)
        self.contributions = self.state.gains[np.arange(len(stations)), stations]
        self.best_gains = self.state.gains.max(axis=1)
        return self.standing()

    def _associate(self, table: np.ndarray, capacities: np.ndarray, association: np.ndarray) -> None:
        """Put each device at its station, and let the stations share their RBs."""
        self.state = slot_state(table, capacities, association)
        self.blocks = held_blocks(self.state)

    def standing(self) -> SlotPlan:
        stations = self.state.association
        utilities = self.state.table[np.arange(len(stations)), stations, self.blocks]
        return {"association": stations, "blocks": self.blocks, "utilities": utilities}

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._scheduler = copy.copy(self._scheduler)
        return twin


MobileEpisode = SlotEpisode[FixedRadio]
