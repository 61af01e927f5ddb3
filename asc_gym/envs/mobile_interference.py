"""The environment behind `gym.make("ASC-Mobile-Interference-v0")`."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.envs.own_state import OwnStateEnv
from asc_gym.oracles.interference.rule import SILENT
from asc_gym.oracles.interference.solution import MobileInterferenceSolution
from asc_gym.scenario.interference import MobileInterferenceScenario
from asc_gym.tasks.mobile_interference.arrived import CoupledArrived
from asc_gym.tasks.mobile_interference.radio import CoupledEpisode
from asc_gym.tasks.running import integer_per_device


class MobileInterferenceEnv(OwnStateEnv):
    """What `env.unwrapped` offers in ASC-Mobile-Interference-v0, beside `n_devices` and `n_stations`."""

    @property
    def episode(self) -> CoupledEpisode:
        return cast(CoupledEpisode, super().episode)

    @property
    def scenario(self) -> MobileInterferenceScenario:
        """The whole episode, later slots included."""
        return cast(MobileInterferenceScenario, self.episode.scenario)

    @property
    def arrived(self) -> CoupledArrived:
        """This slot, without anything of later ones."""
        return CoupledArrived(self.episode)

    @property
    def association(self) -> np.ndarray:
        """Each device's station, or -1 while it is absent."""
        return self.arrived.association

    def actions_for(self, stations: ArrayLike, levels: ArrayLike = 0) -> np.ndarray:
        """Return the action that gives each device a station, or -1 for silence, and the index of a power level."""
        n_levels = self.space_options["n_levels"]
        anyone = np.zeros(self.n_devices, np.bool_)  # as if all were absent, so that each may have a -1
        own_stations = integer_per_device(stations, self.n_stations, anyone, "stations", "station or -1")
        each_level = np.full(self.n_devices, levels) if np.isscalar(levels) else levels
        own_levels = integer_per_device(each_level, n_levels, ~anyone, "levels", "level")
        return np.where(own_stations == SILENT, self.n_stations * n_levels, own_stations * n_levels + own_levels)

    def solution(self, allocation: str = "exact") -> MobileInterferenceSolution:
        """Return the plan for the slots played so far."""
        return cast(MobileInterferenceSolution, super().solution(allocation))
