"""A user's own model or function as a policy. Stable-Baselines3 is imported only for its wrappers."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.policies.interface import Policy, naming_env
from asc_agents.policies.models.device_views import DeviceView, device_view
from asc_agents.policies.models.each_device import EachDevice
from asc_agents.policies.models.normalisation import (
    BRING_WRAPPERS,
    is_vec_normalize,
    normaliser_snapshot,
    warn_of_blank_normaliser,
)
from asc_gym.envs import Observation
from asc_gym.errors import AscError, brief
from asc_gym.support.users_code import signature_of
from asc_gym.tasks import TASKS, ids_with_device_view, options_for_spaces, task_of

_SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")
_ONE_AT_A_TIME = (
    "asc-gym gives a policy one observation at a time. For a model that takes batches, pass a function such as "
    "lambda observation: model.predict(observation[None])[0]"
)


def is_model(item: object) -> bool:
    return not inspect.isclass(item) and not isinstance(item, Policy) and (hasattr(item, "predict") or callable(item))


class _Unchanging:
    """Holds an SB3 policy. It keeps nothing from one call to the next, so episodes share it instead of copying it."""

    def __init__(self, network: Any) -> None:
        if not all(weights.isfinite().all() for weights in network.parameters()):
            raise AscError("the model's weights are not all finite")
        self.network = network

    def __deepcopy__(self, memo: dict) -> "_Unchanging":
        return self

    def predict(self, observation: Observation, **arguments: Any) -> Any:
        return self.network.predict(observation, **arguments)


class Model(Policy):
    """Plays an object with SB3's `predict`, or a function from observation to action. `make_policy` has the rest."""

    _devices: EachDevice | None = None

    def __init__(
        self,
        model: Any,
        wrapper: Callable[[gym.Env], gym.Env] | None = None,
        vec_wrapper: Any = None,
        env_options: Mapping[str, Any] | None = None,
        per_device: bool | None = None,
        parallel_wrapper: Callable | None = None,
    ) -> None:
        if parallel_wrapper is not None and (wrapper or per_device is False):
            raise AscError(
                "parallel_wrapper gives each device its own view, so it excludes wrapper and per_device=False"
            )
        self._per_device, self._parallel_wrapper = per_device, parallel_wrapper
        if inspect.ismethod(model) and model.__name__ == "predict":
            model = model.__self__
        self.package = str(getattr(model, "__module__", type(model).__module__)).partition(".")[0]
        self.sweep_version = getattr(model, "sweep_version", None)
        self._spaces: Any = getattr(model, "observation_space", None), getattr(model, "action_space", None)
        self._snapshot = normaliser_snapshot(model, vec_wrapper if is_vec_normalize(vec_wrapper) else None)
        vec_wrapper = None if is_vec_normalize(vec_wrapper) else vec_wrapper
        for name, function in {
            "wrapper": wrapper,
            "vec_wrapper": vec_wrapper,
            "parallel_wrapper": parallel_wrapper,
        }.items():
            if function is not None and not callable(function):
                raise AscError(f"{name} must be a function that wraps an environment, not {brief(function)}")
        self._wrapper, self._vec_wrapper, self._env_options = wrapper, vec_wrapper, dict(env_options or {})

        self._arguments = _arguments_of(model.predict) if hasattr(model, "predict") else None
        if self._arguments is not None and getattr(model.predict, "__module__", "").startswith(_SB3_PACKAGES):
            model = _Unchanging(getattr(model, "policy", model))  # leaves the buffers and environments behind
        self.model = model

    @property
    def members(self) -> list["Model"]:
        """Those that each hold one of the user's objects."""
        return [self]

    def env_options(self, env_id: str) -> dict[str, Any]:
        """What `gym.make` needs for this model, such as its number of candidates."""
        task = task_of(env_id)
        told = task.options_for_space(self._spaces[0]) or {}
        if told and self._spaces[1] not in (None, task.spaces(**{"n_devices": 1, "n_stations": 1} | told)[1]):
            told = {}
        known = task.options
        if unknown := [name for name in self._env_options if name not in known]:
            raise AscError(f"env_options can set only {', '.join(known)} in {env_id}, not {', '.join(unknown)}")
        return {name: value for name, value in told.items() if name in known} | self._env_options

    def wrapped(self, env: Any) -> gym.Env:
        """`env` as the model saw it in training."""
        self._devices = None
        if self._plays_each_device(env.unwrapped):
            view = device_view(env, self._parallel_wrapper)
            self.take_seats(view, list(range(view.core.n_devices)))
            return view
        keys, offered = (getattr(space, "spaces", None) for space in (self._spaces[0], env.observation_space))
        if isinstance(keys, Mapping) and isinstance(offered, Mapping) and "action_mask" in set(offered) - set(keys):
            env = gym.wrappers.FilterObservation(env, [key for key in offered if key != "action_mask"])
        if self._wrapper:
            env = self._wrapper(env)
        if not self._vec_wrapper:
            self._require_spaces(env)
        if self._vec_wrapper or self._snapshot:
            from asc_agents.policies.models.vec_wrapped import VecWrapped

            env = VecWrapped(env, self._vec_wrapper, self._snapshot)
        warn_of_blank_normaliser(env)
        self._require_spaces(env)
        self._masks = env.get_wrapper_attr("action_masks") if hasattr(env.unwrapped, "action_masks") else lambda: None
        return env

    def _plays_each_device(self, core: Any, option: str = "per_device") -> bool:
        observations, actions = self._spaces
        asked = "parallel_wrapper" if self._parallel_wrapper else option if self._per_device else None
        if task_of(core.env_id).per_device is None:
            if asked:
                raise AscError(f"{asked} applies to {' and '.join(ids_with_device_view())}, not to {core.env_id}")
            return False
        for_network = isinstance(observations, gym.spaces.Dict) or isinstance(actions, gym.spaces.MultiDiscrete)
        return bool(asked) or not (self._per_device is False or for_network or self._wrapper)

    def take_seats(self, view: DeviceView, devices: list[int]) -> None:
        if self._wrapper:
            raise AscError("wrapper cannot apply to each device; use parallel_wrapper or vec_wrapper")
        self._devices = EachDevice(view, devices, self._vec_wrapper, self._snapshot)
        self._require_spaces(self._devices, view.core)

    def _require_spaces(self, env: Any, core: Any = None) -> None:
        pairs = zip(self._spaces, (env.observation_space, env.action_space), strict=True)
        if all(ours is None or _outline(ours) == _outline(theirs) for ours, theirs in pairs):
            return
        core, making = core or env.unwrapped, options_for_spaces(*self._spaces)
        if making is None and (env_id := _id_for_each_device(self._spaces)) not in (None, core.env_id):
            raise AscError(f"the model's spaces fit one device of {env_id}, not {core.env_id}; {naming_env(env_id)}")
        if making is None or (self._wrapper and making[0] == core.env_id):
            raise AscError(
                f"the model takes observations of shape {_outline(self._spaces[0])}, but {core.env_id} gives "
                f"{_outline(env.observation_space)} and has {_outline(env.action_space)} actions; "
                + (f"{making[0]} may fit" if making and making[0] != core.env_id else BRING_WRAPPERS)
            )
        options = ", ".join(f"{name}={value}" for name, value in making[1].items() if name != "observe_mask")
        raise AscError(
            f"the model's spaces fit {making[0]}{f' with {options}' if options else ''}, "
            f"not this {core.env_id} with {core.n_devices} devices, {core.n_stations} stations and "
            f"{_outline(core.action_space)} actions"
            + (f"; {naming_env(making[0])}" if making[0] != core.env_id else "")
        )

    def reset(self) -> None:
        self._states: dict[int | None, Any] = {}

    def act(self, observation: Any) -> Any:
        if self._devices:
            return self._devices.act(observation, self._answer, in_batches=isinstance(self.model, _Unchanging))
        action = self._answer(observation)
        is_batch = math.prod(getattr(action, "shape", ())) > 1 and not self.env.action_space.shape
        if is_batch and self._arguments is not None and not self._wrapper and not self._vec_wrapper:
            raise AscError(f"an action must be one integer, not {brief(action)}. {_ONE_AT_A_TIME}")
        return (
            action.item()
            if hasattr(action, "item") and _is_integer(action) and not self.env.action_space.shape
            else action
        )

    def _answer(self, observation: Observation, device: int | None = None, rows: int = 1) -> Any:
        """Each device keeps a recurrent state of its own."""
        if self._arguments is None:
            action = self.model(observation)
        else:
            starting = np.full(rows, device not in self._states)
            offered = {"state": self._states.get(device), "episode_start": starting, "deterministic": True}
            if "action_masks" in self._arguments:
                offered["action_masks"] = None if self._devices else self._masks()
            try:
                action = self.model.predict(observation, **{name: offered[name] for name in self._arguments})
            except Exception as error:
                if not self._states and not isinstance(self.model, _Unchanging):
                    error.add_note(_ONE_AT_A_TIME)
                raise
        has_state = isinstance(action, tuple) and len(action) == 2
        if has_state and "state" not in (self._arguments or ()) and _is_integer(action[1]):
            has_state = False  # nothing could take such a state back, so these are a device and a station
        action, self._states[device] = action if has_state else (action, None)
        return action

    def __getstate__(self) -> dict[str, Any]:
        """Without what the last episode left."""
        return {
            name: value for name, value in vars(self).items() if name not in ("env", "_masks", "_states", "_devices")
        }


def _id_for_each_device(spaces: tuple[Any, Any]) -> str | None:
    return next(
        (env_id for env_id, task in TASKS.items() if task.per_device and task.per_device.spaces() == spaces), None
    )


def _is_integer(value: Any) -> bool:
    """Also as an array or tensor of one entry."""
    return math.prod(value.shape) == 1 and "int" in str(value.dtype) if hasattr(value, "shape") else type(value) is int


def _arguments_of(predict: Callable) -> tuple[str, ...]:
    """Those of SB3's arguments that `predict` takes. Only a masked model names `action_masks`."""
    parameters = signature_of(predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    usual = [name for name in ("state", "episode_start", "deterministic") if takes_any or name in parameters]
    return (*usual, *(["action_masks"] if "action_masks" in parameters else []))


def _outline(space: Any) -> Any:
    """What a network depends on. Bounds may differ."""
    if isinstance(getattr(space, "spaces", None), Mapping):
        return {key: _outline(part) for key, part in space.spaces.items()}
    return int(space.n) if isinstance(space, gym.spaces.Discrete) else getattr(space, "shape", None)
