"""A model that is scored without the statistics it was trained with gets a wrong score, and nothing fails."""

import pickle
import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

BRING_WRAPPERS = "bring its wrappers with make_policy(model, wrapper=..., vec_wrapper=...)"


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
        # SB3 keeps its last observation, also in a saved file. None of ours leaves [-1, 1].
        last = getattr(model, "_last_obs", None)
        parts: Any = last.values() if isinstance(last, Mapping) else [last]
        self._saw_other_units = None if last is None else any(np.abs(part).max() > 1.1 for part in parts)

    def check(self, env: Any, wrapped: bool) -> None:
        """Warn if `env` and the model's training disagree. With `wrapped`, a Gymnasium wrapper may change the units."""
        normalises, layer = getattr(env, "normalises", False), env
        while isinstance(layer, gym.Wrapper):
            if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.obs_rms.count < 1:
                warnings.warn("NormalizeObservation has no statistics: let `wrapper` set its obs_rms", stacklevel=1)
            layer = layer.env
        if self._saw_other_units and not normalises and not wrapped:
            warnings.warn(f"the model seems to have trained on normalised observations; {BRING_WRAPPERS}", stacklevel=1)
        if self._saw_other_units is False and normalises:
            warnings.warn("the model is given a VecNormalize, but seems to have trained without one", stacklevel=1)
