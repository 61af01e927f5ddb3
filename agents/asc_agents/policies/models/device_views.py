"""ASC-Mobile-v0 as its devices see it: an observation and an action for each, by the device's number."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from asc_gym.envs import BorrowedDevices, agent_names, parallel_class
from asc_gym.errors import AscError, brief
from asc_gym.tasks import task_of

ByDevice = Mapping[int, Any]


class DeviceView(gym.Wrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.core = env.unwrapped

    def spaces(self, device: int) -> tuple[Any, Any]:
        view: Any = task_of(self.core.env_id).per_device
        return view.spaces()

    def is_asked(self, device: int) -> bool:
        """Whether its action can matter."""
        return self._present[device]

    def reset(self, **arguments: Any) -> Any:
        info = self.env.reset(**arguments)[1]
        return self._observations(), info

    def step(self, actions: ByDevice) -> Any:
        choices = np.array([actions.get(device, 0) for device in range(self.core.n_devices)])
        outcome = self.env.step(self.core.stations_for(choices))
        return self._observations(), *outcome[1:]

    def _observations(self) -> ByDevice:
        self._present = (self.core.association >= 0).tolist()
        return dict(enumerate(self.core.device_observations()))


class ParallelView(DeviceView):
    """Through a user's PettingZoo wrappers. Absent devices are asked too, because a wrapper may keep their actions."""

    def __init__(self, env: Any, parallel_wrapper: Callable) -> None:
        super().__init__(env)
        bare, self._names = parallel_class()(BorrowedDevices(env)), agent_names(self.core.n_devices)
        self._agents = parallel_wrapper(bare)
        from pettingzoo import ParallelEnv

        if not isinstance(self._agents, ParallelEnv):
            raise AscError(
                f"parallel_wrapper must return a PettingZoo ParallelEnv, not {brief(type(self._agents).__name__)}; "
                "leave out the conversion to a vector or AEC environment"
            )
        if list(self._agents.possible_agents) != self._names or self._agents.unwrapped is not bare:
            raise AscError("parallel_wrapper must wrap the environment that it is given, and keep its agents")

    def spaces(self, device: int) -> tuple[Any, Any]:
        return self._agents.observation_space(self._names[device]), self._agents.action_space(self._names[device])

    def is_asked(self, device: int) -> bool:
        return True

    def reset(self, **arguments: Any) -> Any:
        return self._by_device(self._agents.reset(**arguments)[0]), {}

    def step(self, actions: ByDevice) -> Any:
        observations = self._agents.step({self._names[device]: action for device, action in actions.items()})[0]
        ended = self.core.ended or not self._agents.agents
        return {} if ended else self._by_device(observations), 0.0, ended, False, {}

    def _by_device(self, observations: Mapping[str, Any]) -> ByDevice:
        return {device: observations[name] for device, name in enumerate(self._names)}


def device_view(env: Any, parallel_wrapper: Callable | None) -> DeviceView:
    return ParallelView(env, parallel_wrapper) if parallel_wrapper else DeviceView(env)
