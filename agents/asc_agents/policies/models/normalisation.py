"""A model that is scored without the statistics it was trained with gets a wrong score, and nothing fails."""

import contextlib
import pickle
import sys
import warnings
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any

import gymnasium as gym
import numpy as np

BRING_WRAPPERS = "bring its wrappers with make_policy(model, wrapper=..., vec_wrapper=... or parallel_wrapper=...)"
_RAW = f"the model seems to have trained on normalised observations, but is given raw ones; {BRING_WRAPPERS}"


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
        self._space = getattr(model, "observation_space", None)

    def check(self, env: Any, wrapped: bool) -> None:
        """Warn if `env` and the model's training disagree. With `wrapped`, a Gymnasium wrapper may change the units."""
        normalises, layer = getattr(env, "normalises", False), env
        while isinstance(layer, gym.Wrapper):
            if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.obs_rms.count < 1:
                warnings.warn("NormalizeObservation has no statistics: let `wrapper` set its obs_rms", stacklevel=1)
            layer = layer.env
        if self._saw_other_units and not (normalises or wrapped or self._had_normalizer):
            warnings.warn(_RAW, stacklevel=1)
        if self._saw_other_units is False and normalises:
            warnings.warn("the model is given a VecNormalize, but seems to have trained without one", stacklevel=1)

    def check_first(self, observation: Any) -> None:
        if self._had_normalizer and not self.snapshot and not _in_other_units(observation, self._space):
            warnings.warn(_RAW, stacklevel=1)


@contextlib.contextmanager
def watching_models() -> Iterator[None]:
    """Check each SB3 model that a user's own code asks meanwhile, wherever that code keeps it."""

    def on_call(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and frame.f_code.co_name == "predict" and "observation" in (seen := frame.f_locals):
            model: Any = seen.get("self")
            if _had_normalizer(model) and not _in_other_units(seen["observation"], model.observation_space):
                raw.append(model)

    raw: list[Any] = []
    with contextlib.ExitStack() as stack:
        if "stable_baselines3" in sys.modules and sys.getprofile() is None:  # never in a profiler's place
            stack.callback(sys.setprofile, None)
            sys.setprofile(on_call)
        yield
    if raw:
        warnings.warn(_RAW, stacklevel=1)


def _saw_other_units(model: Any, kept_as: str = "_last_obs") -> bool | None:
    """SB3 keeps its last observation, also in a saved file, until the model gets another environment."""
    last = getattr(model, "__dict__", {}).get(kept_as)
    return None if last is None else _in_other_units(last, model.observation_space)


def _in_other_units(observation: Any, space: Any) -> bool:
    """None of our observations leaves [-1, 1], or its own space."""
    if isinstance(observation, Mapping):
        return any(_in_other_units(part, getattr(space, "spaces", {}).get(key)) for key, part in observation.items())
    return bool(np.abs(observation).max() > 0.1 + min(np.max(getattr(space, "high", 1)), 1))


def _had_normalizer(model: Any) -> bool:
    """Behind a VecNormalize, SB3 keeps the raw observation too. Its off-policy algorithms always do."""
    last, raw = _saw_other_units(model), _saw_other_units(model, "_last_original_obs")
    return raw is False and (not hasattr(model, "replay_buffer") if last is None else last)
