"""ASC-Online-v0's rules: only the arriving device is visible, and an action names its station."""

import numpy as np
from gymnasium import spaces

from asc_gym.scenario.model import Scenario, service_area
from asc_gym.tasks import features
from asc_gym.tasks.features import LINK_FEATURES
from asc_gym.tasks.online.observation import (
    ARRIVAL_FEATURES,
    SEEN_SUMS,
    SIDE,
    SIDE_HALF_M,
    STATION_FEATURES,
    Arrays,
    describe,
)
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
            arrival=np.zeros((copies, len(ARRIVAL_FEATURES)), np.float32),
            stations=np.zeros((copies, n_stations, len(STATION_FEATURES)), np.float32),
            links=np.zeros((copies, n_stations, len(LINK_FEATURES)), np.float32),
            action_mask=np.ones((copies, n_stations), np.int8),
            scale=np.zeros(copies),
            positions=np.zeros((copies, n_devices, 2)),
            sinr=np.zeros((copies, n_devices, n_stations)),
            seen=np.zeros((copies, n_stations, len(SEEN_SUMS))),
        )

    def action_for(self, state: BatchState, copy: int, device: int, station: int) -> int:
        return station

    def start(self, state: BatchState, copy: int, scenario: Scenario) -> None:
        arrays = self.arrays
        arrays.scale[copy] = scenario.utility_scale
        arrays.seen[copy] = 0
        arrays.positions[copy] = features.positions(scenario, scenario.devices)
        arrays.sinr[copy] = features.full_power_sinr(scenario)
        arrays.stations[copy, :, features.STATION_POSITION] = features.positions(scenario, scenario.stations)
        _, _, side_m = service_area(scenario)
        arrays.arrival[copy, SIDE] = side_m / (side_m + SIDE_HALF_M)
        describe(state, arrays, copy, copy + 1)

    def step(self, state: BatchState, actions: np.ndarray, start: int, stop: int) -> None:
        _, n_devices, n_stations = state.gains.shape
        arriving_devices = n_devices - state.remaining
        links = arriving_devices * n_stations + actions
        associate(state, links, start, stop)
        describe(state, self.arrays, start, stop)
