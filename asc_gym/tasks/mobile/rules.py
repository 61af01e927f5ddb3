"""ASC-Mobile-v0's interface: to one agent for the whole network, and to each device as an agent."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from asc_gym.scenario.moving.generator import checked_mobile_source
from asc_gym.tasks.features import STATION_FEATURES
from asc_gym.tasks.mobile import observation as seen
from asc_gym.tasks.mobile.rewards import DEVICE_REWARDS
from asc_gym.tasks.rules import Interface, Part, by_name


class DeviceInterface(Interface):
    """Observation: a Box in [-1, 1], with features of 4 options and then of the device; all 0 while it is absent.

    Action: 0 stays, and 1 to 3 pick the strongest stations, the strongest first. With fewer, the weakest repeats.
    Reward: "difference" is its cell's value with it, minus the value without it, minus its own handover. "regret" takes
        off its best contribution at any station, before handover costs. Its own action does not change that, so this
        has less noise. "team" gives every device the network's reward.
    """

    rewards = tuple(DEVICE_REWARDS)
    options = ()
    parts: ClassVar = {"options": Part(("option",), seen.OPTION_FEATURES), "device": Part((), seen.OWN_FEATURES)}

    @classmethod
    def spaces(cls, n_devices: int = 1, n_stations: int = 1, **options: Any) -> tuple[Any, Any]:
        return spaces.Box(-1, 1, (seen.DEVICE_LENGTH,), np.float32), spaces.Discrete(seen.OPTIONS)

    @classmethod
    def split(cls, observation: Any) -> dict[str, dict[str, Any]] | None:
        if tuple(getattr(observation, "shape", ()))[-1:] != (seen.DEVICE_LENGTH,):
            return None
        own = len(seen.OWN_FEATURES)
        return {
            "options": by_name(observation[..., :-own], (seen.OPTIONS,), seen.OPTION_FEATURES),
            "device": by_name(observation[..., -own:], (), seen.OWN_FEATURES),
        }


class MobileInterface(Interface):
    """ASC-Mobile-v0: devices move, and in each slot the agent gives every one a station.

    - Observation: a Dict of flat arrays, `devices` (N x 6), `stations` (M x 15), `links` (N x M x 16) and `progress`
      (3). It shows this slot's channels with every device still at its last station, and nothing of later slots.
    - Action: MultiDiscrete, each device's station. That of an absent device is ignored.
    - Reward: the slot's exact total utility, minus `handover_cost` for each device whose station changed.
    - Termination: after exactly `n_slots` steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Mobile-v0")
    observation, info = env.reset(seed=0)
    strongest = asc_gym.split_observation(observation)["links"]["signal"].argmax(axis=1)
    observation, reward, terminated, truncated, info = env.step(strongest)
    ```
    """

    rewards = ("team",)
    parts: ClassVar = {
        "devices": Part(("device",), seen.DEVICE_FEATURES),
        "stations": Part(("station",), STATION_FEATURES),
        "links": Part(("device", "station"), seen.LINK_FEATURES),
        "progress": Part((), seen.PROGRESS_FEATURES),
    }
    action_axes = ("device",)
    hides_future = True
    options = ()
    entry_points = ("mobile:MobileEnv", None)
    per_device = DeviceInterface
    checked_source: ClassVar[Any] = staticmethod(checked_mobile_source)

    @classmethod
    def spaces(cls, n_devices: int, n_stations: int, **options: Any) -> tuple[Any, Any]:
        observations = super().spaces(n_devices, n_stations, observe_mask=False)[0]
        return observations, spaces.MultiDiscrete(np.full(n_devices, n_stations))

    @classmethod
    def making(cls, observation_space: Any) -> dict[str, Any] | None:
        sizes = super().making(observation_space)
        return sizes and {name: sizes[name] for name in ("n_devices", "n_stations")}

    @classmethod
    def split(cls, observation: Any) -> dict[str, dict[str, Any]] | None:
        return super().split(observation) or DeviceInterface.split(observation)
