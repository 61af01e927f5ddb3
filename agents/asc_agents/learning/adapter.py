"""Native vector environments as one Stable-Baselines3 `VecEnv`."""

import itertools
import time
from collections.abc import Mapping, Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from asc_agents.learning.device_adapter import DeviceAdapter
from asc_agents.learning.networks.history import AREA, STATIONS, History
from asc_agents.learning.training_envs import SavedEpisodes, TrainingEnvs
from asc_gym.envs import AscVectorEnv, Observation, Parts
from asc_gym.errors import AscError, UnknownOptionError, require_known
from asc_gym.scenario import checked_number
from asc_gym.tasks import axis_lengths, task_of

_DEFAULT_COPIES = 32
# What SB3's `make_vec_env` or Gymnasium's `make_vec` takes, and what stands for it here.
_ADVICE_ON_SB3S_KEYWORDS = {
    "n_envs": "write num_envs",
    "seed": "give the seed to the algorithm, or call seed() on the result",
    "env_kwargs": "give those options themselves",
    "autoreset_mode": "SB3 restarts a copy in the step that ends its episode",
}


def make_sb3_env(
    env_id: str = "ASC-v0",
    num_envs: int | None = None,
    *,
    reward_scale: float = 1.0,
    per_device: bool = False,
    **options: object,
) -> VecEnv:
    """Return a vector environment for Stable-Baselines3, masks included. `options` are those of `gym.make`.

    It has 32 copies by default. Where devices can be agents, `per_device` makes each device one copy. `num_envs` then
    counts networks, and is 1 by default.

    Whatever its seed, it draws only training scenarios. To play a test scenario, use `evaluate` or `gym.make`.

    It reports episodes as `Monitor` does, and follows `VecEnv`'s interface. Its copies are not separate objects, so
    `set_attr` is refused, and `env_method` has only `action_masks` and `render`. `get_state` and `set_state` save and
    restore the episodes of all copies.
    """
    env_id = env_id.removeprefix("asc_gym:")
    task_of(env_id)  # refuses whatever is not an id
    for name in options.keys() & _ADVICE_ON_SB3S_KEYWORDS:
        raise UnknownOptionError(f"make_sb3_env has no option {name}; {_ADVICE_ON_SB3S_KEYWORDS[name]}")
    if num_envs is None:
        num_envs = 1 if per_device else _DEFAULT_COPIES
    count = checked_number("num_envs", num_envs)
    if not per_device:
        return Sb3Adapter(env_id, [{"num_envs": count, **options}], reward_scale)
    return DeviceAdapter(env_id, count, reward_scale, options)


