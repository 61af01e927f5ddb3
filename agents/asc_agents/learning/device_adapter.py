"""ASC-Mobile-v0 as a Stable-Baselines3 `VecEnv` in which each device is one copy, for one shared model."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from asc_gym.envs import DeviceAgents
from asc_gym.errors import AscError, require_known
from asc_gym.tasks import task_of


class DeviceAdapter(VecEnv):
    """Network k holds copies k N to (k + 1) N - 1. After `seed(s)` it plays the seed s + k."""

    def __init__(self, env_id: str, networks: int, reward_scale: float, options: dict[str, Any]) -> None:
        first = DeviceAgents(env_id=env_id, **options)
        first.network.require_room_for(networks)
        self._networks = [first, *(DeviceAgents(env_id=env_id, **options) for _ in range(networks - 1))]
        self._first, self._reward_scale = self._networks[0].network, reward_scale
        count = networks * self._first.n_devices
        self._returns, self._lengths, self._began = (
            np.zeros((networks, self._first.n_devices)),
            [0] * networks,
            time.time(),
        )
        self.seconds = 0.0  # spent in reset and step
        view = task_of(env_id).per_device
        assert view is not None
        self._spaces: dict[str, Any] = dict(zip(("observation_space", "action_space"), view.spaces(), strict=True))
        super().__init__(count, *self._spaces.values())
        self.metadata = self.metadata | {"render_fps": self._first.metadata["render_fps"]}

    def reset(self) -> np.ndarray:
        began, options = time.perf_counter(), self._options[:: self._first.n_devices]
        starts = list(map(DeviceAgents.reset, self._networks, self._seeds, options))
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths = 0, [0] * len(starts)
        self.reset_infos = [info for _, infos in starts for info in infos]
        self.seconds += time.perf_counter() - began
        return np.concatenate([rows for rows, _ in starts])

    def step_async(self, actions: np.ndarray) -> None:
        if np.shape(actions) != (self.num_envs,):
            raise AscError(
                f"give one action for each of {self.num_envs} copies, not an array of shape {np.shape(actions)}"
            )
        self._actions = np.reshape(actions, self._returns.shape)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        began = time.perf_counter()
        rows, rewards, ended, infos = zip(*map(self._step, range(len(self._networks))), strict=True)
        scaled = (self._reward_scale * np.concatenate(rewards)).astype(np.float32)
        dones = np.repeat(ended, self._first.n_devices)
        self.seconds += time.perf_counter() - began
        return np.concatenate(rows), scaled, dones, [info for own in infos for info in own]

    def _step(self, index: int) -> tuple[Any, ...]:
        rows, rewards, ended, infos = self._networks[index].step(self._actions[index])
        self._returns[index] += rewards
        self._lengths[index] += 1
        for info in infos:
            info["TimeLimit.truncated"] = False
        if ended:
            facts = {"l": self._lengths[index], "t": time.time() - self._began}
            for info, row, total in zip(infos, rows, self._returns[index].tolist(), strict=True):
                info["terminal_observation"], info["episode"] = row, {"r": total, **facts}
            self._returns[index], self._lengths[index] = 0, 0
            rows, self.reset_infos[index * len(rows) : (index + 1) * len(rows)] = self._networks[index].reset(
                None, None
            )
        return rows, rewards, ended, infos

    def close(self) -> None:
        for agents in self._networks:
            agents.network.close()

    def get_images(self) -> Sequence[Any]:
        """One picture for each network."""
        return [agents.network.render() for agents in self._networks]

    def has_attr(self, attr_name: str) -> bool:
        return attr_name == "action_masks" or hasattr(self._first, attr_name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        networks = (self._networks[index // self._first.n_devices].network for index in self._get_indices(indices))
        return [self._spaces[attr_name] if attr_name in self._spaces else getattr(own, attr_name) for own in networks]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AscError("the copies are a network's devices, and have no attributes of their own to set")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        require_known("per-environment method", method_name, ("action_masks", "render"))
        if method_name == "render":
            return list(self.get_images())
        return [np.ones(int(self._spaces["action_space"].n), np.bool_)] * len(list(self._get_indices(indices)))

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: Any = None) -> list[bool]:
        """The adapter reports episode statistics just as SB3's Monitor does."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
