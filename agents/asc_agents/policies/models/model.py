"""A user's own model or function as a policy. Stable-Baselines3 is imported only for its wrappers."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeGuard, cast

import gymnasium as gym
import numpy as np

from asc_agents.policies.interface import Core, Policy, checked_policy, core_of
from asc_agents.policies.models.device_views import DeviceView, device_view
from asc_agents.policies.models.each_device import EachDevice
from asc_agents.policies.models.normalisation import is_vec_normalize, normaliser_snapshot, warn_of_blank_normaliser
from asc_agents.policies.models.protocols import (
    EnvWrapper,
    ParallelWrapper,
    UsersModel,
    VecWrapper,
    VecWrapperOrNormalize,
)
from asc_agents.policies.models.spaces import HasSpaces, ModelSpaces, options_told_by, require_fit
from asc_gym.envs import Observation
from asc_gym.errors import AscError, brief
from asc_gym.support.users_code import signature_of
from asc_gym.tasks import ids_with_device_view, task_of

if TYPE_CHECKING:
    from stable_baselines3.common.policies import BasePolicy

_SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")
_USUAL_PREDICT_KEYWORDS = ("state", "episode_start", "deterministic")
_LEFT_BY_AN_EPISODE = ("env", "_action_masks", "_states", "_each_device")
_ONE_AT_A_TIME = (
    "asc-gym gives a policy one observation at a time. For a model that takes batches, use "
    "make_policy(model, batched=True), or a function such as lambda observation: model.predict(observation[None])[0]"
)


def is_model(item: object) -> TypeGuard[UsersModel]:
    """Return whether this is an object with `predict` or a function, and neither a class nor a `Policy`."""
    if inspect.isclass(item) or isinstance(item, Policy):
        return False
    return hasattr(item, "predict") or callable(item)


def as_policy(item: object, name: str | None = None) -> Policy:
    """Return a policy as it is, and a model or function as a `Model`. Refuse anything else, calling it `name`."""
    if is_model(item):
        return Model(item)
    return checked_policy(item, name)


class SharedNetwork:
    """Holds an SB3 policy. It keeps nothing from one call to the next, so episodes share it instead of copying it."""

    def __init__(self, network: "BasePolicy") -> None:
        if not all(weights.isfinite().all() for weights in network.parameters()):
            raise AscError("the model's weights are not all finite")
        self.network = network

    def __deepcopy__(self, memo: dict[int, object]) -> "SharedNetwork":
        return self

    def predict(self, observation: Observation, **keywords: Any) -> object:
        return self.network.predict(observation, **keywords)


class Model(Policy):
    """Plays an object with SB3's `predict`, or a function from observation to action.

    `make_policy` explains the arguments. Each episode is played in the environment that `wrapped` returns.
    """

    model: Any
    """The user's object. `_predict_keywords` tells whether it is a function or has `predict`."""
    _each_device: EachDevice | None = None
    """Set for an episode in which the model plays each device, and not the whole network."""

    def __init__(
        self,
        model: UsersModel | None,
        wrapper: EnvWrapper | None = None,
        vec_wrapper: VecWrapperOrNormalize | None = None,
        env_options: Mapping[str, object] | None = None,
        per_device: bool | None = None,
        parallel_wrapper: ParallelWrapper | None = None,
    ) -> None:
        if parallel_wrapper is not None and (wrapper or per_device is False):
            raise AscError(
                "parallel_wrapper gives each device its own view, so it excludes wrapper and per_device=False"
            )
        owner = _owner_of_predict(model)
        module_name = str(getattr(owner, "__module__", type(owner).__module__))
        self.package, _, _ = module_name.partition(".")
        self.sweep_version = getattr(owner, "sweep_version", None)
        self._spaces = ModelSpaces(
            observations=getattr(owner, "observation_space", None), actions=getattr(owner, "action_space", None)
        )

        given_normaliser = None
        if is_vec_normalize(vec_wrapper):
            given_normaliser = vec_wrapper
            vec_wrapper = None
        self._pickled_normaliser = normaliser_snapshot(owner, given_normaliser)

        _require_function("wrapper", wrapper)
        _require_function("vec_wrapper", vec_wrapper)
        _require_function("parallel_wrapper", parallel_wrapper)
        self._wrapper = wrapper
        self._vec_wrapper = cast(VecWrapper | None, vec_wrapper)
        self._parallel_wrapper = parallel_wrapper
        self._env_options = dict(env_options or {})
        self._per_device = per_device

        self.model = owner
        self._predict_keywords: tuple[str, ...] | None = None  # None for a function
        if hasattr(owner, "predict"):
            self._predict_keywords = _keywords_taken_by(owner.predict)
            is_from_sb3 = getattr(owner.predict, "__module__", "").startswith(_SB3_PACKAGES)
            if is_from_sb3:
                network = getattr(owner, "policy", owner)  # leaves the buffers and environments behind
                self.model = SharedNetwork(cast("BasePolicy", network))

    @property
    def members(self) -> list["Model"]:
        """Return each agent's model. A single model returns itself."""
        return [self]

    @property
    def has_options_for_whole_env(self) -> bool:
        """Whether it was made with an option that cannot apply to one agent among others."""
        return bool(self._parallel_wrapper or self._per_device is False or self._env_options)

    def __getstate__(self) -> dict[str, object]:
        """Return what a copy or a pickle holds: everything but what the last episode left."""
        return {name: value for name, value in vars(self).items() if name not in _LEFT_BY_AN_EPISODE}

    # Before an episode

    def env_options(self, env_id: str) -> dict[str, Any]:
        """Return the options that `gym.make` needs for this model, such as its number of candidates."""
        task = task_of(env_id)
        told_by_spaces = options_told_by(self._spaces, task)
        unknown = [name for name in self._env_options if name not in task.options]
        if unknown and not task.options:
            raise AscError(f"{env_id} takes no env_options; give {', '.join(unknown)} to its {task.generator.__name__}")
        if unknown:
            raise AscError(f"env_options can set only {', '.join(task.options)} in {env_id}, not {', '.join(unknown)}")
        return {name: value for name, value in told_by_spaces.items() if name in task.options} | self._env_options

    def wrapped(self, env: gym.Env) -> gym.Env:
        """Return `env` as the model saw it in training. Refuse it if the model's spaces do not fit."""
        self._each_device = None
        if not self._plays_each_device(core_of(env)):
            return self._wrapped_for_whole_network(env)
        view = device_view(env, self._parallel_wrapper)
        self.take_devices(view, list(range(view.core.n_devices)))
        return view

    def take_devices(self, view: DeviceView, devices: list[int]) -> None:
        """Make this model play each of these devices in the next episode."""
        if self._wrapper:
            raise AscError("wrapper cannot apply to each device; use parallel_wrapper or vec_wrapper")
        self._each_device = EachDevice(view, devices, self._vec_wrapper, self._pickled_normaliser)
        self._require_fit(self._each_device, view.core)

    def _plays_each_device(self, core: Core) -> bool:
        """Return whether the model plays each device, as its options or else its spaces say."""
        if self._parallel_wrapper or self._per_device:
            self._require_device_view(core, asked_by="per_device")
            return True
        if task_of(core.env_id).per_device is None or self._per_device is False or self._wrapper:
            return False
        sees_network = isinstance(self._spaces.observations, gym.spaces.Dict)
        acts_for_network = isinstance(self._spaces.actions, gym.spaces.MultiDiscrete)
        return not (sees_network or acts_for_network)

    def _require_device_view(self, core: Core, asked_by: str) -> None:
        """Refuse a task whose devices cannot be agents. The error blames `parallel_wrapper`, or else `asked_by`."""
        if task_of(core.env_id).per_device is None:
            option = "parallel_wrapper" if self._parallel_wrapper else asked_by
            raise AscError(f"{option} applies to {' and '.join(ids_with_device_view())}, not to {core.env_id}")

    def _wrapped_for_whole_network(self, env: gym.Env) -> gym.Env:
        env = _without_unused_mask(env, self._spaces.observations)
        if self._wrapper:
            env = self._wrapper(env)
        if not self._vec_wrapper:
            # A normaliser keeps the shapes, and its own error about them would say less.
            self._require_fit(env, core_of(env))
        if self._vec_wrapper or self._pickled_normaliser:
            from asc_agents.policies.models.vec_wrapped import VecWrapped

            env = VecWrapped(env, self._vec_wrapper, self._pickled_normaliser)
        warn_of_blank_normaliser(env)
        self._require_fit(env, core_of(env))
        if hasattr(env.unwrapped, "action_masks"):
            self._action_masks = env.get_wrapper_attr("action_masks")
        else:
            self._action_masks = lambda: None
        return env

    def _require_fit(self, offered: HasSpaces, core: Core) -> None:
        require_fit(self._spaces, offered, core, has_wrapper=bool(self._wrapper))

    # During an episode

    def reset(self) -> None:
        # The recurrent state of each device, or under None that of the whole network or batch.
        self._states: dict[int | None, object] = {}

    def act(self, observation: Observation) -> Any:
        """Return an action for the environment of `wrapped`, whose wrappers decide what type an action has."""
        if self._each_device:
            return self._each_device.act(observation, self._ask_model, in_batches=self._gets_batches())

        action = self._ask_model(observation)
        has_many_entries = math.prod(getattr(action, "shape", ())) > 1
        is_unwrapped = not self._wrapper and not self._vec_wrapper
        if has_many_entries and is_unwrapped and not self.env.action_space.shape:
            raise AscError(
                f"an action must be one integer, not {brief(action)}; action_for turns a choice into one. "
                f"{_ONE_AT_A_TIME}"
            )
        if hasattr(action, "item") and _is_integer(action) and not self.env.action_space.shape:
            return action.item()
        return action

    def _ask_model(self, observation: Observation, device: int | None = None, rows: int = 1) -> Any:
        """Return the model's action for an observation, or a batch of `rows`, and keep the device's recurrent state."""
        keywords = self._predict_keywords
        try:
            answer = self._answer(
                observation, device, rows, lambda: None if self._each_device else self._action_masks()
            )
        except Exception as error:
            has_never_answered = not self._states
            if has_never_answered and not self._gets_batches():
                error.add_note(_ONE_AT_A_TIME)
            raise

        action = answer
        state = None
        if isinstance(answer, tuple) and len(answer) == 2:
            takes_state = keywords is not None and "state" in keywords
            # If nothing could take a state back, a pair that ends in an integer is a device and a station.
            if takes_state or not _is_integer(answer[1]):
                action, state = answer
        self._states[device] = state
        return action

    def _answer(self, observation: Observation, device: int | None, rows: int, masks: Callable[[], object]) -> Any:
        """Call the user's function, or its `predict` with those of SB3's keywords that it takes."""
        keywords = self._predict_keywords
        if keywords is None:
            return self.model(observation)
        is_first_step = device not in self._states
        offered = {
            "state": self._states.get(device),
            "episode_start": np.full(rows, is_first_step),
            "deterministic": True,
        }
        if "action_masks" in keywords:
            offered["action_masks"] = masks()
        return self.model.predict(observation, **{name: offered[name] for name in keywords})

    def _gets_batches(self) -> bool:
        return isinstance(self.model, SharedNetwork)