class Sb3Adapter(TrainingEnvs):
    """One or more native vector environments, called groups, whose copies follow one another.

    Each entry of `groups` holds the options of one `gym.make_vec`. Smaller groups are padded with zeros to the largest.
    """

    def __init__(self, env_id: str, groups: Sequence[Mapping[str, Any]], reward_scale: float = 1.0) -> None:
        self._reward_scale = reward_scale
        self._groups = [
            cast(AscVectorEnv, gym.make_vec(env_id, autoreset_mode=AutoresetMode.SAME_STEP, **options))
            for options in groups
        ]
        edges = [0, *itertools.accumulate(group.num_envs for group in self._groups)]
        self._copies_by_group = [slice(start, stop) for start, stop in itertools.pairwise(edges)]
        num_envs = edges[-1]

        self._most_devices = max(group.n_devices for group in self._groups)
        self._most_stations = max(group.n_stations for group in self._groups)
        first = self._groups[0]
        spaces = _spaces_of(first)
        self._padded = any(_spaces_of(group) != spaces for group in self._groups)
        if self._padded:  # only the static tasks have networks that play several sizes
            self._task = task_of(env_id.removeprefix("asc_gym:"))
            spaces = self._task.spaces(self._most_devices, self._most_stations)

        # Of the episodes under way.
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, np.int64)

        self._began = time.time()
        self.seconds = 0.0  # spent in reset and step
        super().__init__(num_envs, *spaces)
        self.metadata = self.metadata | {"render_fps": first.metadata["render_fps"]}

    def reset(self) -> Observation:
        began = time.perf_counter()
        observations = []
        for group, copies in zip(self._groups, self._copies_by_group, strict=True):
            observation, info = _reset_group(group, self._seeds[copies], self._options[copies])
            observations.append(observation)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self._lengths[:] = 0
        # Every episode starts with the same values. Gymnasium's own keys begin with an underscore.
        first_info = {key: values[-1].item() for key, values in info.items() if not key.startswith("_")}
        self.reset_infos = [dict(first_info) for _ in range(self.num_envs)]
        observation = self._joined(observations)
        self.seconds += time.perf_counter() - began
        return observation

    def get_state(self) -> SavedEpisodes:
        """Return every episode as it is now, for `set_state`."""
        states = [state for group in self._groups for state in group.get_state()]
        return SavedEpisodes(states, self._returns.copy(), self._lengths.copy())

    def set_state(self, state: SavedEpisodes) -> Observation:
        """Go on from a state of this or a like environment, and return the observations."""
        SavedEpisodes.require(state, self._returns.shape)
        pairs = zip(self._groups, self._copies_by_group, strict=True)
        observations = [group.set_state(state.episodes[copies]) for group, copies in pairs]
        self._returns[:] = state.returns
        self._lengths[:] = state.lengths
        return self._joined(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self._checked_count(actions)

    def step_wait(self) -> VecEnvStepReturn:
        began = time.perf_counter()
        observations = []
        infos: list[dict[str, Any]] = []
        rewards = np.empty(self.num_envs, np.float32)
        dones = np.empty(self.num_envs, np.bool_)
        for group, copies in zip(self._groups, self._copies_by_group, strict=True):
            actions = self._actions[copies]
            if self._padded:  # the actions are numbered for the largest size
                devices, stations = np.divmod(actions, self._most_stations)
                actions = self._task.action(devices, stations, n_stations=group.n_stations)
            observation, reward, terminated, _, info = group.step(actions)
            observations.append(observation)
            rewards[copies] = reward * self._reward_scale
            dones[copies] = terminated
            self._returns[copies] += reward
            self._lengths[copies] += 1
            infos += self._infos_by_copy(group, info, self._returns[copies], self._lengths[copies])
        self._returns[dones] = 0
        self._lengths[dones] = 0
        observation = self._joined(observations)
        self.seconds += time.perf_counter() - began
        return observation, rewards, dones, infos

    def _infos_by_copy(
        self, group: AscVectorEnv, info: dict[str, Any], returns: np.ndarray, lengths: np.ndarray
    ) -> list[dict[str, Any]]:
        """Turn Gymnasium's one info of arrays into SB3's info for each copy, with Monitor's report of any episode."""
        infos = []
        for copy in range(group.num_envs):
            ended = "final_obs" in info and info["_final_obs"][copy]
            # A copy that ended has restarted already, so `info` itself is about its next episode.
            arrays = info["final_info"] if ended else info
            own = {key: arrays[key][copy].item() for key in arrays if not key.startswith(("_", "final_"))}
            own["TimeLimit.truncated"] = False
            if ended:
                last = info["final_obs"][copy]
                if self._padded:
                    last = {key: self._pad(group, key, array[None])[0] for key, array in last.items()}
                own["terminal_observation"] = last
                own["episode"] = {"r": float(returns[copy]), "l": int(lengths[copy]), "t": time.time() - self._began}
            infos.append(own)
        return infos

    def _joined(self, observations: list[Observation]) -> Observation:
        """Return the groups' observations as one batch."""
        first = observations[0]
        if len(observations) == 1:
            return first
        if not isinstance(first, dict):
            return np.concatenate(cast(list[np.ndarray], observations))
        pairs = list(zip(self._groups, observations, strict=True))
        joined = {}
        for key in first:
            joined[key] = np.concatenate([self._pad(group, key, observation[key]) for group, observation in pairs])
        return joined

    def _pad(self, group: AscVectorEnv, key: str, rows: np.ndarray) -> np.ndarray:
        """Return one part of a group's observation, a flat row for each copy, padded to the largest size."""
        if not self._padded:
            return rows
        axes = self._task.action_axes if key == "action_mask" else self._task.parts[key].axes
        own_lengths = axis_lengths(axes, group.n_devices, group.n_stations)
        full_lengths = axis_lengths(axes, self._most_devices, self._most_stations)
        n_copies = len(rows)
        own = rows.reshape(n_copies, *own_lengths, -1)
        n_features = own.shape[-1]
        padded = np.zeros((n_copies, *full_lengths, n_features), own.dtype)
        corner = tuple(map(slice, own.shape))
        padded[corner] = own
        return padded.reshape(n_copies, -1)

    def close(self) -> None:
        for group in self._groups:
            group.close()

    def get_images(self) -> list[np.ndarray | None]:
        frames: list[np.ndarray | None] = []
        for group in self._groups:
            rendered = group.render() or [None] * group.num_envs
            frames += cast(list[np.ndarray | None], rendered)
        return frames

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self._groups[0], attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        values = [value for group in self._groups for value in group.get_attr(attr_name)]
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise AscError("the copies in a native vector environment have no attributes of their own to set")

    def env_method(self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object) -> list[Any]:
        """Answer `action_masks` or `render` for each copy."""
        require_known("per-environment method", method_name, ("action_masks", "render"))
        answers: list[np.ndarray | None] = []
        if method_name == "render":
            answers += self.get_images()
            answers += [None] * self.num_envs  # a window shows only the first copy
        else:
            for group in self._groups:
                answers.extend(self._pad(group, "action_mask", group.action_masks()))
        return [answers[index] for index in self._get_indices(indices)]


def _spaces_of(group: AscVectorEnv) -> tuple[gym.Space, gym.Space]:
    """Return the observation space and the action space of one copy."""
    return group.single_observation_space, group.single_action_space


def _reset_group(
    group: AscVectorEnv, seeds: list[int | None], options_by_copy: list[dict[str, Any]]
) -> tuple[Observation, dict[str, Any]]:
    """Reset each copy with its own seed and options, and return the group's observation and last info."""
    if not any(options_by_copy):
        return group.reset(seed=seeds, options={"reset_mask": np.ones(group.num_envs, np.bool_)})
    if any("reset_mask" in (options or {}) for options in options_by_copy):
        raise AscError("SB3's reset restarts every copy, so it takes no reset_mask")
    # A native environment takes one set of options at a time.
    for copy, options in enumerate(options_by_copy):
        only_this_copy = np.arange(group.num_envs) == copy
        observation, info = group.reset(seed=seeds, options=(options or {}) | {"reset_mask": only_this_copy})
    return observation, info


class WithHistory(VecEnvWrapper):
    """Adds the `History` to each observation of ASC-Online-v0."""

    def __init__(self, envs: VecEnv) -> None:
        parts = dict(cast(gym.spaces.Dict, envs.observation_space).spaces)
        n_stations = cast(int, cast(gym.spaces.MultiBinary, parts["action_mask"]).n)
        self._history = History(envs.num_envs, n_stations)
        for key, sums in ((AREA, self._history.area), (STATIONS, self._history.stations)):
            parts[key] = gym.spaces.Box(-np.inf, np.inf, shape=(sums[0].size,), dtype=np.float32)
        super().__init__(envs, gym.spaces.Dict(parts))

    def reset(self) -> Observation:
        every_copy = slice(None)
        self._history.forget(every_copy)
        return self._history.extended(cast(Parts, self.venv.reset()))

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, dones, infos = self.venv.step_wait()
        self._history.forget(dones)
        return self._history.extended(cast(Parts, observation)), rewards, dones, infos
