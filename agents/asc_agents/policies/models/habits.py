"""What a Stable-Baselines3 model shows of the wrappers that it trained behind.

A model that is scored without them gets a wrong score, and nothing fails.
"""

import copy
import pickle
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers.utils import RunningMeanStd
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecCheckNan,
    VecEnv,
    VecEnvWrapper,
    VecMonitor,
    VecNormalize,
    VecVideoRecorder,
)

from asc_agents.policies.models.env_wrappers import CHANGING, TOLD_BY_SPACES, changing_layers
from asc_agents.policies.models.protocols import TRAINING_MARK, Habits, TrainedNormaliser

_ONLY_WATCHING = (VecCheckNan, VecMonitor, VecVideoRecorder)


def habits_of(model: Any, given: VecNormalize | None) -> Habits:
    """Return what a model or its file shows now. A `given` normaliser tells the wrappers, unless it is among them."""
    envs = getattr(model, "env", None)
    envs = envs if isinstance(envs, VecEnv) else None
    layers = vec_layers(envs)
    if given is not None and given not in layers:
        layers = vec_layers(given)

    vec_wrappers: list[str] = []
    normalisers = []
    for layer in layers:
        if isinstance(layer, VecNormalize) and layer.norm_obs:
            normalisers.append(TrainedNormaliser(len(vec_wrappers), _pickled(layer)))
        elif may_change_observations(layer):
            vec_wrappers.append(type(layer).__name__)

    # A normaliser that came after the training, and has seen less than the model has, is not the model's own.
    steps = getattr(model, "num_timesteps", 0)
    came_later = given is None and getattr(model, "_last_obs", None) is None
    fewest_seen = steps if came_later else min(steps, 1)
    held = [layer for layer in layers if isinstance(layer, VecNormalize)]
    lacks_normaliser = any(has_seen_fewer(own, fewest_seen) for own in held) if held else _shows_vec_normalize(model)
    env_wrappers, statistics = _env_wrappers(envs)
    return Habits(vec_wrappers, [] if lacks_normaliser else normalisers, lacks_normaliser, env_wrappers, statistics)


def vec_layers(envs: VecEnv | None) -> list[VecEnvWrapper]:
    """Return the wrappers around a vector environment, from the inside out."""
    layers: list[VecEnvWrapper] = []
    # SuperSuit's bridge is a wrapper by its class, but has no `VecEnv` inside. A normaliser from a file has none yet.
    while isinstance(envs, VecNormalize) or (isinstance(envs, VecEnvWrapper) and isinstance(envs.venv, VecEnv)):
        layers.insert(0, envs)
        envs = envs.venv
    return layers


def may_change_observations(layer: VecEnvWrapper) -> bool:
    """Return whether this is a wrapper that a model has to bring. A normaliser comes along by itself."""
    return not isinstance(layer, (VecNormalize, *_ONLY_WATCHING))


def has_seen_fewer(normaliser: VecNormalize, count: int) -> bool:
    """Return whether a normaliser scales observations with the statistics of fewer than this many."""
    if not normaliser.norm_obs:
        return False
    statistics = normaliser.obs_rms
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return all(part.count < count for part in parts)


def _pickled(normaliser: VecNormalize) -> bytes:
    """Return a normaliser as it is now, without its environments."""
    is_attached = "class_attributes" in vars(normaliser)
    if not is_attached:  # as read from a file; SB3's pickling expects these
        vars(normaliser).update(venv=None, class_attributes={}, returns=None)
    return pickle.dumps(normaliser)


def _shows_vec_normalize(model: Any) -> bool:
    """Return whether the last observations that SB3 keeps, also in its files, passed through a VecNormalize."""
    original = getattr(model, "_last_original_obs", None)
    if original is None:
        return False
    is_off_policy = hasattr(model, "buffer_size")  # those keep the original even without a normaliser
    seen = model._last_obs
    if seen is None:  # SB3 forgets it when the model gets another environment
        return not is_off_policy
    parts = model.observation_space if isinstance(seen, dict) else {"": model.observation_space}
    arrays, originals = (own if isinstance(own, dict) else {"": own} for own in (seen, original))
    if not (is_off_policy or hasattr(model, "gae_lambda")):  # ARS keeps only its first observation
        return any(not np.array_equal(arrays[key], originals[key]) for key in arrays)
    boxes = {key: space for key, space in parts.items() if isinstance(space, gym.spaces.Box)}
    return any(((arrays[key] < box.low) | (arrays[key] > box.high)).any() for key, box in boxes.items())


def _env_wrappers(envs: VecEnv | None) -> tuple[list[str], list[RunningMeanStd]]:
    """Return the Gymnasium wrappers that change what a model sees or does, and the statistics of those that normalise.

    Several copies each have statistics of their own, so none are returned for those.
    """
    base = None if envs is None else envs.unwrapped
    if isinstance(base, SubprocVecEnv) and not base.closed:
        is_told_by_spaces = any(base.env_is_wrapped(kind, 0)[0] for kind in TOLD_BY_SPACES)
        kinds = [kind.__name__ for kind in CHANGING if base.env_is_wrapped(kind, 0)[0]]
        return [] if is_told_by_spaces else kinds, []
    if not isinstance(base, DummyVecEnv):
        return [], []
    layers = changing_layers(base.envs[0])
    statistics = [own.obs_rms for own in layers if isinstance(own, gym.wrappers.NormalizeObservation)]
    return [type(layer).__name__ for layer in layers], copy.deepcopy(statistics) if base.num_envs == 1 else []


def first_seeds(model: Any) -> dict[int, EnvSpec | None]:
    """Return the seeds on which a model's training began, each with its environment's spec where that is known.

    Those of `make_sb3_env` are left out, because they are training seeds.
    """
    if not getattr(model, "num_timesteps", 0) or hasattr(model.action_space, TRAINING_MARK):
        return {}
    seeds = [] if model.seed is None else range(model.seed, model.seed + model.n_envs)
    envs = getattr(model, "env", None)
    base = envs.unwrapped if isinstance(envs, VecEnv) and model._last_obs is not None else None
    if not isinstance(base, DummyVecEnv | SubprocVecEnv) or getattr(base, "closed", False):
        return dict.fromkeys(seeds)
    # Without a seed of its own, the model leaves the environments those that they have, as from make_vec_env.
    return dict(zip(seeds or base.get_attr("np_random_seed"), base.get_attr("spec"), strict=True))
