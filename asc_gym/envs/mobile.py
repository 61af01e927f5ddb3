"""The environment behind `gym.make("ASC-Mobile-v0")`."""

from typing import cast

import numpy as np

from asc_gym.envs.own_state import OwnStateEnv
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.tasks.mobile.arrived import MobileArrived
from asc_gym.tasks.mobile.fixed_radio import MobileEpisode


class MobileEnv(OwnStateEnv):
    """One episode at a time of ASC-Mobile-v0.

    `gym.make` takes `scenario`, `scheme`, `threads` and `render_mode` as in the static tasks, and every field of
    `MobileScenarioGenerator`, such as `n_slots` or `handover_cost`. `info` has the `total_utility` so far, and the
    `handovers` of this step.
    """

    @property
    def episode(self) -> MobileEpisode:
        return cast(MobileEpisode, super().episode)

    @property
    def scenario(self) -> MobileScenario:
        """The whole episode, later slots included."""
        return self.episode.scenario

    @property
    def arrived(self) -> MobileArrived:
        """This slot, without anything of later ones."""
        return MobileArrived(self.episode)

    @property
    def association(self) -> np.ndarray:
        """Each device's station, or -1 while it is absent."""
        return self.arrived.association

    @property
    def table(self) -> np.ndarray:
        """This slot's utility table, shape (N, M, K + 1)."""
        return self.arrived.table

    @property
    def gains(self) -> np.ndarray:
        """Station m's value with device n minus its value without, shape (N, M)."""
        return self.arrived.gains

    def solution(self, allocation: str = "exact") -> MobileSolution:
        """Return the plan for the slots played so far."""
        return cast(MobileSolution, super().solution(allocation))
