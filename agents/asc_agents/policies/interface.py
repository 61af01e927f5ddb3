"""`Policy`, the base class of every policy, and the checks that an object is one."""

import inspect
from collections.abc import Sequence
from typing import Any, Generic, Protocol, cast

import gymnasium as gym
import numpy as np
from typing_extensions import TypeVar

from asc_gym import AscError, Solution
from asc_gym.envs import AscEnv, Parts
from asc_gym.oracles import MobileSolution
from asc_gym.scenario import AnyScenario
from asc_gym.tasks import Solved, task_of

Action = int | np.integer | np.ndarray | Sequence[int]
"""One integer, or in a task where the agent decides for every device at once, an integer for each."""
AnySolution = Solution | MobileSolution
"""The plan of an episode. Either kind has `total_utility`, `association`, `blocks` and `utilities`."""
EnvT = TypeVar("EnvT", default=AscEnv)
ObservationT = TypeVar("ObservationT", default=Parts)


class Policy(Generic[EnvT, ObservationT]):
    """Subclass this and write `act`.

    Before each episode, `self.env` becomes the unwrapped environment and `self.rng` a generator fixed by the seed.

    For a type checker, `env` is an `asc_gym.AscEnv` and the observation a dict of arrays. For another task, subclass
    `Policy[asc_gym.MobileEnv]` or `Policy[asc_gym.InterferenceEnv]`. A compact view's observation is one array, as in
    `Policy[asc_gym.AscEnv, np.ndarray]`.

    In `evaluate`, each episode gets its own deep copy of the policy, and Python's, NumPy's and torch's global
    generators are seeded for it. So a score depends neither on `--jobs` nor on the order of scenarios. State in a
    module's variables, in a closure, or set through the class's name is beyond that copy: keep it on `self`. To keep
    what a policy records, use `run_episode`, which plays the object itself.
    """

    env: EnvT
    """The unwrapped environment."""
    rng: np.random.Generator
    """The generator for the policy's random choices."""
    needs_whole_scenario: bool = False
    """If true, a task that hides its future refuses the policy."""
    plays_full_task: bool = False
    """If true, it plays the full task where a comparison names a compact view, as the built-in policies do."""
    scheme: str | None = None
    """The transmission scheme that the environment must use, or None for any."""
    allocation: str = "exact"
    """How the final plan shares RBs. Only the paper's ARB baseline changes this."""
    sweep_version: str | None = None
    """Set it to let a sweep reuse this policy's results, and change it whenever the data that it reads changes."""
    score_every_step: bool = False
    """If true, a trained agent takes one move from each scoring even in a large scenario."""
    is_local: bool = False
    """Set it if each device's action rests only on its own measurements and the stations' broadcasts. Where a task
    tells such rows apart, the results take your word."""
    built_in_name: str | None = None
    """The name that `make_policy` was given, for a built-in policy."""

    def reset(self) -> None:
        """Prepare for an episode. The environment has just been reset."""

    def act(self, observation: ObservationT) -> Action:
        """Return the action: `self.env.action_for(device, station)`, or in ASC-Mobile-v0 each device's station.

        In ASC-Mobile-Interference-v0 it is `self.env.actions_for(stations, levels)`.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method act(observation)")


AnyPolicy = Policy[Any, Any]


def with_settings_of(source: AnyPolicy, policy: AnyPolicy) -> AnyPolicy:
    """Return a policy that stands in for `source`, after giving it the settings that decide how that one plays."""
    policy.scheme = source.scheme
    policy.allocation = source.allocation
    policy.score_every_step = source.score_every_step
    return policy


class Solver(Protocol):
    """What a lineup's "optimal" is: a policy that is built from a time limit, and replays the solver's plan."""

    @property
    def optimum(self) -> Solved:
        """What the solver found for the last episode."""


class Core(Protocol):
    """What the unwrapped environment of every task offers."""

    env_id: str
    scheme: str
    online: bool
    n_devices: int
    n_stations: int
    action_space: gym.Space
    np_random: np.random.Generator

    @property
    def scenario(self) -> AnyScenario: ...

    def solution(self, allocation: str = "exact") -> AnySolution: ...


def core_of(env: gym.Env) -> Core:
    """Return `env.unwrapped`, typed as an environment of asc-gym."""
    return cast(Core, env.unwrapped)


def checked_policy(item: object, name: str | None = None) -> AnyPolicy:
    """Return `item` if it is a `Policy`, and refuse it otherwise. `name` is what the error calls it."""
    if isinstance(item, Policy):
        return item
    subject = repr(name or item)
    if inspect.isclass(item):
        raise AscError(f"{subject} is not an instance of an asc_agents.Policy; write {item.__name__}()")
    raise AscError(f"{subject} is not an asc_agents.Policy, a model or a function; make_policy turns a name into one")


def require_playable(policy: AnyPolicy, online: bool, name: str | None = None) -> None:
    """Refuse what is no policy, and in an `online` task a policy that needs the whole scenario."""
    checked_policy(policy, name)
    if online and policy.needs_whole_scenario:
        raise AscError(
            f"the policy {name or type(policy).__name__} needs the whole scenario, "
            "but this environment hides its future"
        )


def naming_env(own_id: str, asked_id: str) -> str:
    """Return the advice for a policy of one id that was asked to play another, for the end of an error message."""
    advice = f'use --env {own_id}, or in Python env="{own_id}"'
    if own_id in task_of(asked_id).replays:
        advice += (
            f'. To play it here at full power, add @{own_id} to its name, or use make_policy(..., made_for="{own_id}")'
        )
    return advice
