"""The devices of a task as a Stable-Baselines3 `VecEnv` in which each is one copy, for one shared model."""

import time
from collections.abc import Mapping
from typing import Any, cast

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from asc_agents.learning.training_envs import SavedEpisodes, TrainingEnvs
from asc_gym.envs import DeviceInfo, PerDeviceEnv
from asc_gym.errors import AscError, require_known


class DeviceAdapter(TrainingEnvs):
    """Several networks of N devices side by side. `options` are those of `gym.make`.

    Network k holds copies k N to (k + 1) N - 1. It plays the seed of copy k.
    """

    def __init__(self, env_id: str, n_networks: int, reward_scale: float, options: Mapping[str, Any]) -> None:
        first = PerDeviceEnv.make(env_id, "per_device", **options)
        first.network.require_room_for(n_networks)
        others = [PerDeviceEnv.make(env_id, "per_device", **options) for _ in range(n_networks - 1)]
        self._networks = [first, *others]
        self._first = first.network
        self._n_devices = first.network.n_devices
        self._reward_scale = reward_scale

        # Of the episodes under way.
        self._returns = np.zeros((n_networks, self._n_devices))
        self._lengths = np.zeros(n_networks, np.int64)

        self._began = time.time()
        self.seconds = 0.0  # spent in reset and step

        super().__init__(n_networks * self._n_devices, first.observation_space, first.action_space)
        self.metadata = self.metadata | {"render_fps": self._first.metadata["render_fps"]}

    def reset(self) -> np.ndarray:
        began = time.perf_counter()
        observations = []
        reset_infos: list[DeviceInfo] = []
        for index, devices in enumerate(self._networks):
            options = self._options[index * self._n_devices]  # those of its first device
            rows, info = devices.reset(seed=self._seeds[index], options=options)
            observations.append(rows)
            reset_infos += info["devices"]
        self.reset_infos = reset_infos
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self._lengths[:] = 0
        self.seconds += time.perf_counter() - began
        return np.concatenate(observations)

    def get_state(self) -> SavedEpisodes:
        """Return every network's episode as it is now, for `set_state`."""
        states = [devices.network.get_state() for devices in self._networks]
        return SavedEpisodes(states, self._returns.copy(), self._lengths.copy())

    def set_state(self, state: SavedEpisodes) -> np.ndarray:
        """Go on from a state of this or a like environment, and return the observations."""
        SavedEpisodes.require(state, self._returns.shape)
        for devices, episode in zip(self._networks, state.episodes, strict=True):
            devices.network.set_state(episode)
        self._returns[:] = state.returns
        self._lengths[:] = state.lengths
        return np.concatenate([devices.observe() for devices in self._networks])

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self._checked_count(actions).reshape(self._returns.shape)
        for devices, choices in zip(self._networks[1:], self._actions[1:], strict=True):
            devices.joint_action(choices)  # so that no network moves if one refuses its actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[DeviceInfo]]:
        began = time.perf_counter()
        steps = [self._step_network(index) for index in range(len(self._networks))]
        observations, rewards, ended, infos_by_network = zip(*steps, strict=True)
        scaled_rewards = (self._reward_scale * np.concatenate(rewards)).astype(np.float32)
        dones = np.repeat(ended, self._n_devices)
        self.seconds += time.perf_counter() - began
        infos = [info for network_infos in infos_by_network for info in network_infos]
        return np.concatenate(observations), scaled_rewards, dones, infos

    def _step_network(self, index: int) -> tuple[np.ndarray, np.ndarray, bool, list[DeviceInfo]]:
        """Step one network. Return its devices' observations and rewards, whether the episode ended, and the infos."""
        rows, rewards, ended, _, of_network = self._networks[index].step(self._actions[index])
        infos = of_network["devices"]
        self._returns[index] += rewards
        self._lengths[index] += 1
        for info in infos:
            info["TimeLimit.truncated"] = False
        if ended:
            self._report_episode(index, rows, infos)
            rows = self._restart(index)
        return rows, rewards, ended, infos

    def _report_episode(self, index: int, last_rows: np.ndarray, infos: list[DeviceInfo]) -> None:
        """Add each device's last observation to its info, and the episode's statistics as SB3's Monitor names them."""
        length = int(self._lengths[index])
        elapsed_s = time.time() - self._began
        for info, row, total in zip(infos, last_rows, self._returns[index].tolist(), strict=True):
            info["terminal_observation"] = row
            info["episode"] = {"r": total, "l": length, "t": elapsed_s}

    def _restart(self, index: int) -> np.ndarray:
        """Begin one network's next episode, and return its devices' first observations."""
        self._returns[index] = 0
        self._lengths[index] = 0
        rows, info = self._networks[index].reset()
        first_copy = index * self._n_devices
        self.reset_infos[first_copy : first_copy + self._n_devices] = info["devices"]
        return rows

    def close(self) -> None:
        for devices in self._networks:
            devices.network.close()

    def get_images(self) -> list[np.ndarray | None]:
        """Return one picture for each network."""
        frames = [devices.network.render() for devices in self._networks]
        return cast(list[np.ndarray | None], frames)

    def has_attr(self, attr_name: str) -> bool:
        return attr_name == "action_masks" or hasattr(self._first, attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return the attribute of each copy's network. The spaces are those of one device."""
        networks = [self._networks[copy // self._n_devices].network for copy in self._get_indices(indices)]
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name)] * len(networks)
        return [getattr(network, attr_name) for network in networks]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise AscError("the copies are a network's devices, and have no attributes of their own to set")

    def env_method(self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object) -> list[Any]:
        """Answer `render` for each network, or `action_masks` for each copy. A device's actions are all valid."""
        require_known("per-environment method", method_name, ("action_masks", "render"))
        if method_name == "render":
            return self.get_images()
        n_actions = int(cast(gym.spaces.Discrete, self.action_space).n)
        n_copies = len(list(self._get_indices(indices)))
        return [np.ones(n_actions, np.bool_)] * n_copies
