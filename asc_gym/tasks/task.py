"""What a task is: one description that answers all that environments, tools and commands need to know of it.

This interface is for contributors, and is not public. docs/explanations/architecture.md walks through an example.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces

from asc_gym.drawing.viewer import Painter
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.generator import ScenarioGenerator, Source
from asc_gym.scenario.model import Scenario
from asc_gym.tasks.parts import ArrayT, Features, Part, axis_lengths, by_name, sizes_from
from asc_gym.tasks.running import DeviceView, RunningEpisode
from asc_gym.tasks.scores import Judge, ScenarioT

_Index = TypeVar("_Index", int, np.ndarray)
Spaces = tuple[spaces.Space[Any], spaces.Space[Any]]
"""The observation space and the action space."""


class Future(NamedTuple):
    """What a task hides. A policy that reads anything but `causal` from the environment is marked as hindsight."""

    things: str = "later slots"
    """What the future holds, in the words of a warning."""
    causal: tuple[str, ...] = ()
    """The environment's attributes that hold nothing of it, beside those that hold nothing in any task."""


class Task(Generic[ScenarioT]):
    """Describes one environment id. Its docstring is the id's page in the manual.

    A task with its own state sets `generator`, `scenario_type`, `parts`, `action_axes` and `judge`, and writes
    `new_episode`. The rest has defaults.
    """

    # What it is made of

    generator: ClassVar[type[ScenarioGenerator]] = ScenarioGenerator
    """Its fields are the options of `gym.make`. Those of its bases of `Parameters` are also flags of the commands."""
    scenario_type: ClassVar[type[AnyScenario]] = Scenario
    """What the generator draws."""
    judge: ClassVar[Judge[Any, Any]]
    per_device: ClassVar[type[DeviceView[Any]] | None] = None
    future: ClassVar[Future | None] = None
    painter: ClassVar[Painter[Any] | None] = None

    def new_episode(self, scenario: ScenarioT, *, reward: str, scheme: str, threads: int) -> RunningEpisode:
        """Begin an episode. `scheme` and `threads` are for `utility_table`."""
        raise NotImplementedError

    def episode_steps(self, scenario: ScenarioT) -> int:
        """Return how many steps an episode of this scenario takes at most."""
        return scenario.n_devices

    def is_worth_threads(self, n_devices: int, n_stations: int) -> bool:
        """Return whether a step is mostly compiled code, so that a vector environment gains from stepping in
        threads."""
        return False

    entry_point: ClassVar[str] = "asc_gym.envs.own_state:OwnStateEnv"
    vector_entry_point: ClassVar[str] = "asc_gym.envs.own_state:OwnStateVectorEnv"

    # How it relates to other ids

    view_of: ClassVar[str | None] = None
    """The id whose episodes this one shows in another form."""
    replays: ClassVar[tuple[str, ...]] = ()
    """The ids whose policies can play here, with `make_policy(..., made_for=...)`."""

    # What the whole network's agent sees and does

    parts: ClassVar[Mapping[str, Part]]
    """The arrays of an observation. Each feature lies in [0, 1]."""
    action_axes: ClassVar[tuple[str, ...]]
    """What one action names: a "device", a "station" or both."""
    rewards: ClassVar[tuple[str, ...]] = ("marginal",)
    """The values of the option `reward`. The first is the default."""
    options: ClassVar[tuple[str, ...]] = ()
    """The options of `gym.make` that change the spaces, and so are passed to `spaces`."""

    def action(self, device: _Index, station: _Index, n_stations: int) -> _Index:
        """Return the action that names a device and a station, as far as the `action_axes` name each."""
        if "station" not in self.action_axes:
            return device
        return device * n_stations + station if "device" in self.action_axes else station

    def space_options(self, source: Source) -> dict[str, Any]:
        """Return what `spaces` must know of a scenario or generator, beside its numbers of devices and stations."""
        return {}

    def spaces(self, n_devices: int, n_stations: int, **options: Any) -> Spaces:
        boxes = {key: part.box(n_devices, n_stations) for key, part in sorted(self.parts.items())}
        n_actions = math.prod(axis_lengths(self.action_axes, n_devices, n_stations))
        return spaces.Dict(list(boxes.items())), spaces.Discrete(n_actions)

    def options_for_space(self, observation_space: object) -> dict[str, Any] | None:
        """Return the options of `gym.make` that an observation space tells, or None if it is not of this task."""
        if not isinstance(observation_space, spaces.Dict) or set(observation_space) != set(self.parts):
            return None
        lengths = {key: spaces.flatdim(space) for key, space in observation_space.items()}
        return sizes_from(self.parts, lengths)

    def split(self, observation: Mapping[str, ArrayT] | ArrayT) -> Features[ArrayT] | None:
        """Return each feature as a view of its own, or None if the observation is not of this task."""
        if self.per_device and (of_device := self.per_device.split(observation)):
            return of_device
        if not hasattr(observation, "keys") or not set(self.parts) <= set(observation.keys()):
            return None
        arrays: Any = observation  # a TensorDict is no Mapping
        lengths = {key: arrays[key].shape[-1] for key in self.parts}
        sizes = sizes_from(self.parts, lengths)
        shape = sizes.get("n_devices", 1), sizes.get("n_stations", 1), sizes.get("n_levels", 1)
        if any(lengths[key] != part.length(*shape) for key, part in self.parts.items()):
            return None
        return {key: by_name(arrays[key], part.shape(*shape), part.features) for key, part in self.parts.items()}
