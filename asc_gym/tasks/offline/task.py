"""The description of ASC-v0."""

from typing import ClassVar

from asc_gym.tasks.offline.observation import DEVICE_FEATURES, LINK_FEATURES, STATION_FEATURES
from asc_gym.tasks.offline.rules import OfflineRules
from asc_gym.tasks.parts import Part
from asc_gym.tasks.static import StaticTask


class OfflineTask(StaticTask):
    """ASC-v0: associate N devices with M stations, one device per step, with the whole scenario in view.

    - Observation: a Dict of flat arrays, `devices` (N x 5), `stations` (M x 16), `links` (N x M x 16) and `action_mask`
      (N x M). `asc_gym.split_observation` names their columns.
    - Action: `device * M + station`. One that names an associated device goes to the first waiting device instead.
    - Reward: by default, the change in total utility under exact scheduling and RB allocation.
    - Termination: after exactly N steps. No device waits then, so the last `action_mask` is all zeros.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-v0", n_devices=40, n_stations=4)
    observation, info = env.reset(seed=0)
    action = env.action_space.sample(observation["action_mask"])
    observation, reward, terminated, truncated, info = env.step(action)
    ```
    """

    rules = OfflineRules
    rewards = ("marginal", "relaxed", "priced", "sparse", "packed")
    action_axes = ("device", "station")
    parts: ClassVar = {
        "devices": Part(("device",), DEVICE_FEATURES),
        "stations": Part(("station",), STATION_FEATURES),
        "links": Part(("device", "station"), LINK_FEATURES),
    }
