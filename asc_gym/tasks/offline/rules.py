"""ASC-v0's rules: the whole scenario is visible, and an action names a device and a station."""

import numpy as np
from gymnasium import spaces

from asc_gym.scenario.model import Scenario
from asc_gym.tasks import features
from asc_gym.tasks.offline.observation import (
    DEVICE_FEATURES,
    LINK_FEATURES,
    STALE,
    STATION_FEATURES,
    Arrays,
    describe_changes,
    describe_links,
)
from asc_gym.tasks.rules import Rules
from asc_gym.tasks.state import BatchState, associate


class OfflineRules(Rules):
    """An action is `device * M + station`, which is also the number of that link."""

    arrays: Arrays

    def __init__(
        self, copies: int, n_devices: int, n_stations: int, observation_space: spaces.Space, action_space: spaces.Space
    ) -> None:
        super().__init__(copies, n_devices, n_stations, observation_space, action_space)
        self.arrays = Arrays(
            np.zeros((copies, n_devices, len(DEVICE_FEATURES)), np.float32),
            np.zeros((copies, n_stations, len(STATION_FEATURES)), np.float32),
            np.zeros((copies, n_devices, n_stations, len(LINK_FEATURES)), np.float32),
            np.zeros((copies, n_devices, n_stations), np.int8),
            np.zeros(copies),
            np.zeros((copies, n_devices, 2)),
            np.zeros((copies, n_stations)),
        )

    def action_for(self, state: BatchState, copy: int, device: int, station: int) -> int:
        return device * state.capacities.shape[1] + station

    def start(self, state: BatchState, copy: int, scenario: Scenario) -> None:
        arrays, scale, sinr = self.arrays, scenario.utility_scale, features.full_power_sinr(scenario)
        arrays.devices[copy, :, :2] = features.positions(scenario, scenario.devices)
        arrays.stations[copy, :, :2] = features.positions(scenario, scenario.stations)
        arrays.scale[copy], arrays.action_mask[copy], arrays.demand[copy], arrays.top_gains[copy] = scale, 1, 0, STALE
        describe_links(state.table[copy], state.capacities[copy], sinr, scale, arrays.links[copy])
        describe_changes(state, arrays, copy, copy + 1)

    def step(self, state: BatchState, actions: np.ndarray, start: int, stop: int) -> None:
        associate(state, actions, start, stop)
        describe_changes(state, self.arrays, start, stop)
