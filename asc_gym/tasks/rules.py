"""What a task's rules must say, and the shape of an observation."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from asc_gym.errors import AscError, brief
from asc_gym.scenario.generator import checked_source
from asc_gym.scenario.model import Scenario
from asc_gym.tasks.state import BatchState

_SIGNED_FEATURES = ("advantage", "velocity_x", "velocity_y")
MASK = "action_mask"


class Part(NamedTuple):
    """One array of an observation: a row of `features` for each combination of `axes`, "device" and "station"."""

    axes: tuple[str, ...]
    features: tuple[str, ...]


def axis_lengths(axes: tuple[str, ...], n_devices: int, n_stations: int) -> tuple[int, ...]:
    return tuple({"device": n_devices, "station": n_stations}[axis] for axis in axes)


class Interface:
    """What tools need to know of a task without playing it."""

    rewards: ClassVar[tuple[str, ...]]
    parts: ClassVar[dict[str, Part]]
    action_axes: ClassVar[tuple[str, ...]]
    hides_future: ClassVar[bool] = False
    """If true, a device is unknown until its turn."""
    view_of: ClassVar[str | None] = None
    """The id whose episodes these rules show in another form."""
    options: ClassVar[tuple[str, ...]] = ("observe_mask",)
    """The options of `gym.make` that the constructor takes."""
    entry_points: ClassVar[tuple[str, str | None]] = ("single:AscEnv", "vector:AscVectorEnv")
    """The single and the vector environment, in `asc_gym.envs`."""
    per_device: ClassVar["type[Interface] | None"] = None
    """What each device sees and does where it can act as an agent of its own."""
    checked_source: ClassVar[Callable[[Any], Any]] = staticmethod(checked_source)

    @classmethod
    def spaces(cls, n_devices: int, n_stations: int, **options: Any) -> tuple[Any, Any]:
        """The observation space and the action space."""
        n_actions = math.prod(axis_lengths(cls.action_axes, n_devices, n_stations))
        observe_mask = options.get("observe_mask", True)
        if not isinstance(observe_mask, bool | np.bool_):
            raise AscError(f"observe_mask must be True or False, not {brief(observe_mask)}")
        entries: dict[str, spaces.Space] = {MASK: spaces.MultiBinary(n_actions)} if observe_mask else {}
        for key, (axes, features) in cls.parts.items():
            entries[key] = flat_box(math.prod(axis_lengths(axes, n_devices, n_stations)), features)
        return spaces.Dict(sorted(entries.items())), spaces.Discrete(n_actions)

    @classmethod
    def making(cls, observation_space: Any) -> dict[str, Any] | None:
        """The options of `gym.make` that an observation space tells; None if it is not of this task."""
        entries = getattr(observation_space, "spaces", None)
        if not isinstance(entries, Mapping) or set(entries) - {MASK} != set(cls.parts):
            return None
        lengths = {key: math.prod(space.shape) for key, space in entries.items()}
        return cls._sizes(lengths) | ({} if MASK in entries else {"observe_mask": False})

    @classmethod
    def _sizes(cls, lengths: Mapping[str, int]) -> dict[str, int]:
        names = {("device",): "n_devices", ("station",): "n_stations"}
        return {names[axes]: lengths[key] // len(kinds) for key, (axes, kinds) in cls.parts.items() if axes in names}

    @classmethod
    def split(cls, observation: Any) -> dict[str, dict[str, Any]] | None:
        """Each feature as a view of its own; None if the observation is not of this task."""
        if not hasattr(observation, "keys") or not set(cls.parts) <= set(observation.keys()):
            return None
        sizes = cls._sizes({key: observation[key].shape[-1] for key in cls.parts})
        shape = sizes.get("n_devices", 1), sizes["n_stations"]
        return {
            key: by_name(observation[key], axis_lengths(axes, *shape), features)
            for key, (axes, features) in cls.parts.items()
        }


class Rules(Interface):
    """What an action means and what the agent sees, for a batch of episodes over the shared `BatchState`."""

    arrays: Any
    """An attribute for each part and for `action_mask`, with the copy as its first axis."""

    def __init__(self, copies: int, n_devices: int, n_stations: int, **options: Any) -> None:
        self.observation_space, self.action_space = self.spaces(n_devices, n_stations, **options)
        self.observed = tuple(getattr(self.observation_space, "spaces", self.parts))

    @staticmethod
    def packed(arrays: dict[str, np.ndarray]) -> Any:
        """The observation that consists of the `observed` arrays."""
        return arrays

    def action_for(self, state: BatchState, copy: int, device: int, station: int) -> int:
        return self.action(device, station, state.capacities.shape[1])

    @classmethod
    def action(cls, device: Any, station: Any, n_stations: int) -> Any:
        """The action that joins a device, whose turn it may be, to a station."""
        return device * n_stations + station if "device" in cls.action_axes else station

    def start(self, state: BatchState, copy: int, scenario: Scenario) -> None:
        """Describe the episode that has just begun in a copy."""
        raise NotImplementedError

    def step(self, state: BatchState, actions: np.ndarray, start: int, stop: int) -> None:
        """Take an action in each unfinished copy from `start` to `stop`, and describe the outcome."""
        raise NotImplementedError


def by_name(flat: Any, shape: tuple[int, ...], features: tuple[str, ...]) -> dict[str, Any]:
    rows = flat.reshape(*flat.shape[:-1], *shape, len(features))
    return {name: rows[..., column] for column, name in enumerate(features)}


def flat_box(rows: int, features: tuple[str, ...]) -> spaces.Box:
    """Rows of features, flattened: Stable-Baselines3 takes any other shape for an image."""
    low = np.array([-1 if name in _SIGNED_FEATURES else 0 for name in features], np.float32)
    return spaces.Box(np.tile(low, rows), np.ones(rows * len(features), np.float32))
