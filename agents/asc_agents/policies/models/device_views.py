"""The devices as agents, behind a user's PettingZoo wrappers or in a batch of episodes."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np

from asc_agents.policies.batches import Batch, Reset, Step
from asc_agents.policies.models.protocols import ParallelWrapper
from asc_gym.envs import Observation, OwnStateEnv, PerDeviceEnv, agent_names, parallel_class
from asc_gym.errors import AscError, brief


class BehindParallelWrapper(gym.Wrapper):
    """A `PerDeviceEnv` as a user's PettingZoo wrappers change it. Observations and actions are listed by device."""

    def __init__(self, devices: PerDeviceEnv, parallel_wrapper: ParallelWrapper) -> None:
        super().__init__(devices)
        self._network = devices.network
        bare_env = parallel_class()(devices)
        self._agent_names = agent_names(self._network.n_devices)
        self._parallel_env = parallel_wrapper(bare_env)
        from pettingzoo import ParallelEnv  # `parallel_class` has checked that it is installed

        if not isinstance(self._parallel_env, ParallelEnv):
            returned = brief(type(self._parallel_env).__name__)
            raise AscError(
                f"parallel_wrapper must return a PettingZoo ParallelEnv, not {returned}; "
                "leave out the conversion to a vector or AEC environment"
            )
        keeps_agents = list(self._parallel_env.possible_agents) == self._agent_names
        if not keeps_agents or self._parallel_env.unwrapped is not bare_env:
            raise AscError("parallel_wrapper must wrap the environment that it is given, and keep its agents")

    def spaces(self, device: int) -> tuple[gym.Space, gym.Space]:
        """Return a device's observation space and action space."""
        agent = self._agent_names[device]
        return self._parallel_env.observation_space(agent), self._parallel_env.action_space(agent)

    def reset(self, **arguments: Any) -> tuple[list[Observation], dict[str, Any]]:
        observations, _ = self._parallel_env.reset(**arguments)
        return self._by_device(observations), {}

    def step(self, actions: Sequence[object]) -> tuple[list[Observation], float, bool, bool, dict[str, Any]]:
        observations, _, _, _, _ = self._parallel_env.step(dict(zip(self._agent_names, actions, strict=True)))
        terminated = self._network.ended or not self._parallel_env.agents
        reward = 0.0  # the score is read from the plan
        return [] if terminated else self._by_device(observations), reward, terminated, False, {}

    def _by_device(self, observations: Mapping[str, Observation]) -> list[Observation]:
        return [observations[agent] for agent in self._agent_names]


class DevicesInBatch(gym.Wrapper):
    """A batch as its devices see it, with the episodes as the first axis and the devices as the second."""

    def __init__(self, env: gym.Env, batch: Batch) -> None:
        super().__init__(env)
        self._copies = [PerDeviceEnv(cast(OwnStateEnv, core)) for core in batch.cores]
        self.observation_space = self._copies[0].observation_space
        self.action_space = self._copies[0].action_space

    def reset(self, **arguments: Any) -> Reset:
        _, info = self.env.reset(**arguments)
        return self._observe(), info

    def step(self, choices: np.ndarray) -> Step:
        actions = np.stack([copy.joint_action(own) for copy, own in zip(self._copies, choices, strict=True)])
        _, reward, terminated, truncated, info = self.env.step(actions)
        return self._observe(), reward, terminated, truncated, info

    def _observe(self) -> np.ndarray:
        return np.stack([copy.observe() for copy in self._copies])