def _owner_of_predict(model: object) -> object:
    """Return `model` for `model.predict`, since the object also has the spaces. Return anything else as it is."""
    if inspect.ismethod(model) and model.__name__ == "predict":
        return model.__self__
    return model


def _require_function(name: str, wrapper: object) -> None:
    if wrapper is not None and not callable(wrapper):
        raise AscError(f"{name} must be a function that wraps an environment, not {brief(wrapper)}")


def _keywords_taken_by(predict: Callable[..., object]) -> tuple[str, ...]:
    """Return the keywords of SB3's `predict` that this one takes. It gets `action_masks` only if it names them."""
    parameters = signature_of(predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    keywords = [name for name in _USUAL_PREDICT_KEYWORDS if takes_any or name in parameters]
    if "action_masks" in parameters:
        keywords.append("action_masks")
    return tuple(keywords)


def _without_unused_mask(env: gym.Env, trained_on: gym.Space | None) -> gym.Env:
    """Return `env` without the mask in its observations, if the model was trained on a dict that had none."""
    trained_parts = getattr(trained_on, "spaces", None)
    offered_parts = getattr(env.observation_space, "spaces", None)
    if not isinstance(trained_parts, Mapping) or not isinstance(offered_parts, Mapping):
        return env
    if "action_mask" in offered_parts and "action_mask" not in trained_parts:
        return gym.wrappers.FilterObservation(env, [key for key in offered_parts if key != "action_mask"])
    return env


def _is_integer(value: Any) -> bool:
    """Return whether this is an int, or an array or tensor that holds one integer."""
    if hasattr(value, "shape"):
        return math.prod(value.shape) == 1 and "int" in str(value.dtype)
    return type(value) is int
