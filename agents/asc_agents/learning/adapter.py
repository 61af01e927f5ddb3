"""Native vector environments as one Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from asc_gym.errors import AscError, require_known
from asc_gym.tasks import rules_of


def make_sb3_env(env_id: str = "ASC-v0", num_envs: int = 32, *, reward_scale: float = 1.0, **options: Any) -> VecEnv:
    """The native vector environment for Stable-Baselines3, masks included. `options` are those of `gym.make`."""
    return Sb3Adapter(env_id, [{"num_envs": num_envs, **options}], reward_scale)


class Sb3Adapter(VecEnv):
    """Each of `groups` holds the options of one `gym.make_vec`. Smaller groups are padded with zeros to the largest."""

    def __init__(self, env_id: str, groups: Sequence[dict[str, Any]], reward_scale: float = 1.0) -> None:
        self._rules, self._reward_scale = rules_of(env_id.removeprefix("asc_gym:")), reward_scale
        self._groups: list[Any] = [
            gym.make_vec(env_id, autoreset_mode=AutoresetMode.SAME_STEP, **options) for options in groups
        ]
        edges = np.cumsum([0, *(group.num_envs for group in self._groups)]).tolist()
        self._slices = list(map(slice, edges, edges[1:]))
        self._shape = max(group.n_devices for group in self._groups), max(group.n_stations for group in self._groups)
        self.spaces, action_space = self._rules.spaces(*self._shape)
        self._axes = {key: part.axes for key, part in self._rules.parts.items()} | {
            "action_mask": self._rules.action_axes
        }
        self._masks = np.zeros((edges[-1], int(action_space.n)), np.bool_)
        self._returns = np.zeros(edges[-1])
        self.render_mode = None
        self.seconds = 0.0  # spent in reset and step
        super().__init__(edges[-1], self.spaces, action_space)

    def reset(self) -> dict[str, np.ndarray]:
        began = time.perf_counter()
        parts = [group.reset(seed=self._seeds[part])[0] for group, part in zip(self._groups, self._slices, strict=True)]
        self._reset_seeds()
        self._returns[:] = 0
        observation = self._joined(parts)
        self.seconds += time.perf_counter() - began
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, list[dict[str, Any]]]:
        began = time.perf_counter()
        parts, infos = [], []
        rewards, dones = np.empty(self.num_envs, np.float32), np.empty(self.num_envs, np.bool_)
        for group, part in zip(self._groups, self._slices, strict=True):
            devices, stations = np.divmod(self._actions[part], self._shape[1])
            observation, reward, dones[part], _, info = group.step(
                self._rules.action(devices, stations, group.n_stations)
            )
            rewards[part] = reward * self._reward_scale
            self._returns[part] += reward
            parts.append(observation)
            infos += self._infos(group, info, self._returns[part])
        self._returns[dones] = 0
        observation = self._joined(parts)
        self.seconds += time.perf_counter() - began
        return observation, rewards, dones, infos

    def _infos(self, group: Any, info: dict[str, Any], returns: np.ndarray) -> list[dict[str, Any]]:
        infos = []
        for slot in range(group.num_envs):
            ended = "final_obs" in info and info["_final_obs"][slot]
            source = info["final_info"] if ended else info
            infos.append({key: source[key][slot].item() for key in ("total_utility", "invalid_action")})
            if ended:
                final = self._blank(1)
                self._place(group, info["final_obs"][slot], final, slice(None))
                infos[-1]["terminal_observation"] = {key: array[0] for key, array in final.items()}
                infos[-1]["episode"] = {"r": float(returns[slot]), "l": group.n_devices}
        return infos

    def _joined(self, parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        observation = parts[0]
        if len(parts) > 1:
            observation = self._blank(self.num_envs)
            for group, part, rows in zip(self._groups, parts, self._slices, strict=True):
                self._place(group, part, observation, rows)
        self._masks = observation["action_mask"] != 0
        return observation

    def _blank(self, count: int) -> dict[str, np.ndarray]:
        return {key: np.zeros((count, *(space.shape or ())), space.dtype) for key, space in self.spaces.items()}

    def _place(self, group: Any, part: dict[str, np.ndarray], padded: dict[str, np.ndarray], rows: slice) -> None:
        for key, array in part.items():
            target = padded[key][rows]
            by_device = "device" in self._axes[key]
            own, full = (group.n_devices, self._shape[0]) if by_device else (1, 1)
            array = array.reshape(len(target), own, -1)
            target.reshape(len(target), full, -1)[:, :own, : array.shape[2]] = array

    def close(self) -> None:
        for group in self._groups:
            group.close()

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self._groups[0], attr_name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        values = [getattr(group, attr_name) for group in self._groups for _ in range(group.num_envs)]
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AscError("the copies in a native vector environment have no attributes of their own to set")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        require_known("per-environment method", method_name, ("action_masks",))
        return [self._masks[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: Any = None) -> list[bool]:
        """The adapter reports episode statistics just as SB3's Monitor does."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
