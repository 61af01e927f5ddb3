"""A user's own model or function as a policy. Stable-Baselines3 is imported only for its wrappers."""

import functools
import inspect
import math
import pickle
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.policy import Policy
from asc_gym.envs import Observation
from asc_gym.errors import AscError, brief
from asc_gym.tasks import making_of, rules_of

_SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")
_BRING_WRAPPERS = "bring its wrappers with make_policy(model, wrapper=..., vec_wrapper=...)"


def is_model(item: object) -> bool:
    return not inspect.isclass(item) and not isinstance(item, Policy) and (hasattr(item, "predict") or callable(item))


class _Unchanging:
    """Holds an SB3 policy. It keeps nothing from one call to the next, so episodes share it instead of copying it."""

    def __init__(self, network: Any) -> None:
        self.network = network

    def __deepcopy__(self, memo: dict) -> "_Unchanging":
        return self

    def predict(self, observation: Observation, **arguments: Any) -> Any:
        return self.network.predict(observation, **arguments)


class Model(Policy):
    """Plays an object with SB3's `predict`, or a function from observation to action. `make_policy` has the rest."""

    def __init__(
        self,
        model: Any,
        wrapper: Callable[[gym.Env], gym.Env] | None = None,
        vec_wrapper: Any = None,
        env_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.package = str(getattr(model, "__module__", type(model).__module__)).partition(".")[0]
        self.sweep_version = getattr(model, "sweep_version", None)
        self._spaces: Any = getattr(model, "observation_space", None), getattr(model, "action_space", None)
        if vec_wrapper is None and hasattr(model, "get_vec_normalize_env"):
            vec_wrapper = model.get_vec_normalize_env()
        if hasattr(vec_wrapper, "normalize_obs"):  # a snapshot of its statistics, without its environments
            vec_wrapper = functools.partial(normalized, pickle.dumps(vec_wrapper))
        for name, function in (("wrapper", wrapper), ("vec_wrapper", vec_wrapper)):
            if function is not None and not callable(function):
                raise AscError(f"{name} must be a function that wraps an environment, not {brief(function)}")
        self._wrapper, self._vec_wrapper, self._env_options = wrapper, vec_wrapper, dict(env_options or {})
        if wrapper is None and vec_wrapper is None and _saw_other_units(model):
            warnings.warn(
                f"the model seems to have trained on normalised observations; {_BRING_WRAPPERS}", stacklevel=3
            )

        self._arguments = _arguments_of(model.predict) if hasattr(model, "predict") else None
        if self._arguments is not None and getattr(model.predict, "__module__", "").startswith(_SB3_PACKAGES):
            model = _Unchanging(getattr(model, "policy", model))  # leaves the buffers and environments behind
        self._model = model

    def env_options(self, env_id: str) -> dict[str, Any]:
        """What `gym.make` needs for this model, such as its number of candidates."""
        own_id, told = self._making() or (None, {})
        told = told if own_id == env_id and not (self._wrapper or self._vec_wrapper) else {}
        known = rules_of(env_id).options
        if unknown := [name for name in self._env_options if name not in known]:
            raise AscError(f"env_options can set only {', '.join(known)} in {env_id}, not {', '.join(unknown)}")
        return {name: value for name, value in told.items() if name in known} | self._env_options

    def _making(self) -> tuple[str, dict[str, Any]] | None:
        """The id and options that give both of the model's spaces."""
        if making := making_of(self._spaces[0]):
            actions = rules_of(making[0]).spaces(**{"n_devices": 1, "n_stations": 1} | making[1])[1]
            return making if self._spaces[1] in (None, actions) else None
        return None

    def wrapped(self, env: Any) -> gym.Env:
        """`env` as the model saw it in training."""
        keys, offered = (getattr(space, "spaces", None) for space in (self._spaces[0], env.observation_space))
        if isinstance(keys, Mapping) and isinstance(offered, Mapping) and "action_mask" in set(offered) - set(keys):
            env = gym.wrappers.FilterObservation(env, [key for key in offered if key != "action_mask"])
        if self._wrapper:
            env = self._wrapper(env)
        if self._vec_wrapper:
            from asc_agents.vec_wrapped import VecWrapped

            env = VecWrapped(env, self._vec_wrapper)
        self._require_spaces(env)
        self._masks = env.get_wrapper_attr("action_masks")
        return env

    def _require_spaces(self, env: Any) -> None:
        pairs = zip(self._spaces, (env.observation_space, env.action_space), strict=True)
        if all(ours is None or _outline(ours) == _outline(theirs) for ours, theirs in pairs):
            return
        core, making = env.unwrapped, self._making()
        if making is None or self._wrapper or self._vec_wrapper:
            raise AscError(
                f"the model takes observations of shape {_outline(self._spaces[0])}, but {core.env_id} gives "
                f"{_outline(env.observation_space)} and has {_outline(env.action_space)} actions; "
                + (f"{making[0]} may fit" if making and making[0] != core.env_id else _BRING_WRAPPERS)
            )
        options = ", ".join(f"{name}={value}" for name, value in making[1].items() if name != "observe_mask")
        raise AscError(
            f"the model's spaces fit {making[0]}{f' with {options}' if options else ''}, "
            f"not this {core.env_id} with {core.n_devices} devices and {core.n_stations} stations"
        )

    def reset(self) -> None:
        self._state, self._starting = None, True

    def act(self, observation: Observation) -> Any:
        if self._arguments is None:
            action = self._model(observation)
        else:
            offered = {"state": self._state, "episode_start": np.array([self._starting]), "deterministic": True}
            if "action_masks" in self._arguments:
                offered["action_masks"] = self._masks()
            action = self._model.predict(observation, **{name: offered[name] for name in self._arguments})
            action, self._state = action if isinstance(action, tuple) else (action, None)
            self._starting = False
        is_single = hasattr(action, "shape") and math.prod(action.shape) == 1 and "int" in str(action.dtype)
        return action.item() if is_single else action

    def __getstate__(self) -> dict[str, Any]:
        """Without what the last episode left."""
        return {name: value for name, value in vars(self).items() if name not in ("env", "_masks", "_state")}


def _arguments_of(predict: Callable) -> tuple[str, ...]:
    """Those of SB3's arguments that `predict` takes. Only a masked model names `action_masks`."""
    parameters = inspect.signature(predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    usual = [name for name in ("state", "episode_start", "deterministic") if takes_any or name in parameters]
    return (*usual, *(["action_masks"] if "action_masks" in parameters else []))


def _outline(space: Any) -> Any:
    """What a network depends on. Bounds may differ."""
    if isinstance(getattr(space, "spaces", None), Mapping):
        return {key: _outline(part) for key, part in space.spaces.items()}
    return int(space.n) if isinstance(space, gym.spaces.Discrete) else getattr(space, "shape", None)


def _saw_other_units(model: Any) -> bool:
    """SB3 keeps its last observation, also in a saved file. None of ours leaves [-1, 1]."""
    last = getattr(model, "_last_obs", None)
    parts = () if last is None else last.values() if isinstance(last, Mapping) else (last,)
    return any(np.abs(part).max() > 1.1 for part in parts)


def normalized(snapshot: bytes, envs: Any) -> Any:
    normalizer = pickle.loads(snapshot)
    try:
        normalizer.set_venv(envs)
    except (AssertionError, ValueError) as error:
        fitting = making_of(normalizer.observation_space)
        hint = f"they fit {fitting[0]}" if fitting else "if it wrapped other wrappers, let vec_wrapper build them all"
        raise AscError(f"the VecNormalize's spaces are not this environment's: {hint}") from error
    return normalizer
