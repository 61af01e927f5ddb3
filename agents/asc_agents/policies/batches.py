"""Several episodes as one environment, whose observations and actions have the episodes as their first axis.

So one loop plays a single episode and a batch alike. The spaces stay those of one episode.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, SupportsFloat, cast

import gymnasium as gym
import numpy as np

from asc_agents.policies.interface import AnySolution, Core, core_of
from asc_gym.envs import AscVectorEnv, Observation

Reset = tuple[Observation, dict[str, Any]]
Step = tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]


class Batch(Protocol):
    """What a policy that plays batches may ask beside the observations."""

    size: int

    @property
    def cores(self) -> Sequence[Core]:
        """The unwrapped environment of each episode, in a task whose devices can be agents."""

    def action_masks(self) -> np.ndarray: ...


class SideBySide(gym.Env):
    """One episode for each of the `seeds`, in the copies of a vector environment. It ends when all of them have."""

    def __init__(self, envs: gym.vector.VectorEnv, seeds: Sequence[int], allocation: str) -> None:
        self._envs = cast(AscVectorEnv, envs)
        self._seeds = list(seeds)
        self._allocation = allocation
        self.size = len(seeds)
        self.env_id = self._envs.env_id
        self.n_devices = self._envs.n_devices
        self.n_stations = self._envs.n_stations
        self.scheme, *_ = self._envs.call("scheme")
        self.observation_space = envs.single_observation_space
        self.action_space = envs.single_action_space

    def reset(self, **_: object) -> Reset:
        self._plans: dict[int, AnySolution] = {}
        return self._envs.reset(seed=self._seeds)

    def step(self, actions: np.ndarray) -> Step:
        observations, _, terminated, _, info = self._envs.step(actions)
        if terminated.any():
            plans = self._envs.call("solution", self._allocation)
            for copy in np.flatnonzero(terminated).tolist():
                self._plans.setdefault(copy, plans[copy])  # a short episode begins again, and only its first counts
        reward = 0.0  # the scores are read from the plans
        return observations, reward, len(self._plans) == self.size, False, info

    @property
    def cores(self) -> Sequence[Core]:
        return [core_of(env) for env in cast(gym.vector.SyncVectorEnv, self._envs).envs]

    def action_masks(self) -> np.ndarray:
        return self._envs.action_masks()

    def plans(self) -> list[AnySolution]:
        return [self._plans[copy] for copy in range(self.size)]

    def close(self) -> None:
        self._envs.close()


class BatchOfOne(gym.Wrapper):
    """A single environment, for a policy that plays batches."""

    size = 1

    def reset(self, **arguments: Any) -> Reset:
        observation, info = self.env.reset(**arguments)
        return as_batch(observation), info

    def step(self, actions: np.ndarray) -> Step:
        (action,) = actions
        observation, reward, terminated, truncated, info = self.env.step(action)
        return as_batch(observation), reward, terminated, truncated, info

    @property
    def cores(self) -> Sequence[Core]:
        return [core_of(self.env)]

    def action_masks(self) -> np.ndarray:
        return self.env.get_wrapper_attr("action_masks")()[None]


def as_batch(observation: Observation) -> Observation:
    """Return one observation with a first axis of length one."""
    if isinstance(observation, Mapping):
        return {key: array[None] for key, array in observation.items()}
    return observation[None]
