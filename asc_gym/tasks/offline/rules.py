"""ASC-v0's rules: the whole scenario is visible, and an action names a device and a station."""

from typing import Any, ClassVar

import numpy as np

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
from asc_gym.tasks.rules import Part, Rules
from asc_gym.tasks.state import BatchState, associate


class OfflineRules(Rules):
    """ASC-v0: associate N devices with M stations, one device per step, with the whole scenario in view.

    - Observation: a Dict of flat arrays, `devices` (N x 5), `stations` (M x 16), `links` (N x M x 16) and `action_mask`
      (N x M). `asc_gym.split_observation` names their columns.
    - Action: `device * M + station`. One that names an associated device goes to the first waiting device instead.
    - Reward: by default, the change in total utility under exact scheduling and RB allocation.
    - Termination: after exactly N steps. No device waits then, so the last `action_mask` is all zeros, and a masked
      softmax over it gives NaN. That matters in vector environments, which describe the loop to use.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-v0", n_devices=40, n_stations=4)
    observation, info = env.reset(seed=0)
    action = env.action_space.sample(observation["action_mask"])
    observation, reward, terminated, truncated, info = env.step(action)
    ```
    """

    rewards = ("marginal", "relaxed", "priced", "sparse", "packed")
    action_axes = ("device", "station")
    parts: ClassVar = {
        "devices": Part(("device",), DEVICE_FEATURES),
        "stations": Part(("station",), STATION_FEATURES),
        "links": Part(("device", "station"), LINK_FEATURES),
    }

    def __init__(self, copies: int, n_devices: int, n_stations: int, **options: Any) -> None:
        super().__init__(copies, n_devices, n_stations, **options)
        self.arrays = Arrays(
            np.zeros((copies, n_devices, len(DEVICE_FEATURES)), np.float32),
            np.zeros((copies, n_stations, len(STATION_FEATURES)), np.float32),
            np.zeros((copies, n_devices, n_stations, len(LINK_FEATURES)), np.float32),
            np.zeros((copies, n_devices, n_stations), np.int8),
            np.zeros(copies),
            np.zeros((copies, n_devices, 2)),
            np.zeros((copies, n_stations)),
        )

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
