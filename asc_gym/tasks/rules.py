"""What a static task adds to the shared `BatchState`: the meaning of an action, and the observation."""

import numpy as np
from gymnasium import spaces

from asc_gym.scenario.model import Scenario
from asc_gym.tasks.state import BatchState

MASK = "action_mask"
Parts = dict[str, np.ndarray]
"""The observation of a full task: a flat array for each part."""
Observation = Parts | np.ndarray
"""That of any id. A compact view, and a device as an agent, have one flat array."""


class Rules:
    """Holds the observations of a batch of episodes, and keeps them current."""

    arrays: tuple[np.ndarray, ...]
    """A named tuple with each `observed` array and `action_mask`. The copy is their first axis."""
    observed: tuple[str, ...]

    def __init__(
        self, copies: int, n_devices: int, n_stations: int, observation_space: spaces.Space, action_space: spaces.Space
    ) -> None:
        self.observation_space = observation_space
        self.action_space = action_space
        if isinstance(observation_space, spaces.Dict):
            self.observed = tuple(observation_space)

    @staticmethod
    def observation_of(arrays: dict[str, np.ndarray]) -> Observation:
        """Return the observation that consists of the `observed` arrays."""
        return arrays

    def action_for(self, state: BatchState, copy: int, device: int, station: int) -> int:
        """Return the action that joins a device, whose turn it may be, to a station."""
        raise NotImplementedError

    def start(self, state: BatchState, copy: int, scenario: Scenario) -> None:
        """Describe the episode that has just begun in a copy."""
        raise NotImplementedError

    def step(self, state: BatchState, actions: np.ndarray, start: int, stop: int) -> None:
        """Take an action in each unfinished copy from `start` to `stop`, and describe the outcome."""
        raise NotImplementedError
