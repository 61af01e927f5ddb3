"""Each device of a mobile network as an agent. PettingZoo and the Stable-Baselines3 adapter build on this."""

from typing import Any, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from asc_gym.envs.mobile import MobileEnv
from asc_gym.errors import require_known
from asc_gym.tasks.mobile.rewards import DEVICE_REWARDS

DeviceInfo = dict[str, Any]
"""The network's `total_utility` so far, and the device's own `handovers` in this step. Adapters add other entries."""


def agent_names(n_devices: int) -> list[str]:
    """Return the name of each device as an agent."""
    return [f"device_{index}" for index in range(n_devices)]


class DeviceAgents:
    """Plays ASC-Mobile-v0 with an observation, action, reward and `info` for each device.

    `options` are those of `gym.make`.
    """

    def __init__(self, reward: str = "difference", **options: Any) -> None:
        require_known("reward", reward, DEVICE_REWARDS)
        self.network = MobileEnv(**options)
        self._reward = reward

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> tuple[np.ndarray, list[DeviceInfo]]:
        """Begin an episode. Return each device's observation and `info`."""
        self._begin(seed, options)
        no_handovers = np.zeros(self.network.n_devices, np.bool_)
        return self.network.device_observations(), self._infos(no_handovers)

    def step(self, choices: ArrayLike) -> tuple[np.ndarray, np.ndarray, bool, list[DeviceInfo]]:
        """Play one slot with each device's choice. Return the observations, rewards, `terminated` and infos."""
        network = self.network
        self._advance(network.stations_for(choices))
        rewards = DEVICE_REWARDS[self._reward](network.outcome)
        return network.device_observations(), rewards, network.ended, self._infos(network.outcome.handovers)

    def _begin(self, seed: int | None, options: dict[str, Any] | None) -> None:
        self.network.begin(seed, options)

    def _advance(self, stations: np.ndarray) -> None:
        self.network.advance(stations)

    def _infos(self, handovers: np.ndarray) -> list[DeviceInfo]:
        total = self.network.info(handovers=0)["total_utility"]
        return [{"total_utility": total, "handovers": count} for count in handovers.astype(np.int64).tolist()]


class BorrowedDevices(DeviceAgents):
    """The devices of an existing ASC-Mobile-v0 as agents. Its wrappers see every reset and step."""

    def __init__(self, env: gym.Env) -> None:
        self._env = env
        self.network = cast(MobileEnv, env.unwrapped)
        self._reward = "difference"

    def _begin(self, seed: int | None, options: dict[str, Any] | None) -> None:
        self._env.reset(seed=seed, options=options or None)

    def _advance(self, stations: np.ndarray) -> None:
        self._env.step(stations)
