"""Keep the statistics with which a model's observations were normalised in training.

A model that is scored without them gets a wrong score, and nothing fails.
"""

import pickle
import warnings
from typing import TYPE_CHECKING, TypeGuard

import gymnasium as gym

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecNormalize


def is_vec_normalize(item: object) -> TypeGuard["VecNormalize"]:
    """Return whether this is SB3's VecNormalize, without importing Stable-Baselines3."""
    return any(base.__name__ == "VecNormalize" for base in type(item).__mro__)


def normaliser_snapshot(model: object, given: "VecNormalize | None") -> bytes | None:
    """Pickle the `given` VecNormalize, or else the model's own, without its environments. None if there is neither."""
    normaliser = given
    if normaliser is None and hasattr(model, "get_vec_normalize_env"):
        normaliser = model.get_vec_normalize_env()
    if normaliser is None:
        return None
    is_attached = "class_attributes" in vars(normaliser)
    if not is_attached:  # as read from a file; SB3's pickling expects these
        vars(normaliser).update(venv=None, class_attributes={}, returns=None)
    return pickle.dumps(normaliser)


def warn_of_blank_normaliser(env: gym.Env) -> None:
    """Warn if a wrapper of `env` would normalise observations with statistics that it has yet to learn."""
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.wrappers.NormalizeObservation) and env.obs_rms.count < 1:
            warnings.warn("NormalizeObservation has no statistics: let `wrapper` set its obs_rms", stacklevel=1)
        env = env.env
