"""What a task's rules must say, and the shape of an observation."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from asc_gym.scenario.model import Scenario
from asc_gym.tasks.state import State

_SIGNED_FEATURES = ("advantage",)


class Part(NamedTuple):
    """One array of an observation: a row of `features` for each combination of `axes`, "device" and "station"."""

    axes: tuple[str, ...]
    features: tuple[str, ...]


def axis_lengths(axes: tuple[str, ...], n_devices: int, n_stations: int) -> tuple[int, ...]:
    return tuple({"device": n_devices, "station": n_stations}[axis] for axis in axes)


class Rules:
    """What an action means and what the agent sees, for a batch of episodes over the shared `State`."""

    rewards: ClassVar[tuple[str, ...]]
    parts: ClassVar[dict[str, Part]]
    action_axes: ClassVar[tuple[str, ...]]
    hides_future: ClassVar[bool] = False
    """If true, a device is unknown until its turn."""
    arrays: Any
    """An attribute for each part and for `action_mask`, with the slot as its first axis."""

    def __init__(self, slots: int, n_devices: int, n_stations: int) -> None:
        self.observation_space, self.action_space = self.spaces(n_devices, n_stations)

    @classmethod
    def spaces(cls, n_devices: int, n_stations: int) -> tuple[Any, Any]:
        """The observation space and the action space."""
        n_actions = math.prod(axis_lengths(cls.action_axes, n_devices, n_stations))
        entries: dict[str, spaces.Space] = {"action_mask": spaces.MultiBinary(n_actions)}
        for key, (axes, features) in cls.parts.items():
            entries[key] = flat_box(math.prod(axis_lengths(axes, n_devices, n_stations)), features)
        return spaces.Dict(sorted(entries.items())), spaces.Discrete(n_actions)

    @classmethod
    def action(cls, device: Any, station: Any, n_stations: int) -> Any:
        """The action that joins a device, whose turn it may be, to a station."""
        return device * n_stations + station if "device" in cls.action_axes else station

    def start(self, state: State, slot: int, scenario: Scenario) -> None:
        """Describe the episode that has just begun in a slot."""
        raise NotImplementedError

    def step(self, state: State, actions: np.ndarray, start: int, stop: int) -> None:
        """Take an action in each unfinished slot from `start` to `stop`, and describe the outcome."""
        raise NotImplementedError


def flat_box(rows: int, features: tuple[str, ...]) -> spaces.Box:
    """Rows of features, flattened: Stable-Baselines3 takes any other shape for an image."""
    low = np.array([-1 if name in _SIGNED_FEATURES else 0 for name in features], np.float32)
    return spaces.Box(np.tile(low, rows), np.ones(rows * len(features), np.float32))
