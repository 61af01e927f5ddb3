"""Keeps each episode apart from the others, and notices when a policy looks ahead."""

import copy
import random
from collections import deque
from typing import Any, SupportsFloat, TypeVar, cast

import gymnasium as gym
import numpy as np

from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.interface import AnyPolicy, Core
from asc_agents.policies.models.model import Model
from asc_agents.policies.models.torch_modes import copying_outputs
from asc_gym import AscError
from asc_gym.envs import AscEnv, Observation
from asc_gym.tasks import task_of

# In no task do these hold anything of the future. Each task names its own in `Future.causal`.
_OF_WHOLE_NETWORK = ("observe", "sample_future")
_OF_EACH_DEVICE = (
    "n_devices",
    "n_stations",
    "action_space",
    "observation_space",
    "action_masks",
    "action_for",
    "per_device",
    "space_options",
    "info",
    "ended",
    "env_id",
    "online",
    "scheme",
    "metadata",
    "render_mode",
    "__class__",
)
_SB3_TRAINING_PARTS = ("replay_buffer", "rollout_buffer", "_logger", "env")
_MUTABLE_TYPES = (dict, list, set, deque, np.ndarray, np.random.Generator, np.random.RandomState, random.Random)

Copied = TypeVar("Copied")
Memo = dict[int, object]
"""As in `copy.deepcopy`: by an object's id, what stands for it in the copy."""


def fresh_copy(policy: AnyPolicy) -> AnyPolicy:
    """Return a deep copy, which also gets its own copy of each container that was written in the class body."""
    if isinstance(policy, AtFullPower):
        twin = copy.copy(policy)
        twin.policy = fresh_copy(policy.policy)
        return twin
    env = getattr(policy, "env", None)
    memo: Memo = {id(env): env}  # left by an earlier run_episode, and about to be replaced
    if isinstance(policy, Model):
        policy = policy.as_it_is_now()
        for member in policy.members:
            if hasattr(member.model, "__dict__"):
                memo[id(member.model)] = _deep_copy(member.model, memo={})
    return _deep_copy(policy, memo)


def _deep_copy(original: Copied, memo: Memo) -> Copied:
    """Return a copy that shares nothing that an episode could change with the original, or refuse the original."""
    memo = memo | _training_parts(original)
    try:
        with copying_outputs():
            twin = copy.deepcopy(original, memo)
            if twin is not original:
                vars(twin).update(copy.deepcopy(_class_containers(original), memo))
    except Exception as error:  # whatever an attribute raises when it is copied
        raise AscError(
            f"{type(original).__name__} cannot be copied ({error}), so what one episode changes in it would reach the "
            "next. Make that part in `reset`, or give the class a `__deepcopy__` that shares it"
        ) from error
    return twin


def _training_parts(holder: object) -> Memo:
    """Return a memo that keeps a copy from duplicating what an object's SB3 models hold beside their weights.

    Playing needs none of it, and a buffer can take gigabytes.
    """
    parts = []
    for value in (holder, *vars(holder).values()):
        is_sb3_model = hasattr(value, "get_vec_normalize_env")
        if is_sb3_model:
            parts += [getattr(value, name, None) for name in _SB3_TRAINING_PARTS]
    return {id(part): part for part in parts}


def _class_containers(instance: object) -> dict[str, object]:
    """Return the mutable attributes that an object gets from its classes, which `deepcopy` would leave shared."""
    inherited: dict[str, object] = {}
    for base in reversed(type(instance).__mro__):
        inherited.update(vars(base))
    return {
        name: value
        for name, value in inherited.items()
        if isinstance(value, _MUTABLE_TYPES) and not name.startswith("__") and name not in vars(instance)
    }


def revealing(used: set[str], env_id: str) -> list[str]:
    """Return those of the things that a policy used which could reveal the future."""
    future = task_of(env_id).future
    causal = (*_OF_EACH_DEVICE, *_OF_WHOLE_NETWORK, *(future.causal if future else ()))
    return sorted(used - {f"env.{name}" for name in causal})


def played_locally(policy: AnyPolicy, core: Core, used: set[str]) -> bool:
    """Return whether the task tells local rows apart, and this is one."""
    view = task_of(core.env_id).per_device
    if view is None or not view.is_local:
        return False
    if isinstance(policy, Model):  # its wrappers could ask the network for more
        return policy.is_local_in(core) and used <= {f"env.{name}" for name in _OF_EACH_DEVICE}
    return policy.is_local


class WatchedEnv:
    """Stands in for `policy.env`, and adds to `used` each attribute that is read."""

    def __init__(self, env: AscEnv, used: set[str]) -> None:
        # Every ordinary access goes to the environment, so our own attribute goes through `object`.
        object.__setattr__(self, "watched", (env, used))

    def __getattribute__(self, name: str) -> Any:
        env, used = object.__getattribute__(self, "watched")
        if name == "unwrapped":
            return self
        if name == "__deepcopy__":
            used.add("a copy of env")
            return lambda memo: copy.deepcopy(env, memo)
        value = getattr(env, name)
        used.add(f"env.{name}")
        return value

    def __setattr__(self, name: str, value: object) -> None:
        env, _ = object.__getattribute__(self, "watched")
        setattr(env, name, value)


class Watched(gym.Wrapper):
    """Hands a `WatchedEnv` to the policy, and to any wrapper that it brings."""

    def __init__(self, env: gym.Env, used: set[str]) -> None:
        super().__init__(env)
        self._stand_in = WatchedEnv(cast(AscEnv, env.unwrapped), used)
        self._used = used
        self._has_stepped = False

    def reset(self, **arguments: Any) -> tuple[Observation, dict[str, Any]]:
        if self._has_stepped:
            self._used.add("an earlier play of the episode")
        return self.env.reset(**arguments)

    def step(self, action: object) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        self._has_stepped = True
        return self.env.step(action)

    @property
    def unwrapped(self) -> Any:  # Gymnasium wants an Env, which the stand-in only imitates
        return self._stand_in

    def get_wrapper_attr(self, name: str) -> object:
        return getattr(self._stand_in, name)
