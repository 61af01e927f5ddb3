"""ASC-Online-v0's rules: only the arriving device is visible, and an action names its station."""

from typing import Any, ClassVar

import numpy as np

from asc_gym.scenario.model import Scenario, service_area
from asc_gym.tasks import features
from asc_gym.tasks.features import LINK_FEATURES
from asc_gym.tasks.online.observation import ARRIVAL_FEATURES, SIDE, SIDE_HALF_M, STATION_FEATURES, Arrays, describe
from asc_gym.tasks.rules import Part, Rules
from asc_gym.tasks.state import BatchState, associate


class OnlineRules(Rules):
    """ASC-Online-v0: devices arrive in the scenario's order, and each is associated for good before the next is seen.

    - Observation: a Dict of flat arrays, `arrival` (6), `stations` (M x 17), `links` (M x 15) and `action_mask` (M, all
      ones). Nothing in it, or in `info`, depends on a later device.
    - Action: the arriving device's station.
    - Reward: by default, the change in total utility. "priced" is computed in hindsight, so it is for training only.
    - Termination: after exactly N steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Online-v0")
    observation, info = env.reset(seed=0)
    links = asc_gym.split_observation(observation)["links"]
    scores = links["gain"] + 1e-3 * links["signal"]  # gains often tie, above all under the threshold utility
    observation, reward, terminated, truncated, info = env.step(scores.argmax())
    ```
    """

    rewards = ("marginal", "priced", "sparse")
    action_axes = ("station",)
    parts: ClassVar = {
        "arrival": Part((), ARRIVAL_FEATURES),
        "stations": Part(("station",), STATION_FEATURES),
        "links": Part(("station",), LINK_FEATURES),
    }
    hides_future = True

    def __init__(self, copies: int, n_devices: int, n_stations: int, **options: Any) -> None:
        super().__init__(copies, n_devices, n_stations, **options)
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
