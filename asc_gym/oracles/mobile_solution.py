"""A complete plan for an episode of moving devices."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from asc_gym.oracles.solution import Solution
from asc_gym.scenario.moving.scenario import MobileScenario


@dataclass(frozen=True, eq=False, repr=False)
class MobileSolution:
    """Each device's station (`association`, -1 while it is absent), RBs and utility, with a row per slot played."""

    scenario: MobileScenario
    scheme: str
    association: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray

    def __post_init__(self) -> None:
        for name in ("association", "blocks", "utilities"):
            vars(self)[name] = array = np.array(getattr(self, name))
            array.flags.writeable = False

    def at(self, slot: int) -> Solution:
        rows = self.association[slot], self.blocks[slot], self.utilities[slot]
        return Solution(self.scenario.at(slot), self.scheme, *rows)

    @functools.cached_property
    def origins(self) -> np.ndarray:
        """Where each device was as each slot began, or -1 if it is absent."""
        origins = np.roll(self.association, 1, axis=0)
        for slot in range(len(origins)):
            arrivals = self.scenario.arrivals(slot)
            origins[slot] = np.where(arrivals >= 0, arrivals, origins[slot])
        return np.where(self.association >= 0, origins, -1)

    @property
    def handovers(self) -> np.ndarray:
        """Whether each device changed its station in each slot."""
        return self.association != self.origins

    @property
    def total_utility(self) -> float:
        """Net of the handovers' cost."""
        return float(self.utilities.sum() - self.scenario.handover_cost * self.handovers.sum())

    @property
    def handovers_per_minute(self) -> float:
        """For each minute that a device is present."""
        minutes = np.count_nonzero(self.association >= 0) * self.scenario.slot_s / 60
        return float(self.handovers.sum() / minutes) if minutes else math.nan

    @property
    def ping_pong(self) -> float:
        """The share of handovers that the next slot undoes; NaN if there are none."""
        handovers = self.handovers
        undone = handovers[:-1] & (self.association[1:] == self.origins[:-1])
        return float(undone.sum() / handovers.sum()) if handovers.any() else math.nan

    def __repr__(self) -> str:
        return f"MobileSolution(total_utility={self.total_utility:.6f}, {self.handovers.sum()} handovers)"
