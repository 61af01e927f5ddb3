"""The bases of a task with its own state: its episode, and how the devices see that as agents of their own."""

import copy
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from gymnasium import spaces

from asc_gym.errors import AscError, brief
from asc_gym.scenario.extended import AnyScenario
from asc_gym.tasks.parts import ArrayT, Features, Part, by_name
from asc_gym.tasks.scores import Plan


class RunningEpisode:
    """One episode, as `Task.new_episode` begins it. A subclass writes what raises NotImplementedError here."""

    scenario: AnyScenario

    @property
    def ended(self) -> bool:
        raise NotImplementedError

    @property
    def total_utility(self) -> float:
        """That of the plan so far."""
        raise NotImplementedError

    def observation(self) -> Mapping[str, np.ndarray]:
        """Return an array for each of the task's `parts`, with the features as its last axis.

        If the task's space is a flat Box, the environment joins them in that order.
        """
        raise NotImplementedError

    def step(self, action: Any) -> float:
        """Take an action that `checked` has returned, and return its reward."""
        raise NotImplementedError

    def plan(self) -> Plan:
        """Return what has been decided so far."""
        raise NotImplementedError

    def checked(self, action: object, space: spaces.Space) -> object:
        """Return a user's action as `step` takes it, or refuse it."""
        if action not in space:
            raise AscError(f"an action must be in {space}, not {brief(action)}")
        return action

    def info(self) -> dict[str, float]:
        """Return what `info` holds after the latest step, beside the `total_utility`."""
        return {}

    def shown(self) -> Plan:
        """Return the plan to render."""
        return self.plan()

    def copy(self) -> Self:
        """Return an independent episode in the same state. A subclass may know a quicker way."""
        return copy.deepcopy(self, memo={id(self.scenario): self.scenario})

    def with_sampled_future(self, rng: np.random.Generator) -> Self:
        """Return an episode with the same past, in a scenario whose future is a guess."""
        raise AscError("this task has no future to sample; search with get_state and set_state")


EpisodeT = TypeVar("EpisodeT", bound=RunningEpisode)


class DeviceView(Generic[EpisodeT]):
    """An episode as its devices see it: what each observes, what its actions mean, and what it earns.

    Each method's arrays have a row for each device. PettingZoo, Stable-Baselines3 and `evaluate` need nothing else.
    """

    parts: ClassVar[Mapping[str, Part]]
    """What follows each other in a device's flat observation. Each feature lies in [-1, 1]."""
    n_actions: ClassVar[int]
    axes: ClassVar[Mapping[str, int]] = {}
    """The length of each axis that the parts name."""
    rewards: ClassVar[tuple[str, ...]]
    """The values of the option `reward`. The first is the default."""
    is_local: ClassVar[bool] = False
    """Whether no observation depends on another device's present channel. Results then say which rows are local."""
    has_action_values: ClassVar[bool] = False

    def __init__(self, episode: EpisodeT) -> None:
        self._episode = episode

    def observations(self) -> np.ndarray:
        raise NotImplementedError

    def joint_action(self, choices: np.ndarray) -> Any:
        """Return the whole network's action, in which each device takes its own choice."""
        raise NotImplementedError

    def earned(self, reward: str) -> np.ndarray:
        """Return what each device earned in the latest step, by one of the `rewards`."""
        raise NotImplementedError

    def present(self) -> np.ndarray:
        """Return whether each device's action can matter in this step."""
        return np.ones(self._episode.scenario.n_devices, np.bool_)

    def infos(self) -> dict[str, np.ndarray]:
        """Return what each device's `info` holds, beside the network's `total_utility`."""
        return {}

    def action_values(self) -> dict[str, np.ndarray]:
        """Return what `info` tells a trainer of the latest step's other actions, if `has_action_values`."""
        raise NotImplementedError

    @classmethod
    def require_fit(cls, space_options: dict[str, int]) -> None:
        """Refuse an environment whose `Task.space_options` the view's fixed spaces cannot follow."""

    @classmethod
    def spaces(cls) -> tuple[spaces.Box, spaces.Discrete]:
        """Return a device's observation space and action space."""
        length = sum(math.prod(cls._shape(part)) * len(part.features) for part in cls.parts.values())
        return spaces.Box(-1, 1, (length,), np.float32), spaces.Discrete(cls.n_actions)

    @classmethod
    def split(cls, observation: Mapping[str, ArrayT] | ArrayT) -> Features[ArrayT] | None:
        """Return each feature as a view of its own, or None if the observation is not a device's."""
        observation_space, _ = cls.spaces()
        if isinstance(observation, Mapping) or tuple(getattr(observation, "shape", ()))[-1:] != observation_space.shape:
            return None
        named = {}
        start = 0
        for key, part in cls.parts.items():
            stop = start + math.prod(cls._shape(part)) * len(part.features)
            named[key] = by_name(observation[..., start:stop], cls._shape(part), part.features)
            start = stop
        return named

    @classmethod
    def _shape(cls, part: Part) -> tuple[int, ...]:
        return tuple(cls.axes[axis] for axis in part.axes)


def integer_per_device(values: Any, limit: int, present: np.ndarray, subject: str, noun: str) -> np.ndarray:
    """Return an integer below `limit` for each device, or refuse a user's values in the words given.

    An absent device may have the -1 that an association gives it.
    """
    try:
        array = np.asarray(values)
    except ValueError:  # a ragged list, which is refused below
        array = np.empty(0)
    if array.shape == present.shape and array.dtype.kind in "iu":
        is_in_range = (array >= 0) & (array < limit)
        if (is_in_range | ((array == -1) & ~present)).all():
            return array.astype(np.int64)
    wanted = f"{len(present)} integers from 0 to {limit - 1}, each device's {noun}"
    raise AscError(f"{subject} must be {wanted}, not {brief(values)}")
