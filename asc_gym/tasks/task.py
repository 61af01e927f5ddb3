"""What a task is: one description that answers all that environments, tools and commands need to know of it.

This interface is for contributors, and is not public. docs/explanations/architecture.md walks through an example.
"""

import copy
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
from gymnasium import spaces

from asc_gym.errors import AscError
from asc_gym.scenario.extended import AnyScenario, network_of
from asc_gym.scenario.generator import ScenarioGenerator, Source
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.parameters import Parameters
from asc_gym.tasks.parts import ArrayT, Features, Part, axis_lengths, by_name, sizes_from
from asc_gym.tasks.scores import Measure, Plan, PlanRow, Report, Yardstick

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ScenarioT = TypeVar("ScenarioT", bound=AnyScenario)
PlanT = TypeVar("PlanT", bound=Plan)
Spaces = tuple[spaces.Space[Any], spaces.Space[Any]]
"""The observation space and the action space."""


class RunningEpisode(Protocol):
    """One episode of a task with its own state, as `Task.new_episode` begins it."""

    @property
    def ended(self) -> bool: ...

    @property
    def total_utility(self) -> float:
        """That of the plan so far."""

    def observation(self) -> Mapping[str, np.ndarray]:
        """Return an array for each of the task's `parts`, with the features as its last axis.

        If the task's space is a flat Box, the environment joins them in that order.
        """

    def step(self, action: Any) -> float:
        """Take an action of the task's space, and return its reward."""

    def plan(self) -> Plan:
        """Return what has been decided so far."""


class PerDeviceView(Protocol):
    """What each device sees and does, in a task where it can be an agent of its own."""

    parts: ClassVar[Mapping[str, Part]]
    rewards: ClassVar[tuple[str, ...]]

    def spaces(self) -> Spaces: ...


