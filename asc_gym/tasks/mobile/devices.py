"""ASC-Mobile-v0 for each device as an agent."""

from typing import ClassVar

import numpy as np

from asc_gym.tasks.mobile import observation as seen
from asc_gym.tasks.mobile.fixed_radio import MobileEpisode
from asc_gym.tasks.parts import Part
from asc_gym.tasks.running import DeviceView


class MovingDevices(DeviceView[MobileEpisode]):
    """A device sees 66 numbers in [-1, 1], which are all 0 while it is absent.

    Its action is 0 to stay, or 1 to 3 for one of its three strongest stations, the strongest first. With fewer
    stations, the weakest repeats. Its `info` has its own `handovers` in this step. The option `reward` is one of:

    - `difference` (default): its cell's value with it, minus the value without it, minus its own handover.
    - `regret`: `difference` minus the device's largest `gain` at any station. Its own action does not change that, so
      this has less noise, and `asc-train` uses it.
    - `team`: the network's reward.
    """

    parts: ClassVar = {"options": Part(("option",), seen.OPTION_FEATURES), "device": Part((), seen.OWN_FEATURES)}
    axes: ClassVar = {"option": seen.OPTIONS}
    n_actions = seen.OPTIONS
    rewards = ("difference", "regret", "team")

    def observations(self) -> np.ndarray:
        return seen.device_observations(self._episode)

    def joint_action(self, choices: np.ndarray) -> np.ndarray:
        return seen.option_stations(self._episode)[np.arange(len(choices)), choices]

    def earned(self, reward: str) -> np.ndarray:
        episode = self._episode
        if reward == "team":
            return np.full(episode.scenario.n_devices, episode.reward)
        differences = episode.radio.contributions - episode.scenario.handover_cost * episode.handovers
        return differences - episode.radio.best_gains if reward == "regret" else differences

    def present(self) -> np.ndarray:
        return self._episode.present.copy()

    def infos(self) -> dict[str, np.ndarray]:
        return {"handovers": self._episode.handovers.astype(np.int64)}
