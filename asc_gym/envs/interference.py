"""The environment of both ids with coupled interference."""

from typing import NoReturn, cast

import numpy as np

from asc_gym.envs.own_state import OwnStateEnv
from asc_gym.oracles.interference.solution import InterferenceSolution
from asc_gym.scenario.interference import InterferenceScenario
from asc_gym.support.compiled import read_only
from asc_gym.tasks.interference.episode import InterferenceEpisode

_OF_STATIC_TASKS = ("table", "gains", "arrived")


class InterferenceEnv(OwnStateEnv):
    """What `env.unwrapped` offers under coupled interference, beside `n_devices` and `n_stations`."""

    @property
    def scenario(self) -> InterferenceScenario:
        """The network that this episode plays, with its band and its power levels."""
        return self.episode.scenario

    @property
    def episode(self) -> InterferenceEpisode:
        return cast(InterferenceEpisode, super().episode)

    @property
    def device(self) -> int:
        """The device whose turn it is."""
        return self.episode.device

    @property
    def association(self) -> np.ndarray:
        """Each device's station, or -1 if it waits or is silent. It is a read-only view that later steps update."""
        return read_only(self.episode.association)

    def action_for(
        self, device: int | np.integer = 0, station: int | np.integer = 0, level: int | np.integer = 0
    ) -> int:
        """Return the action that gives `env.device` a station, or -1 for silence, and the index of a power level."""
        return self.episode.action_for(device, station, level)

    def solution(self, allocation: str = "exact") -> InterferenceSolution:
        """Return the plan of the steps so far."""
        return cast(InterferenceSolution, super().solution(allocation))

    def __getattr__(self, name: str) -> NoReturn:
        message = f"{type(self).__name__!r} object has no attribute {name!r}"
        if name in _OF_STATIC_TASKS:
            message += (
                ", because interference changes every link with each step. To play a policy for ASC-v0 here at full "
                'power, use make_policy(policy, made_for="ASC-v0"), or add @ASC-v0 to its name'
            )
        raise AttributeError(message)
