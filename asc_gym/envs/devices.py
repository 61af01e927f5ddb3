"""An environment in which each device is an agent. PettingZoo, Stable-Baselines3 and `evaluate` all play this."""

from collections.abc import Iterable
from typing import Any, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from asc_gym.envs.own_state import OwnStateEnv, make_own_state
from asc_gym.errors import AscError, UnknownOptionError, brief, require_known
from asc_gym.tasks.running import integer_per_device
from asc_gym.tasks.table import device_view_of

DeviceInfo = dict[str, Any]
"""The network's `total_utility` so far, and what the task's view adds. Adapters add other entries."""


def agent_names(n_devices: int) -> list[str]:
    """Return the name of each device as an agent."""
    return [f"device_{index}" for index in range(n_devices)]


class PerDeviceEnv(gym.Wrapper):
    """Shows `env` through its task's per-device view. The spaces are those of one device.

    Observations, actions and rewards have a row for each device, and so has the list `info["devices"]`.
    """

    def __init__(self, env: gym.Env, reward: str | None = None, action_values: bool = False) -> None:
        super().__init__(env)
        self.network = cast(OwnStateEnv, env.unwrapped)
        view = device_view_of(self.network.env_id, "per_device")
        self._reward = view.rewards[0] if reward is None else reward
        require_known("reward", self._reward, view.rewards)
        view.require_fit(self.network.space_options)
        if not isinstance(action_values, bool | np.bool_):
            raise AscError(f"action_values must be True or False, not {brief(action_values)}")
        if action_values and not view.has_action_values:
            raise AscError(f"{self.network.env_id} has no action_values")
        self._tells_action_values = action_values
        self.observation_space, self.action_space = view.spaces()
        # Wrappers must see every step. Without any, nobody needs the whole network's observation.
        self._is_bare = env is self.network

    @classmethod
    def make(
        cls, env_id: str, asker: str, reward: str | None = None, action_values: bool = False, **options: Any
    ) -> "PerDeviceEnv":
        """Return the devices of a new environment. `asker` is what a refusal names."""
        env_id = env_id.removeprefix("asc_gym:") if isinstance(env_id, str) else env_id
        device_view_of(env_id, asker)
        for name in options.keys() & {"per_device", "autoreset_mode"}:
            raise UnknownOptionError(f"unknown option: got an unexpected keyword argument {name!r}; {asker} sets that")
        return cls(make_own_state(env_id, **options), reward, action_values)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, list[DeviceInfo]]]:
        if self._is_bare:
            self.network.begin(seed, options)
        else:
            self.env.reset(seed=seed, options=options or None)
        return self.observe(), self._info()

    def step(self, choices: ArrayLike) -> tuple[np.ndarray, np.ndarray, bool, bool, dict[str, list[DeviceInfo]]]:
        action = self.joint_action(choices)
        if self._is_bare:
            self.network.advance(action)
            terminated, truncated = self.network.ended, False
        else:
            _, _, terminated, truncated, _ = self.env.step(action)
        return self.observe(), self.network.per_device.earned(self._reward), terminated, truncated, self._info()

    def joint_action(self, choices: ArrayLike) -> Any:
        """Return the whole network's action in which each device takes its own choice, or refuse the choices."""
        view = self.network.per_device
        checked = integer_per_device(choices, view.n_actions, view.present(), "the devices' actions", "option")
        return view.joint_action(checked)

    def observe(self) -> np.ndarray:
        return np.asarray(self.network.per_device.observations(), np.float32)

    def _info(self) -> dict[str, list[DeviceInfo]]:
        total = self.network.info()["total_utility"]
        view = self.network.per_device
        columns: dict[str, Iterable[object]] = {name: values.tolist() for name, values in view.infos().items()}
        if self._tells_action_values:
            columns |= view.action_values()
        infos: list[DeviceInfo] = [{"total_utility": total} for _ in range(self.network.n_devices)]
        for name, values in columns.items():
            for info, value in zip(infos, values, strict=True):
                info[name] = value
        return {"devices": infos}
