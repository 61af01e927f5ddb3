"""Keeps each episode apart from the others, and notices when a policy looks ahead."""

import copy
import random
import warnings
from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.policies.interface import Policy
from asc_agents.policies.models.model import Model
from asc_gym.envs import AscEnv
from asc_gym.tasks import task_of

# In no task do these hold anything of the future. Each task names its own in `Task.causal`.
_PRESENT = (
    *("n_devices", "n_stations", "action_space", "observation_space", "action_masks"),
    *("env_id", "online", "scheme", "metadata", "render_mode", "__class__"),
)
_OF_TRAINING = ("replay_buffer", "rollout_buffer", "_logger")
_CONTAINERS = (dict, list, set, deque, np.ndarray, np.random.Generator, np.random.RandomState, random.Random)


def fresh_copy(policy: Policy) -> Policy:
    """A deep copy, which also gets its own copy of each container that was written in the class body."""
    env = getattr(policy, "env", None)
    kept = {id(env): env}  # left by an earlier run_episode, and about to be replaced
    for member in policy.members if isinstance(policy, Model) else ():
        if hasattr(member.model, "__dict__"):
            kept[id(member.model)] = _deep_copy(member.model, {})
    return _deep_copy(policy, kept)


def _training_only(holder: Any) -> dict[int, Any]:
    """What the SB3 models among an object's attributes hold beside their weights. A buffer can take gigabytes."""
    models = [value for value in vars(holder).values() if hasattr(value, "get_vec_normalize_env")]
    parts = [getattr(model, name, None) for model in models for name in _OF_TRAINING]
    parts += [getattr(getattr(model, "policy", None), "action_dist", None) for model in models]
    return {id(part): part for part in parts}


def _deep_copy(policy: Any, kept: dict[int, Any]) -> Any:
    kept = kept | _training_only(policy)
    shared = {name: value for base in reversed(type(policy).__mro__) for name, value in vars(base).items()}
    pending = {
        name: value
        for name, value in shared.items()
        if isinstance(value, _CONTAINERS) and not name.startswith("__") and name not in vars(policy)
    }
    try:
        twin = copy.deepcopy(policy, dict(kept))
    except Exception:  # whatever an attribute raises when it is copied
        twin, pending = copy.copy(policy), pending | vars(policy)
    for name, value in pending.items():
        try:
            vars(twin)[name] = copy.deepcopy(value, kept | {id(policy): twin})
        except Exception:
            attribute = f"{type(policy).__name__}.{name}"
            warnings.warn(
                f"{attribute} cannot be copied, so what an episode changes in it reaches the next", stacklevel=1
            )
    return twin


class WatchedEnv:
    """Stands in for `policy.env`, and adds to `looked_at` each attribute in use that could reveal the future."""

    def __init__(self, env: AscEnv, looked_at: set[str]) -> None:
        object.__setattr__(self, "watched", (env, looked_at))

    def __getattribute__(self, name: str) -> Any:
        env, looked_at = object.__getattribute__(self, "watched")
        if name == "unwrapped":
            return self
        if name == "__deepcopy__":
            looked_at.add("a copy of env")
            return lambda memo: copy.deepcopy(env, memo)
        value = getattr(env, name)
        if name not in _PRESENT and name not in task_of(env.env_id).causal:
            looked_at.add(f"env.{name}")
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(object.__getattribute__(self, "watched")[0], name, value)


class Watched(gym.Wrapper):
    """Hands a `WatchedEnv` to the policy, and to any wrapper that it brings."""

    def __init__(self, env: Any, looked_at: set[str]) -> None:
        super().__init__(env)
        self._shown, self._looked_at, self._played = WatchedEnv(env.unwrapped, looked_at), looked_at, False

    def reset(self, **arguments: Any) -> Any:
        if self._played:
            self._looked_at.add("an earlier play of the episode")
        return self.env.reset(**arguments)

    def step(self, action: Any) -> Any:
        self._played = True
        return self.env.step(action)

    @property
    def unwrapped(self) -> Any:
        return self._shown

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self._shown, name)
