"""What an action of a compact view means: a station among the named device's candidates."""

from typing import ClassVar

import numpy as np
from gymnasium import spaces

from asc_gym.errors import AscError
from asc_gym.scenario.model import Scenario
from asc_gym.support.compiled import direct
from asc_gym.tasks import features
from asc_gym.tasks.compact import packing
from asc_gym.tasks.compact.observation import Arrays, describe
from asc_gym.tasks.rules import Rules
from asc_gym.tasks.state import BatchState, associate


class CompactRules(Rules):
    """The environment names a device, and an action is the rank of its station among the candidates."""

    describe = staticmethod(describe)
    """The kernel that names the next device and writes the observation."""
    is_online: ClassVar[bool] = False
    arrays: Arrays

    def __init__(
        self, copies: int, n_devices: int, n_stations: int, observation_space: spaces.Space, action_space: spaces.Space
    ) -> None:
        super().__init__(copies, n_devices, n_stations, observation_space, action_space)
        n_candidates = spaces.flatdim(action_space)
        self.observed = ("flat",)
        self.arrays = Arrays(
            flat=np.zeros((copies, spaces.flatdim(observation_space)), np.float32),
            action_mask=np.ones((copies, n_candidates), np.int8),
            scale=np.zeros(copies),
            sinr=np.zeros((copies, n_devices, n_stations)),
            choices=np.zeros((copies, n_devices, n_candidates), np.int64),
            device=np.zeros(copies, np.int64),
            link=np.zeros(copies, np.int64),
            demand=np.zeros((copies, n_stations, len(packing.PRICES))),  # no view keeps more sums
        )

    @staticmethod
    def observation_of(arrays: dict[str, np.ndarray]) -> np.ndarray:
        return arrays["flat"]

    def action_for(self, state: BatchState, copy: int, device: int, station: int) -> int:
        named_device = int(self.arrays.device[copy])
        candidates = self.arrays.choices[copy, named_device].tolist()
        if device != named_device or station not in candidates:
            raise AscError(
                f"this view offers only device {named_device} and stations {candidates}; use the full task, "
                "or set plays_full_task = True in your Policy"
            )
        return candidates.index(station)

    def start(self, state: BatchState, copy: int, scenario: Scenario) -> None:
        arrays = self.arrays
        sinr = features.full_power_sinr(scenario)
        n_candidates = arrays.choices.shape[2]
        arrays.choices[copy] = features.strongest_stations(sinr, n_candidates)
        arrays.scale[copy] = scenario.utility_scale
        arrays.sinr[copy] = sinr
        arrays.demand[copy] = 0
        self.describe(state, arrays, copy, copy + 1, self.is_online)

    def step(self, state: BatchState, actions: np.ndarray, start: int, stop: int) -> None:
        _choose_links(self.arrays, actions, start, stop)
        associate(state, self.arrays.link, start, stop)
        self.describe(state, self.arrays, start, stop, self.is_online)


class OnlineCompactRules(CompactRules):
    """The named device is the arriving one."""

    is_online = True


class PackingRules(CompactRules):
    """The same actions, with the packing views' features and order of devices."""

    describe = staticmethod(packing.describe)


class OnlinePackingRules(OnlineCompactRules):
    """The same actions, with the packing views' features."""

    describe = staticmethod(packing.describe)


@direct
def _choose_links(arrays: Arrays, actions: np.ndarray, start: int, stop: int) -> None:
    """Set `arrays.link` to the link `device * M + station` that each action names, from copy `start` to `stop`."""
    n_stations = arrays.sinr.shape[2]
    for copy in range(start, stop):
        device = arrays.device[copy]
        station = arrays.choices[copy, device, actions[copy]]
        arrays.link[copy] = device * n_stations + station
