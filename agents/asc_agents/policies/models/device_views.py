"""An environment as its devices see it: an observation and an action for each, by the device's number."""

from collections.abc import Mapping
from typing import Any, Protocol, cast

import gymnasium as gym
import numpy as np

from asc_agents.policies.batches import Batch, Reset, Step
from asc_agents.policies.interface import Core
from asc_agents.policies.models.protocols import ParallelWrapper
from asc_gym.envs import BorrowedDevices, Observation, agent_names, parallel_class
from asc_gym.errors import AscError, brief
from asc_gym.tasks import task_of

ByDevice = Mapping[int, Any]
"""An observation or an action for each device. A user's wrappers can give them any type."""
DEFAULT_CHOICE = 0
"""The action of a device that is not asked for one."""


class _CoreWithDevices(Core, Protocol):
    """The unwrapped environment of a task in which each device can be an agent."""

    @property
    def association(self) -> np.ndarray: ...

    @property
    def ended(self) -> bool: ...

    def device_observations(self) -> np.ndarray: ...

    def stations_for(self, choices: np.ndarray) -> np.ndarray: ...


class DeviceView(gym.Wrapper):
    """Gives each device its own observation, and joins the devices' choices into the network's action."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.core = cast(_CoreWithDevices, env.unwrapped)

    def spaces(self, device: int) -> tuple[gym.Space, gym.Space]:
        """Return a device's observation space and action space."""
        per_device = task_of(self.core.env_id).per_device
        assert per_device is not None
        return per_device.spaces()

    def is_asked(self, device: int) -> bool:
        """Return whether a device's action can matter in this step."""
        return self._is_present[device]

    def reset(self, **arguments: Any) -> Reset:
        _, info = self.env.reset(**arguments)
        return self._observe(), info

    def step(self, actions: ByDevice) -> Step:
        choices = np.array([actions.get(device, DEFAULT_CHOICE) for device in range(self.core.n_devices)])
        _, reward, terminated, truncated, info = self.env.step(self.core.stations_for(choices))
        return self._observe(), reward, terminated, truncated, info

    def _observe(self) -> ByDevice:
        """Note which devices are present, and return each device's observation."""
        self._is_present = (self.core.association >= 0).tolist()
        return dict(enumerate(self.core.device_observations()))


class ParallelView(DeviceView):
    """The devices' view through a user's PettingZoo wrappers."""

    def __init__(self, env: gym.Env, parallel_wrapper: ParallelWrapper) -> None:
        super().__init__(env)
        bare_env = parallel_class()(BorrowedDevices(env))
        self._agent_names = agent_names(self.core.n_devices)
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
        agent = self._agent_names[device]
        return self._parallel_env.observation_space(agent), self._parallel_env.action_space(agent)

    def is_asked(self, device: int) -> bool:
        """Return True even for an absent device, because a wrapper may keep its actions."""
        return True

    def reset(self, **arguments: Any) -> Reset:
        observations, _ = self._parallel_env.reset(**arguments)
        return self._by_device(observations), {}

    def step(self, actions: ByDevice) -> Step:
        by_agent = {self._agent_names[device]: action for device, action in actions.items()}
        observations, _, _, _, _ = self._parallel_env.step(by_agent)
        terminated = self.core.ended or not self._parallel_env.agents
        by_device = {} if terminated else self._by_device(observations)
        reward = 0.0  # the score is read from the plan
        truncated = False
        return by_device, reward, terminated, truncated, {}

    def _by_device(self, observations: Mapping[str, Observation]) -> ByDevice:
        return {device: observations[agent] for device, agent in enumerate(self._agent_names)}


class DevicesInBatch(gym.Wrapper):
    """A batch as its devices see it, with the episodes as the first axis and the devices as the second."""

    def __init__(self, env: gym.Env, batch: Batch) -> None:
        super().__init__(env)
        self._cores = cast(list[_CoreWithDevices], batch.cores)
        per_device = task_of(self._cores[0].env_id).per_device
        assert per_device is not None
        self.observation_space, self.action_space = per_device.spaces()

    def reset(self, **arguments: Any) -> Reset:
        _, info = self.env.reset(**arguments)
        return self._observe(), info

    def step(self, choices: np.ndarray) -> Step:
        stations = np.stack([core.stations_for(own) for core, own in zip(self._cores, choices, strict=True)])
        _, reward, terminated, truncated, info = self.env.step(stations)
        return self._observe(), reward, terminated, truncated, info

    def _observe(self) -> np.ndarray:
        return np.stack([core.device_observations() for core in self._cores])


def device_view(env: gym.Env, parallel_wrapper: ParallelWrapper | None) -> DeviceView:
    """Return the devices' view of `env`, through the user's PettingZoo wrappers if there are any."""
    if parallel_wrapper:
        return ParallelView(env, parallel_wrapper)
    return DeviceView(env)
