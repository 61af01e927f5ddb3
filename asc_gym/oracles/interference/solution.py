"""A plan under coupled interference."""

from dataclasses import dataclass

import numpy as np

from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.solution import Solution
from asc_gym.scenario.interference import MobileInterferenceScenario


@dataclass(frozen=True, eq=False, repr=False)
class InterferenceSolution(Solution):
    """A `Solution` that also has each device's `power_limit_w`, and the `interference_w` that each station hears.

    A silent device has the station -1. So has one whose turn is still to come, which is marked in `waiting`.
    `scenario` is the static network, whose own `interference_w` is 0. The `schedules` are those within the power
    limits, at the plan's own interference.
    """

    power_limit_w: np.ndarray
    interference_w: np.ndarray
    band_blocks: int
    waiting: np.ndarray

    @property
    def silent(self) -> np.ndarray:
        """True for each device that was told not to send."""
        return (self.association < 0) & ~self.waiting

    def _radio(self) -> tuple[np.ndarray, np.ndarray]:
        return self.interference_w, self.power_limit_w

    def __repr__(self) -> str:
        return f"Interference{super().__repr__()}"


@dataclass(frozen=True, eq=False, repr=False)
class MobileInterferenceSolution(MobileSolution):
    """A `MobileSolution` that also has a row per slot of `power_limit_w`, and of each station's `interference_w`.

    A silent device keeps its station in `association`, and its limit is 0.
    """

    scenario: MobileInterferenceScenario
    power_limit_w: np.ndarray
    interference_w: np.ndarray

    @property
    def silent(self) -> np.ndarray:
        """True for each device that is present in a slot, and does not send."""
        return (self.association >= 0) & (self.power_limit_w == 0)

    def _radio(self) -> tuple[np.ndarray, np.ndarray]:
        return self.interference_w, self.power_limit_w

    def at(self, slot: int) -> InterferenceSolution:
        """Return one slot of the plan. There, a device that is silent or absent has the station -1."""
        return InterferenceSolution(
            scenario=self.scenario.at(slot),
            scheme=self.scheme,
            association=np.where(self.power_limit_w[slot] > 0, self.association[slot], -1),
            blocks=self.blocks[slot],
            utilities=self.utilities[slot],
            power_limit_w=self.power_limit_w[slot],
            interference_w=self.interference_w[slot],
            band_blocks=self.scenario.band_blocks,
            waiting=np.zeros(self.scenario.n_devices, np.bool_),
        )
