"""The devices of a task as a PettingZoo environment."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from asc_gym.envs.devices import DeviceInfo, PerDeviceEnv, agent_names
from asc_gym.errors import AscError, brief
from asc_gym.tasks.running import RunningEpisode
from asc_gym.tasks.saved import SavedState

_Value = TypeVar("_Value")

# Sets the wrappers' random numbers apart from all others that follow from a seed.
_WRAPPERS_SPAWN_KEY = (0, 3)


class DevicesParallelEnv(ParallelEnv):
    """Each device is an agent for the whole episode, also while it is absent."""

    def __init__(self, devices: PerDeviceEnv) -> None:
        self._devices = devices
        self.network = devices.network
        self.metadata = self.network.metadata | {"name": self.network.env_id.lower().replace("-", "_")}
        self.render_mode = self.network.render_mode
        self.np_random = np.random.default_rng()
        """For wrappers. It is apart from the scenarios' generator, so that they change no episode."""
        self.possible_agents = agent_names(self.network.n_devices)
        self.agents: list[str] = []

        # Each agent has spaces of its own, so that they can be seeded apart.
        self.observation_spaces = {agent: copy.deepcopy(devices.observation_space) for agent in self.possible_agents}
        self.action_spaces = {agent: copy.deepcopy(devices.action_space) for agent in self.possible_agents}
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
        observations, info = self._devices.reset(seed=seed, options=own_options)
        self.agents = list(self.possible_agents)
        if seed is not None:
            self.np_random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_WRAPPERS_SPAWN_KEY))
        return self._by_agent(observations), self._by_agent(info["devices"])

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

        choices = [actions[agent] for agent in self.agents]
        observations, rewards, terminated, truncated, info = self._devices.step(choices)
        if terminated or truncated:
            self.agents = []
        terminations = dict.fromkeys(self.possible_agents, terminated)
        truncations = dict.fromkeys(self.possible_agents, truncated)
        return (
            self._by_agent(observations),
            self._by_agent(rewards.tolist()),
            terminations,
            truncations,
            self._by_agent(info["devices"]),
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
        return cast(np.ndarray, gym.spaces.flatten(self.network.observation_space, self.network.observe()))

    def get_state(self) -> SavedState[RunningEpisode]:
        """Return the episode as it is now, for `set_state`."""
        return self.network.get_state()

    def set_state(self, state: SavedState[RunningEpisode]) -> dict[str, np.ndarray]:
        """Go on from a state of this or a like environment, and return each agent's observation."""
        self.network.set_state(state)
        self.agents = [] if self.network.ended else list(self.possible_agents)
        return self._by_agent(self._devices.observe())

    def render(self) -> np.ndarray | str | None:
        return self.network.render()

    def close(self) -> None:
        self.network.close()
