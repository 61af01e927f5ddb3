"""Native vector environments as one Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

from asc_agents.learning.device_adapter import DeviceAdapter
from asc_agents.learning.networks.history import AREA, STATIONS, History
from asc_gym.envs import Observation
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import checked_number
from asc_gym.tasks import axis_lengths, ids_with_device_view, static_task_of, task_of


class _Unchosen(int):
    """Tells the default number of environments from the same number given by the caller.

    None would be plainer, but the released signature has 32.
    """


_DEFAULT_COUNT = _Unchosen(32)


def make_sb3_env(
    env_id: str = "ASC-v0",
    num_envs: int = _DEFAULT_COUNT,
    *,
    reward_scale: float = 1.0,
    per_device: bool = False,
    **options: Any,
) -> VecEnv:
    """A vector environment for Stable-Baselines3, masks included. `options` are those of `gym.make`.

    In ASC-Mobile-v0, `per_device` makes each device one copy. `num_envs` then counts networks, and is 1 by default.

    It reports episodes as `Monitor` does, and follows `VecEnv`'s interface. Its copies are not separate objects, so
    `set_attr` is refused, and `env_method` has only `action_masks` and `render`.
    """
    env_id = env_id.removeprefix("asc_gym:")
    task = task_of(env_id)
    count = checked_number("num_envs", num_envs)
    if per_device:
        if task.per_device is None:
            raise AscError(f"per_device applies to {' and '.join(ids_with_device_view())}, not to {env_id}")
        return DeviceAdapter(env_id, 1 if num_envs is _DEFAULT_COUNT else count, reward_scale, options)
    if task.vector_entry_point is not None:
        return Sb3Adapter(env_id, [{"num_envs": count, **options}], reward_scale)

    def network() -> gym.Env:
        return gym.wrappers.TransformReward(Monitor(gym.make(env_id, **options)), lambda r: reward_scale * float(r))

    with gym.make(env_id, **options) as example:
        example.get_wrapper_attr("require_room_for")(count)
    return DummyVecEnv([network] * count)


class Sb3Adapter(VecEnv):
    """Each of `groups` holds the options of one `gym.make_vec`. Smaller groups are padded with zeros to the largest."""

    def __init__(self, env_id: str, groups: Sequence[dict[str, Any]], reward_scale: float = 1.0) -> None:
        self._reward_scale = reward_scale
        self._groups: list[Any] = [
            gym.make_vec(env_id, autoreset_mode=AutoresetMode.SAME_STEP, **options) for options in groups
        ]
        edges = np.cumsum([0, *(group.num_envs for group in self._groups)]).tolist()
        self._slices = list(map(slice, edges, edges[1:]))
        self._shape = max(group.n_devices for group in self._groups), max(group.n_stations for group in self._groups)
        spaces = self._groups[0].single_observation_space, self._groups[0].single_action_space
        self._padded = any((g.single_observation_space, g.single_action_space) != spaces for g in self._groups)
        if self._padded:  # only the static tasks have networks that play several sizes
            self._task = static_task_of(env_id.removeprefix("asc_gym:"))
        self._returns = np.zeros(edges[-1])
        self._lengths = np.zeros(edges[-1], np.int64)
        self._began = time.time()
        self.seconds = 0.0  # spent in reset and step
        super().__init__(edges[-1], *(self._task.spaces(*self._shape) if self._padded else spaces))
        self.metadata = self.metadata | {"render_fps": self._groups[0].metadata["render_fps"]}

    def reset(self) -> Observation:
        began, parts = time.perf_counter(), []
        for group, part in zip(self._groups, self._slices, strict=True):
            seeds, options = self._seeds[part], self._options[part]
            # A native environment takes one set of options at a time.
            masks = np.eye(len(seeds), dtype=np.bool_) if any(options) else np.ones((1, len(seeds)), np.bool_)
            for mask, own in zip(masks, options, strict=False):
                observation, info = group.reset(seed=seeds, options=(own or {}) | {"reset_mask": mask})
            parts.append(observation)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self._lengths[:] = 0
        # Every episode starts with the same values. Gymnasium's own keys begin with an underscore.
        first_info = {key: values[-1].item() for key, values in info.items() if not key.startswith("_")}
        self._info_keys = tuple(first_info)
        self.reset_infos = [dict(first_info) for _ in range(self.num_envs)]
        observation = self._joined(parts)
        self.seconds += time.perf_counter() - began
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.asarray(actions)

    def step_wait(self) -> tuple[Observation, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        began = time.perf_counter()
        parts, infos = [], []
        self._lengths += 1
        rewards, dones = np.empty(self.num_envs, np.float32), np.empty(self.num_envs, np.bool_)
        for group, part in zip(self._groups, self._slices, strict=True):
            actions = self._actions[part]
            if self._padded:
                actions = self._task.action(*np.divmod(actions, self._shape[1]), n_stations=group.n_stations)
            observation, reward, dones[part], _, info = group.step(actions)
            rewards[part] = reward * self._reward_scale
            self._returns[part] += reward
            parts.append(observation)
            infos += self._infos(group, info, self._returns[part], self._lengths[part])
        self._returns[dones] = 0
        self._lengths[dones] = 0
        observation = self._joined(parts)
        self.seconds += time.perf_counter() - began
        return observation, rewards, dones, infos

    def _infos(
        self, group: Any, info: dict[str, Any], returns: np.ndarray, lengths: np.ndarray
    ) -> list[dict[str, Any]]:
        infos = []
        for copy in range(group.num_envs):
            ended = "final_obs" in info and info["_final_obs"][copy]
            source = info["final_info"] if ended else info
            infos.append({key: source[key][copy].item() for key in self._info_keys} | {"TimeLimit.truncated": False})
            if ended:
                final = info["final_obs"][copy]
                if self._padded:
                    final = {key: self._pad(group, key, array[None])[0] for key, array in final.items()}
                infos[-1]["terminal_observation"] = final
                infos[-1]["episode"] = {
                    "r": float(returns[copy]),
                    "l": int(lengths[copy]),
                    "t": time.time() - self._began,
                }
        return infos

    def _joined(self, parts: list[Observation]) -> Observation:
        if len(parts) == 1:
            return parts[0]
        if not isinstance(parts[0], dict):
            return np.concatenate(parts)
        pairs = list(zip(self._groups, parts, strict=True))
        return {key: np.concatenate([self._pad(group, key, part[key]) for group, part in pairs]) for key in parts[0]}

    def _pad(self, group: Any, key: str, array: np.ndarray) -> np.ndarray:
        """Rows of one group's part of the observation, widened to the largest size."""
        if not self._padded:
            return array
        axes = self._task.action_axes if key == "action_mask" else self._task.parts[key].axes
        own, full = (axis_lengths(axes, *shape) for shape in ((group.n_devices, group.n_stations), self._shape))
        array = array.reshape(len(array), *own, -1)
        padded = np.zeros((len(array), *full, array.shape[-1]), array.dtype)
        padded[tuple(map(slice, array.shape))] = array
        return padded.reshape(len(array), -1)

    def close(self) -> None:
        for group in self._groups:
            group.close()

    def get_images(self) -> list[Any]:
        return [frame for group in self._groups for frame in group.render() or [None] * group.num_envs]

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self._groups[0], attr_name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        values = [value for group in self._groups for value in group.get_attr(attr_name)]
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AscError("the copies in a native vector environment have no attributes of their own to set")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        require_known("per-environment method", method_name, ("action_masks", "render"))
        if method_name == "render":
            answers = [*self.get_images(), *[None] * self.num_envs]  # a window shows only the first copy
        else:
            answers = [row for group in self._groups for row in self._pad(group, "action_mask", group.action_masks())]
        return [answers[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: Any = None) -> list[bool]:
        """The adapter reports episode statistics just as SB3's Monitor does."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class WithHistory(VecEnvWrapper):
    """Adds the `History` to each observation of ASC-Online-v0."""

    def __init__(self, envs: VecEnv) -> None:
        entries: Any = envs.observation_space
        self._history = History(envs.num_envs, entries["action_mask"].n)
        sums = {AREA: self._history.area[0].size, STATIONS: self._history.stations[0].size}
        added = {key: gym.spaces.Box(-np.inf, np.inf, (length,), np.float32) for key, length in sums.items()}
        super().__init__(envs, gym.spaces.Dict({**entries, **added}))

    def reset(self) -> Observation:
        self._history.forget(slice(None))
        return self._history.extended(self.venv.reset())

    def step_wait(self) -> Any:
        observation, rewards, dones, infos = self.venv.step_wait()
        self._history.forget(dones)
        return self._history.extended(observation), rewards, dones, infos
