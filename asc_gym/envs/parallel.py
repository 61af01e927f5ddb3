"""ASC-Mobile-v0 as a PettingZoo environment."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from asc_gym.envs.devices import DeviceAgents, DeviceInfo, agent_names
from asc_gym.envs.mobile import MobileEnv
from asc_gym.errors import AscError, brief
from asc_gym.tasks.mobile.task import MovingDevice

_Value = TypeVar("_Value")

# Sets the wrappers' random numbers apart from all others that follow from a seed.
_WRAPPERS_SPAWN_KEY = (0, 3)


class MobileParallelEnv(ParallelEnv):
    """Each device is an agent for the whole episode. While absent it sees zeros, and its action is ignored."""

    metadata = MobileEnv.metadata | {"name": "asc_mobile_v0"}

    def __init__(self, devices: DeviceAgents | None = None, /, **options: Any) -> None:
        self._devices = devices or DeviceAgents(**options)
        self.network = self._devices.network
        self.render_mode = self.network.render_mode
        self.np_random = np.random.default_rng()
        """For wrappers. It is apart from the scenarios' generator, so that they change no episode."""
        self.possible_agents = agent_names(self.network.n_devices)
        self.agents: list[str] = []

        # Each agent has spaces of its own, so that they can be seeded apart.
        self.observation_spaces: dict[str, gym.Space] = {}
        self.action_spaces: dict[str, gym.Space] = {}
        for agent in self.possible_agents:
            self.observation_spaces[agent], self.action_spaces[agent] = MovingDevice().spaces()
        self.state_space = gym.spaces.flatten_space(self.network.observation_space)

    def observation_space(self, agent: str) -> gym.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, DeviceInfo]]:
        """Begin an episode. Return each agent's observation and `info`."""
        own_options = dict(options or {})
        own_options.pop("options", None)  # PettingZoo's own test passes an option of this name
        observations, infos = self._devices.reset(seed, own_options)
        self.agents = list(self.possible_agents)
        if seed is not None:
            self.np_random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_WRAPPERS_SPAWN_KEY))
        return self._by_agent(observations), self._by_agent(infos)

    def step(
        self, actions: Mapping[str, int]
    ) -> tuple[dict[str, np.ndarray], dict[str, float], dict[str, bool], dict[str, bool], dict[str, DeviceInfo]]:
        """Play one slot. Return each agent's observation, reward, `terminated`, `truncated` and `info`."""
        if not self.agents:
            # SuperSuit's black death takes one more step, with no actions, to learn of the end.
            if isinstance(actions, Mapping) and not actions:
                return {}, {}, {}, {}, {}
            raise gym.error.ResetNeeded("no slot is left: call reset first")
        self._require_action_for_each_agent(actions)

        observations, rewards, ended, infos = self._devices.step([actions[agent] for agent in self.agents])
        if ended:
            self.agents = []
        terminations = dict.fromkeys(self.possible_agents, ended)
        truncations = dict.fromkeys(self.possible_agents, False)
        return (
            self._by_agent(observations),
            self._by_agent(rewards.tolist()),
            terminations,
            truncations,
            self._by_agent(infos),
        )

    def _require_action_for_each_agent(self, actions: object) -> None:
        rule = "actions must map each agent, and no other, to its action"
        if not isinstance(actions, Mapping):
            raise AscError(f"{rule}; see {brief(actions)}")
        if actions.keys() != set(self.agents):
            missing_or_unknown = sorted(map(str, set(actions) ^ set(self.agents)))
            raise AscError(f"{rule}; see {brief(missing_or_unknown)}")

    def _by_agent(self, values: Iterable[_Value]) -> dict[str, _Value]:
        return dict(zip(self.possible_agents, values, strict=True))

    def state(self) -> np.ndarray:
        """Return the whole network's observation, flattened, for a central critic."""
        return np.concatenate(list(self.network.network_observation().values()))

    def render(self) -> np.ndarray | str | None:
        return self.network.render()

    def close(self) -> None:
        self.network.close()
