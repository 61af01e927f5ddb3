"""Each device of a mobile network as an agent. PettingZoo and the Stable-Baselines3 adapter build on this."""

from typing import Any

import numpy as np

from asc_gym.envs.mobile import MobileEnv
from asc_gym.errors import require_known
from asc_gym.tasks.mobile.rewards import DEVICE_REWARDS

Infos = list[dict[str, Any]]


class DeviceAgents:
    """Arrays and lists have an entry per device. `options` are those of `gym.make`."""

    def __init__(self, reward: str = "difference", **options: Any) -> None:
        require_known("reward", reward, DEVICE_REWARDS)
        self.network, self._reward = MobileEnv(**options), reward

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> tuple[np.ndarray, Infos]:
        self.network.begin(seed, options)
        return self.network.device_observations(), self._infos(np.zeros(self.network.n_devices, np.bool_))

    def step(self, choices: Any) -> tuple[np.ndarray, np.ndarray, bool, Infos]:
        network = self.network
        outcome = network.advance(network.stations_for(choices))
        return (
            network.device_observations(),
            DEVICE_REWARDS[self._reward](outcome),
            network.ended,
            self._infos(outcome.handovers),
        )

    def _infos(self, handovers: np.ndarray) -> Infos:
        total = self.network.info(0)["total_utility"]
        return [{"total_utility": total, "handovers": count} for count in handovers.astype(np.int64).tolist()]
