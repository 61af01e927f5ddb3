"""The interface of every policy."""

import inspect
from typing import Any, Protocol

import numpy as np

from asc_gym import AscError
from asc_gym.envs import AscEnv, Observation
from asc_gym.tasks import Solved

Action = int | np.integer | np.ndarray
"""One integer, or in a task where the agent decides for every device at once, an array."""


class Policy:
    """Subclass this and write `act`.

    Before each episode, `self.env` becomes the unwrapped environment and `self.rng` a generator fixed by the seed.

    In `evaluate`, each episode gets its own deep copy of the policy, and Python's, NumPy's and torch's global
    generators are seeded for it. So a score depends neither on `--jobs` nor on the order of scenarios. State in a
    module's variables, in a closure, or set through the class's name is beyond that copy: keep it on `self`. To keep
    what a policy records, use `run_episode`, which plays the object itself.
    """

    env: AscEnv
    rng: np.random.Generator
    needs_whole_scenario = False
    """If true, ASC-Online-v0 refuses the policy."""
    plays_full_task = False
    """If true, it plays the full task where a comparison names a compact view, as the built-in policies do."""
    scheme: str | None = None
    """The transmission scheme that the environment must use, or None for any."""
    allocation = "exact"
    """How the final plan shares RBs. Only the paper's ARB baseline changes this."""
    sweep_version: str | None = None
    """Set it to let a sweep reuse this policy's results, and change it whenever the data that it reads changes."""
    score_every_step = False
    """If true, a trained agent takes one move from each scoring even in a large scenario."""
    built_in_name: str | None = None
    """The name that `make_policy` was given, for a built-in policy."""

    def reset(self) -> None:
        """Prepare for an episode. The environment has just been reset."""

    def act(self, observation: Observation) -> Any:
        """The next action: `self.env.action_for(device, station)`, or in ASC-Mobile-v0 each device's station."""
        raise NotImplementedError


class Solver(Protocol):
    """What a lineup's "optimal" is: a policy that is built from a time limit, and replays the solver's plan."""

    @property
    def optimum(self) -> Solved:
        """What the solver found for the last episode."""


def require_playable(policy: Policy, online: bool, name: str | None = None) -> None:
    if not isinstance(policy, Policy):
        if inspect.isclass(policy):
            raise AscError(f"{name or policy!r} is not an instance of an asc_agents.Policy; write {policy.__name__}()")
        raise AscError(
            f"{name or policy!r} is not an asc_agents.Policy, a model or a function; make_policy turns a name into one"
        )
    if online and policy.needs_whole_scenario:
        raise AscError(
            f"the policy {name or type(policy).__name__} needs the whole scenario, "
            "but in this environment devices arrive one by one"
        )


def naming_env(env_id: str) -> str:
    return f'use --env {env_id}, or in Python env="{env_id}"'
