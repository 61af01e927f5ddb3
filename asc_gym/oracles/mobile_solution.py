"""A complete plan for an episode of moving devices."""

import functools
import math
from dataclasses import dataclass, fields

import numpy as np

from asc_gym.oracles.solution import BasePlan, Solution
from asc_gym.scenario.moving.scenario import MobileScenario

_SECONDS_PER_MINUTE = 60


@dataclass(frozen=True, eq=False, repr=False)
class MobileSolution(BasePlan):
    """A plan for an episode: each device's station (`association`, -1 while it is absent), `blocks` and `utilities`.

    Each array has a row per slot played, and a column per device.
    """

    scenario: MobileScenario
    scheme: str
    association: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.type is np.ndarray):
            own_copy = np.array(getattr(self, name))
            own_copy.flags.writeable = False
            object.__setattr__(self, name, own_copy)  # the class is frozen

    def at(self, slot: int) -> Solution:
        """Return one slot of the plan, as a solution of that slot's static scenario."""
        return Solution(
            scenario=self.scenario.at(slot),
            scheme=self.scheme,
            association=self.association[slot],
            blocks=self.blocks[slot],
            utilities=self.utilities[slot],
        )

    @functools.cached_property
    def origins(self) -> np.ndarray:
        """The station of each device as each slot began, or -1 if it is absent."""
        # That is its station in the slot before, unless it has just arrived.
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
        """The sum of all utilities, minus what the handovers cost."""
        return float(self.utilities.sum() - self.scenario.handover_cost * self.handovers.sum())

    @property
    def handovers_per_minute(self) -> float:
        """The mean number of handovers in a minute that a device is present; NaN if no device ever is."""
        device_minutes = np.count_nonzero(self.association >= 0) * self.scenario.slot_s / _SECONDS_PER_MINUTE
        if device_minutes == 0:
            return math.nan
        return float(self.handovers.sum() / device_minutes)

    @property
    def ping_pong(self) -> float:
        """The share of handovers that the next slot undoes; NaN if there are none."""
        handovers = self.handovers
        if not handovers.any():
            return math.nan
        is_back_in_next_slot = self.association[1:] == self.origins[:-1]
        undone = handovers[:-1] & is_back_in_next_slot
        return float(undone.sum() / handovers.sum())

    def __repr__(self) -> str:
        return f"{type(self).__name__}(total_utility={self.total_utility:.6f}, {self.handovers.sum()} handovers)"
