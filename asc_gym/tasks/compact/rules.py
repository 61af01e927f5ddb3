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
    is_online: ClassVar[bool] = False
    arrays: Arrays

    def __init__(
        self, copies: int, n_devices: int, n_stations: int, observation_space: spaces.Space, action_space: spaces.Space
    ) -> None:
        super().__init__(copies, n_devices, n_stations, observation_space, action_space)
        self.observed, count = ("flat",), spaces.flatdim(action_space)
        self.arrays = Arrays(
            np.zeros((copies, spaces.flatdim(observation_space)), np.float32),
            np.ones((copies, count), np.int8),
            np.zeros(copies),
            np.zeros((copies, n_devices, n_stations)),
            np.zeros((copies, n_devices, count), np.int64),
            np.zeros(copies, np.int64),
            np.zeros(copies, np.int64),
            np.zeros((copies, n_stations, len(packing.PRICES))),
        )

    @staticmethod
    def packed(arrays: dict[str, np.ndarray]) -> np.ndarray:
        return arrays["flat"]

    def action_for(self, state: BatchState, copy: int, device: int, station: int) -> int:
        named = int(self.arrays.device[copy])
        choices = self.arrays.choices[copy, named].tolist()
        if device != named or station not in choices:
            raise AscError(
                f"this view offers only device {named} and stations {choices}; use the full task, "
                "or set plays_full_task = True in your Policy"
            )
        return choices.index(station)

    def start(self, state: BatchState, copy: int, scenario: Scenario) -> None:
        arrays, sinr = self.arrays, features.full_power_sinr(scenario)
        ranks = np.minimum(np.arange(arrays.choices.shape[2]), scenario.n_stations - 1)
        arrays.choices[copy] = np.argsort(-sinr, axis=1, kind="stable")[:, ranks]
        arrays.scale[copy], arrays.sinr[copy], arrays.demand[copy] = scenario.utility_scale, sinr, 0
        self.describe(state, arrays, copy, copy + 1, self.is_online)

    def step(self, state: BatchState, actions: np.ndarray, start: int, stop: int) -> None:
        _choose_links(self.arrays, actions, start, stop)
        associate(state, self.arrays.link, start, stop)
        self.describe(state, self.arrays, start, stop, self.is_online)


class OnlineCompactRules(CompactRules):
    is_online = True


class PackingRules(CompactRules):
    describe = staticmethod(packing.describe)


class OnlinePackingRules(OnlineCompactRules):
    describe = staticmethod(packing.describe)


@direct
def _choose_links(arrays: Arrays, actions: np.ndarray, start: int, stop: int) -> None:
    for copy in range(start, stop):
        device = arrays.device[copy]
        arrays.link[copy] = device * arrays.sinr.shape[2] + arrays.choices[copy, device, actions[copy]]
