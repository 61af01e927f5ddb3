"""ASC-v0's rules: the whole scenario is visible, and an action names a device and a station."""

import numpy as np
from gymnasium import spaces

from asc_gym.scenario.model import Scenario
from asc_gym.tasks import features
from asc_gym.tasks.offline.observation import (
    DEVICE_FEATURES,
    DEVICE_POSITION,
    LINK_FEATURES,
    STALE,
    STATION_FEATURES,
    TOP_GAINS,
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
            devices=np.zeros((copies, n_devices, len(DEVICE_FEATURES)), np.float32),
            stations=np.zeros((copies, n_stations, len(STATION_FEATURES)), np.float32),
            links=np.zeros((copies, n_devices, n_stations, len(LINK_FEATURES)), np.float32),
            action_mask=np.zeros((copies, n_devices, n_stations), np.int8),
            scale=np.zeros(copies),
            top_gains=np.zeros((copies, n_devices, len(TOP_GAINS))),
            demand=np.zeros((copies, n_stations)),
        )

    def action_for(self, state: BatchState, copy: int, device: int, station: int) -> int:
        n_stations = state.capacities.shape[1]
        return device * n_stations + station

    def start(self, state: BatchState, copy: int, scenario: Scenario) -> None:
        arrays = self.arrays
        scale = scenario.utility_scale
        arrays.scale[copy] = scale
        arrays.action_mask[copy] = 1
        arrays.demand[copy] = 0
        arrays.top_gains[copy] = STALE
        arrays.devices[copy, :, DEVICE_POSITION] = features.positions(scenario, scenario.devices)
        arrays.stations[copy, :, features.STATION_POSITION] = features.positions(scenario, scenario.stations)
        sinr = features.full_power_sinr(scenario)
        describe_links(state.table[copy], state.capacities[copy], sinr, scale, arrays.links[copy])
        describe_changes(state, arrays, copy, copy + 1)

    def step(self, state: BatchState, actions: np.ndarray, start: int, stop: int) -> None:
        associate(state, actions, start, stop)
        describe_changes(state, self.arrays, start, stop)
