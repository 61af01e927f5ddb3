"""One model or function of a user's, and how it is asked. Stable-Baselines3 is imported only for its own models."""

import copy
import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from asc_agents.policies.models.protocols import Habits, UsersModel, VecWrapper, VecWrapperOrNormalize
from asc_agents.policies.models.spaces import ModelSpaces
from asc_gym.envs import Observation
from asc_gym.errors import AscError, brief
from asc_gym.support.users_code import signature_of

if TYPE_CHECKING:
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

_SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")
_USUAL_PREDICT_KEYWORDS = ("state", "episode_start", "deterministic")
ONE_AT_A_TIME = (
    "asc-gym gives a policy one observation at a time. For a model that takes batches, use "
    "make_policy(model, batched=True), or a function such as lambda observation: model.predict(observation[None])[0]"
)

Masks = Callable[[], object]


def no_masks() -> None:
    return None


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


class Member:
    """An object with SB3's `predict`, or a function from observation to action, with the vector wrappers it brings."""

    model: Any
    """The user's object. `_predict_keywords` tells whether it is a function or has `predict`."""
    habits: Habits | None = None
    """What it showed of its training when it was taken to be scored."""
    agents: list[str] | None = None
    """Those that it plays in a team. None stands for all."""

    def __init__(self, model: UsersModel, vec_wrapper: VecWrapperOrNormalize | None) -> None:
        is_bound_predict = inspect.ismethod(model) and model.__name__ == "predict"
        self.model = cast(Any, model).__self__ if is_bound_predict else model  # the object also has the spaces
        self.package, _, _ = str(getattr(self.model, "__module__", type(self.model).__module__)).partition(".")

        self._given_normaliser: VecNormalize | None = None
        if any(base.__name__ == "VecNormalize" for base in type(vec_wrapper).__mro__):
            self._given_normaliser = cast("VecNormalize", vec_wrapper)
            vec_wrapper = None
        require_function("vec_wrapper", vec_wrapper)
        self.vec_wrapper = cast(VecWrapper | None, vec_wrapper)

        predict = getattr(self.model, "predict", None)
        self._predict_keywords = None if predict is None else _keywords_taken_by(predict)
        self.is_from_sb3 = getattr(predict, "__module__", "").startswith(_SB3_PACKAGES)
        self.spaces = ModelSpaces(
            observations=getattr(self.model, "observation_space", None),
            actions=getattr(self.model, "action_space", None),
            has_true_bounds=self.is_from_sb3,
            plays_any_size=self.is_from_sb3 and getattr(self._network, "plays_any_size", False),
        )
        # The recurrent state of each device, or under None that of the whole network or batch.
        self._states: dict[int | None, object] = {}

    @property
    def _network(self) -> "BasePolicy":
        return getattr(self.model, "policy", self.model)

    def as_it_is_now(self) -> Self:
        """Return a member with no memory, whose weights and statistics are those that the model has at this moment."""
        taken = copy.copy(self)
        taken._states = {}
        if self.habits is not None:
            return taken
        taken.habits = Habits()
        if self.is_from_sb3 or self._given_normaliser or hasattr(self.model, "get_vec_normalize_env"):
            from asc_agents.policies.models.habits import habits_of

            taken.habits = habits_of(self.model, self._given_normaliser)
            taken._given_normaliser = None
        if self.is_from_sb3:
            taken.model = SharedNetwork(self._network)  # which leaves the buffers and environments behind
        return taken

    def ask(self, observation: Observation, device: int | None = None, rows: int = 1, masks: Masks = no_masks) -> Any:
        """Return the action for an observation, or for an SB3 model's `rows` of them, and keep the device's state."""
        try:
            answer = self._answer(observation, device, rows, masks)
        except Exception as error:
            has_never_answered = not self._states
            if has_never_answered and not self.is_from_sb3:
                error.add_note(ONE_AT_A_TIME)
            raise

        action = answer
        state = None
        if isinstance(answer, tuple) and len(answer) == 2:
            takes_state = "state" in (self._predict_keywords or ())
            # If nothing could take a state back, a pair that ends in an integer is a device and a station.
            if takes_state or not is_integer(answer[1]):
                action, state = answer
        self._states[device] = state
        return action

    def ask_batch(self, observations: Observation, shape: tuple[int, ...], masks: Masks = no_masks) -> np.ndarray:
        """Return the actions for a batch, which must have this shape, and keep the state."""
        answer = self._answer(observations, device=None, rows=shape[0], masks=masks)
        wanted = f"a batched policy must return integers in the shape {shape}, with the episodes as the first axis"
        try:
            has_state = isinstance(answer, tuple) and len(answer) == 2 and _as_array(answer[0]).ndim == len(shape)
            answer, self._states[None] = answer if has_state else (answer, None)
            actions = _as_array(answer)
        except ValueError:  # rows of unequal length
            raise AscError(f"{wanted}, but it gave {brief(answer)}") from None
        if actions.shape != shape or actions.dtype.kind not in "iu":
            raise AscError(f"{wanted}, but it gave {actions.dtype} in the shape {actions.shape}")
        return actions

    def _answer(self, observation: Observation, device: int | None, rows: int, masks: Masks) -> Any:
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


def require_function(name: str, wrapper: object) -> None:
    if wrapper is not None and not callable(wrapper):
        raise AscError(f"{name} must be a function that wraps an environment, not {brief(wrapper)}")


def is_integer(value: Any) -> bool:
    """Return whether this is an int, or an array or tensor that holds one integer."""
    if hasattr(value, "shape"):
        return math.prod(value.shape) == 1 and "int" in str(value.dtype)
    return type(value) is int


def _keywords_taken_by(predict: Callable[..., object]) -> tuple[str, ...]:
    """Return the keywords of SB3's `predict` that this one takes. It gets `action_masks` only if it names them."""
    parameters = signature_of(predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    keywords = [name for name in _USUAL_PREDICT_KEYWORDS if takes_any or name in parameters]
    if "action_masks" in parameters:
        keywords.append("action_masks")
    return tuple(keywords)


def _as_array(answer: object) -> np.ndarray:
    is_tensor = hasattr(answer, "detach")  # it may be on a GPU
    return np.asarray(cast(Any, answer).detach().cpu() if is_tensor else answer)
