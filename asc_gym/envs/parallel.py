"""ASC-Mobile-v0 as a PettingZoo environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from asc_gym.envs.devices import DeviceAgents, agent_names
from asc_gym.envs.mobile import MobileEnv
from asc_gym.errors import AscError, brief
from asc_gym.tasks.mobile.task import MovingDevice

_WRAPPER_STREAM = 3


class MobileParallelEnv(ParallelEnv):
    """Each device is an agent for the whole episode. While absent it sees zeros, and its action is ignored."""

    metadata = MobileEnv.metadata | {"name": "asc_mobile_v0"}

    def __init__(self, devices: DeviceAgents | None = None, /, **options: Any) -> None:
        self._devices = devices or DeviceAgents(**options)
        self.np_random = np.random.default_rng()
        """For wrappers. It is apart from the scenarios' generator, so that they change no episode."""
        self.network, self.render_mode = self._devices.network, self._devices.network.render_mode
        self.possible_agents = agent_names(self.network.n_devices)
        self.agents: list[str] = []
        self.observation_spaces, self.action_spaces = (
            {agent: MovingDevice().spaces()[part] for agent in self.possible_agents} for part in range(2)
        )
        self.state_space = gym.spaces.flatten_space(self.network.observation_space)

    def observation_space(self, agent: str) -> gym.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        # PettingZoo's own test passes an option named "options".
        observations, infos = self._devices.reset(seed, {k: v for k, v in (options or {}).items() if k != "options"})
        self.agents = list(self.possible_agents)
        if seed is not None:
            self.np_random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, _WRAPPER_STREAM)))
        return self._named(observations), self._named(infos)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            if isinstance(actions, Mapping) and not actions:  # as SuperSuit's black death asks, to learn of the end
                return {}, {}, {}, {}, {}
            raise gym.error.ResetNeeded("no slot is left: call reset first")
        if not isinstance(actions, Mapping) or actions.keys() != set(self.agents):
            odd = sorted(map(str, set(actions) ^ set(self.agents))) if isinstance(actions, Mapping) else actions
            raise AscError(f"actions must map each agent, and no other, to its action; see {brief(odd)}")
        observations, rewards, ended, infos = self._devices.step([actions[agent] for agent in self.agents])
        self.agents = [] if ended else self.agents
        flags = (dict.fromkeys(self.possible_agents, flag) for flag in (ended, False))
        return self._named(observations), self._named(rewards.tolist()), next(flags), next(flags), self._named(infos)

    def _named(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def state(self) -> np.ndarray:
        """The whole network's observation, flattened, for a central critic."""
        return np.concatenate(list(self.network.network_observation().values()))

    def render(self) -> Any:
        return self.network.render()

    def close(self) -> None:
        self.network.close()
