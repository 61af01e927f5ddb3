"""Puts a Gymnasium environment behind the wrappers that a model trained with, with frozen statistics."""

import copy
from collections.abc import Mapping, Sequence

import gymnasium as gym
from gymnasium.wrappers import NormalizeObservation

from asc_agents.policies.models.protocols import EnvWrapper, Habits
from asc_gym.errors import AscError

CHANGING = (gym.ObservationWrapper, gym.ActionWrapper)
TOLD_BY_SPACES = (gym.wrappers.FilterObservation, gym.wrappers.FlattenObservation)
_KNOWN_PACKAGES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.", "asc_agents.")


def behind_env_wrappers(env: gym.Env, wrapper: EnvWrapper | None, habits: Habits) -> gym.Env:
    """Return `env` inside the user's wrappers. A model's own NormalizeObservation comes along by itself."""
    if wrapper is None and habits.statistics and len(habits.env_wrappers) == 1 and not changing_layers(env):
        wrapper = NormalizeObservation
    wrapped = wrapper(env) if wrapper else env

    added = [layer for layer in _layers(wrapped) if layer not in _layers(env)]
    normalisers = [layer for layer in added if isinstance(layer, NormalizeObservation)]
    for index, normaliser in enumerate(normalisers):
        statistics = normaliser.obs_rms
        if statistics.count < 1:
            if index >= len(habits.statistics):
                raise AscError("NormalizeObservation has no statistics; let `wrapper` set its obs_rms")
            statistics = habits.statistics[index]
        normaliser.obs_rms = copy.deepcopy(statistics)
        normaliser.update_running_mean = False  # a test scenario must not move them
    return wrapped


def require_env_wrappers(env: gym.Env, habits: Habits) -> None:
    """Refuse an environment with fewer wrappers that change observations or actions than the model's own had."""
    if len(changing_layers(env)) < len(habits.env_wrappers):
        raise missing_wrappers(habits.env_wrappers, option="wrapper")


def missing_wrappers(names: Sequence[str], option: str) -> AscError:
    return AscError(
        f"the model trained behind {', '.join(names)}; bring its wrappers with make_policy(model, {option}=...). "
        "To play without them, save the model and load it again"
    )


def changing_layers(env: gym.Env) -> list[gym.Wrapper]:
    """Return the wrappers that change observations or actions in a way that their spaces may not show."""
    return [layer for layer in _layers(env) if _may_change(type(layer))]


def _may_change(kind: type[gym.Wrapper]) -> bool:
    if issubclass(kind, CHANGING):
        return not issubclass(kind, TOLD_BY_SPACES)
    # Another's wrapper can change the first observation only in `reset`, and the later ones only in `step`.
    is_known = kind.__module__.startswith(_KNOWN_PACKAGES)
    return not is_known and kind.reset is not gym.Wrapper.reset and kind.step is not gym.Wrapper.step


def without_unused_mask(env: gym.Env, trained_on: gym.Space | None) -> gym.Env:
    """Return `env` without the mask in its observations, if the model was trained on a dict that had none."""
    trained_parts = getattr(trained_on, "spaces", None)
    offered_parts = getattr(env.observation_space, "spaces", None)
    if not isinstance(trained_parts, Mapping) or not isinstance(offered_parts, Mapping):
        return env
    if "action_mask" in offered_parts and "action_mask" not in trained_parts:
        return gym.wrappers.FilterObservation(env, [key for key in offered_parts if key != "action_mask"])
    return env


def _layers(env: gym.Env) -> list[gym.Wrapper]:
    """Return an environment's wrappers, from the inside out."""
    layers: list[gym.Wrapper] = []
    while isinstance(env, gym.Wrapper):
        layers.insert(0, env)
        env = env.env
    return layers
