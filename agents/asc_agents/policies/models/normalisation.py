"""A model that is scored without the statistics it was trained with gets a wrong score, and nothing fails."""

import functools
import inspect
import pickle
import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

BRING_WRAPPERS = "bring its wrappers with make_policy(model, wrapper=..., vec_wrapper=...)"
_SEEMS = "seems to have trained on normalised observations"


def is_vec_normalize(item: object) -> bool:
    """Without importing Stable-Baselines3."""
    return any(base.__name__ == "VecNormalize" for base in type(item).__mro__)


class Normalisation:
    """`snapshot` holds the given VecNormalize, or else the model's own, without its environments."""

    def __init__(self, model: Any, given: Any) -> None:
        normalizer = given or getattr(model, "get_vec_normalize_env", lambda: None)()
        if normalizer is not None and "class_attributes" not in vars(normalizer):  # read from a file, and not attached
            vars(normalizer).update(venv=None, class_attributes={}, returns=None)
        self.snapshot = normalizer and pickle.dumps(normalizer)
        self._saw_other_units, self._had_normalizer = _saw_other_units(model), _had_normalizer(model)
        warn_of_held_models(model)

    def check(self, env: Any, wrapped: bool) -> None:
        """Warn if `env` and the model's training disagree. With `wrapped`, a Gymnasium wrapper may change the units."""
        normalises, layer = getattr(env, "normalises", False), env
        while isinstance(layer, gym.Wrapper):
            if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.obs_rms.count < 1:
                warnings.warn("NormalizeObservation has no statistics: let `wrapper` set its obs_rms", stacklevel=1)
            layer = layer.env
        if not normalises and ((self._had_normalizer and not self.snapshot) or (self._saw_other_units and not wrapped)):
            warnings.warn(f"the model {_SEEMS}; {BRING_WRAPPERS}", stacklevel=1)
        if self._saw_other_units is False and normalises:
            warnings.warn("the model is given a VecNormalize, but seems to have trained without one", stacklevel=1)


def warn_of_held_models(holder: Any) -> None:
    """For a function or an object that calls a model itself, and shows no sign of normalising for it."""
    if isinstance(holder, functools.partial):
        held = [holder.func, *holder.args, *holder.keywords.values()]
    elif inspect.isfunction(holder):
        names = inspect.getclosurevars(holder)
        if {"normalize_obs", "obs_rms"} & set(holder.__code__.co_names):
            return
        held = [*names.nonlocals.values(), *names.globals.values(), *(holder.__defaults__ or ())]
    else:
        held = list(getattr(holder, "__dict__", {}).values())
    held = [item.__self__ if inspect.ismethod(item) else item for item in held]
    if any(map(_had_normalizer, held)) and not any(map(is_vec_normalize, held)):
        warnings.warn(f"the policy calls a model that {_SEEMS}; pass the model itself, or normalise", stacklevel=1)


def _saw_other_units(model: Any, kept_as: str = "_last_obs") -> bool | None:
    """SB3 keeps its last observation, also in a saved file, until the model gets another environment."""
    if (last := getattr(model, "__dict__", {}).get(kept_as)) is None:
        return None
    space = model.observation_space
    pairs = [(part, space[key]) for key, part in last.items()] if isinstance(last, Mapping) else [(last, space)]
    # None of our observations leaves [-1, 1], or its own space.
    return any(np.abs(part).max() > 0.1 + min(np.max(getattr(box, "high", 1)), 1) for part, box in pairs)


def _had_normalizer(model: Any) -> bool:
    """Behind a VecNormalize, SB3 keeps the raw observation too. Its off-policy algorithms always do."""
    last, raw = _saw_other_units(model), _saw_other_units(model, "_last_original_obs")
    return raw is False and (not hasattr(model, "replay_buffer") if last is None else last)