class Task(Generic[ScenarioT, PlanT]):
    """Describes one environment id. Its docstring is the id's page in the manual.

    The defaults suit a task with its own state and one central agent. Such a task must set `generator`,
    `scenario_type`, `parts` and `action_axes`, and write the methods that raise NotImplementedError here.
    """

    # Its scenarios

    generator: ClassVar[type[ScenarioGenerator]] = ScenarioGenerator
    """Its fields are the options of `gym.make`, and what a sweep can vary."""
    parameters: ClassVar[type[Parameters]] = Parameters
    """The base of `generator` that holds its numbers. Each is a flag of the commands, and its docstring the help."""
    scenario_type: ClassVar[type[AnyScenario]] = Scenario
    """What the generator draws."""
    adopts_with: ClassVar[tuple[str, ...]] = ()
    """The options that also apply to a given scenario, because they change nothing that is drawn. See `adopt`."""

    def example(self, rng: np.random.Generator) -> AnyScenario:
        """Draw a small scenario on which the solver takes all of its steps, so that they are compiled before timing."""
        return self.generator(n_devices=40).draw(rng)

    def adopt(self, network: Scenario, **options: Any) -> ScenarioT:
        """Return a static scenario as one of this task, if the options in `adopts_with` are all that it lacks."""
        raise AscError(
            f"this scenario is static, with a fixed gain matrix, but this task plays a {self.scenario_type.__name__}; "
            f"draw one from a {self.generator.__name__}"
        )

    def network_to_preview(self, scenario: ScenarioT) -> Scenario:
        """Return the static network that --preview draws for a scenario."""
        return network_of(scenario)

    # What an agent sees and does

    parts: ClassVar[Mapping[str, Part]]
    """The arrays of an observation. Each feature lies in [0, 1]."""
    action_axes: ClassVar[tuple[str, ...]]
    """What one action names: a "device", a "station" or both. With both, it is `device * M + station`."""
    rewards: ClassVar[tuple[str, ...]] = ("marginal",)
    """The values of the option `reward`. The first is the default."""
    options: ClassVar[tuple[str, ...]] = ()
    """The options of `gym.make` that change the spaces, and so are passed to `spaces`."""
    view_of: ClassVar[str | None] = None
    """The id whose episodes this one shows in another form."""
    per_device: ClassVar[PerDeviceView | None] = None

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
        if not hasattr(observation, "keys") or not set(self.parts) <= set(observation.keys()):
            return None
        arrays: Any = observation  # a TensorDict is no Mapping
        lengths = {key: arrays[key].shape[-1] for key in self.parts}
        sizes = sizes_from(self.parts, lengths)
        shape = sizes.get("n_devices", 1), sizes.get("n_stations", 1), sizes.get("n_levels", 1)
        if any(lengths[key] != part.length(*shape) for key, part in self.parts.items()):
            return None
        return {key: by_name(arrays[key], part.shape(*shape), part.features) for key, part in self.parts.items()}

    # How an episode is made

    entry_point: ClassVar[str] = "asc_gym.envs.own_state:OwnStateEnv"
    vector_entry_point: ClassVar[str] = "asc_gym.envs.own_state:OwnStateVectorEnv"
    is_batched: ClassVar[bool] = False
    """Whether compiled code steps many episodes at once, which all have the same length."""

    def new_episode(self, scenario: ScenarioT, *, reward: str, scheme: str, threads: int) -> RunningEpisode:
        """Begin an episode. `scheme` and `threads` are for `utility_table`."""
        raise NotImplementedError

    def copy_episode(self, episode: RunningEpisode, scenario: ScenarioT) -> RunningEpisode:
        """Return an independent episode in the same state, for `get_state`. A task may know a quicker way."""
        return copy.deepcopy(episode, memo={id(scenario): scenario})

    def episode_steps(self, scenario: ScenarioT) -> int:
        """Return how many steps an episode of this scenario takes at most."""
        raise NotImplementedError

    replays_static_plans: ClassVar[bool] = False
    """Whether a policy that was made for a static task can play here, with `make_policy(..., made_for=...)`."""

    # What a policy may know

    hides_future: ClassVar[bool] = False
    """If true, a policy that reads anything but `causal` from the environment is marked as using hindsight."""
    causal: ClassVar[tuple[str, ...]] = ("action_for",)
    """The environment's attributes that hold nothing of the future, beside its sizes, spaces and masks."""
    later_things: ClassVar[str] = "later slots"
    """What the future holds, and with `last_step` how an episode ends, in the words of a warning."""
    last_step: ClassVar[str] = "the last slot"

    # How a plan is scored

    yardstick: ClassVar[str] = "optimum"
    """What `solve` proves, as captions name it. Where it gives no `optimum`, they speak of an upper bound instead."""
    has_bound: ClassVar[bool] = True
    """If false, `solve` gives only the best plan of a search. That does a fixed amount of work, with no time limit."""
    measures: ClassVar[tuple[Measure, ...]] = ()
    """The task's own columns in tables and files."""
    lowest_total: ClassVar[float] = 0.0
    """No plan's total is lower, so no interval reaches below it."""

    def solve(self, scenario: ScenarioT, time_limit_s: float) -> Yardstick:
        """Return what each policy's total on this scenario is a share of."""
        raise NotImplementedError

    def solve_roughly(self, scenario: ScenarioT, time_limit_s: float) -> Yardstick:
        """Return a yardstick that is quick to find, and good enough for a learning curve."""
        return self.solve(scenario, time_limit_s)

    def require_solvable(self, scenario: ScenarioT) -> None:
        """Refuse a scenario that is too large for `solve`, before any time is spent on it."""

    def report(self, plan: PlanT) -> Report:
        """Return what a comparison tells of a plan, beside its total."""
        raise NotImplementedError

    def plan_rows(self, plan: PlanT) -> list[PlanRow]:
        """Check that a plan is feasible, and return its rows for --plans."""
        raise AscError("this task does not write its plans as rows")

    # How a plan is shown

    render_modes: ClassVar[tuple[str, ...]] = ()
    """The mode "ansi" needs `as_text`, and "rgb_array" and "human" need `draw`."""

    def as_text(self, plan: PlanT) -> str:
        raise NotImplementedError

    def draw(self, figure: "Figure", plan: PlanT) -> None:
        raise NotImplementedError
