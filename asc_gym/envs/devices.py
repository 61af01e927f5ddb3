"""Each device of a mobile network as an agent. PettingZoo and the Stable-Baselines3 adapter build on this."""

from typing import Any

import numpy as np

from asc_gym.envs.mobile import MobileEnv
from asc_gym.errors import require_known
from asc_gym.tasks.mobile.rewards import DEVICE_REWARDS

Infos = list[dict[str, Any]]


def agent_names(n_devices: int) -> list[str]:
    return [f"device_{index}" for index in range(n_devices)]


class DeviceAgents:
    """Arrays and lists have an entry per device. `options` are those of `gym.make`."""

    def __init__(self, reward: str = "difference", **options: Any) -> None:
        require_known("reward", reward, DEVICE_REWARDS)
        self.network, self._reward = MobileEnv(**options), reward

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> tuple[np.ndarray, Infos]:
        self._begin(seed, options)
        return self.network.device_observations(), self._infos(np.zeros(self.network.n_devices, np.bool_))

    def step(self, choices: Any) -> tuple[np.ndarray, np.ndarray, bool, Infos]:
        network = self.network
        self._advance(network.stations_for(choices))
        rewards = DEVICE_REWARDS[self._reward](network.outcome)
        return network.device_observations(), rewards, network.ended, self._infos(network.outcome.handovers)

    def _begin(self, seed: int | None, options: dict[str, Any] | None) -> None:
        self.network.begin(seed, options)

    def _advance(self, stations: np.ndarray) -> None:
        self.network.advance(stations)

    def _infos(self, handovers: np.ndarray) -> Infos:
        total = self.network.info(0)["total_utility"]
        return [{"total_utility": total, "handovers": count} for count in handovers.astype(np.int64).tolist()]


class BorrowedDevices(DeviceAgents):
    """Those of an existing environment, whose wrappers see every reset and step."""

    def __init__(self, env: Any) -> None:
        self._env, self.network, self._reward = env, env.unwrapped, "difference"

    def _begin(self, seed: int | None, options: dict[str, Any] | None) -> None:
        self._env.reset(seed=seed, options=options or None)

    def _advance(self, stations: np.ndarray) -> None:
        self._env.step(stations)
