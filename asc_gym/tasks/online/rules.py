"""ASC-Online-v0's rules: only the arriving device is visible, and an action names its station."""

import numpy as np
from gymnasium import spaces

from asc_gym.scenario.model import Scenario, service_area
from asc_gym.tasks import features
from asc_gym.tasks.features import LINK_FEATURES
from asc_gym.tasks.online.observation import ARRIVAL_FEATURES, SIDE, SIDE_HALF_M, STATION_FEATURES, Arrays, describe
from asc_gym.tasks.rules import Rules
from asc_gym.tasks.state import BatchState, associate


class OnlineRules(Rules):
    """An action is the arriving device's station."""

    arrays: Arrays

    def __init__(
        self, copies: int, n_devices: int, n_stations: int, observation_space: spaces.Space, action_space: spaces.Space
    ) -> None:
        super().__init__(copies, n_devices, n_stations, observation_space, action_space)
        self.arrays = Arrays(
            np.zeros((copies, len(ARRIVAL_FEATURES)), np.float32),
            np.zeros((copies, n_stations, len(STATION_FEATURES)), np.float32),
            np.zeros((copies, n_stations, len(LINK_FEATURES)), np.float32),
            np.ones((copies, n_stations), np.int8),
            np.zeros(copies),
            np.zeros((copies, n_devices, 2)),
            np.zeros((copies, n_devices, n_stations)),
            np.zeros((copies, n_stations, 2)),
        )

    def action_for(self, state: BatchState, copy: int, device: int, station: int) -> int:
        return station

    def start(self, state: BatchState, copy: int, scenario: Scenario) -> None:
        arrays = self.arrays
        arrays.scale[copy], arrays.seen[copy] = scenario.utility_scale, 0
        arrays.positions[copy] = features.positions(scenario, scenario.devices)
        arrays.sinr[copy] = features.full_power_sinr(scenario)
        arrays.stations[copy, :, :2] = features.positions(scenario, scenario.stations)
        side_m = service_area(scenario)[2]
        arrays.arrival[copy, SIDE] = side_m / (side_m + SIDE_HALF_M)
        describe(state, arrays, copy, copy + 1)

    def step(self, state: BatchState, actions: np.ndarray, start: int, stop: int) -> None:
        n_devices, n_stations = state.gains.shape[1:]
        associate(state, (n_devices - state.remaining) * n_stations + actions, start, stop)
        describe(state, self.arrays, start, stop)
