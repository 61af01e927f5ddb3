"""Plays one episode through Stable-Baselines3's vector wrappers, such as VecNormalize and VecFrameStack."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize, unwrap_vec_normalize

from asc_gym import AscError


class _NeverEnding(gym.Wrapper):
    """Hides the episode's end from the vector environment, which would reset it before its plan is read."""

    reset_arguments: dict[str, Any]

    def reset(self, **_: Any) -> Any:
        return self.env.reset(**self.reset_arguments)

    def step(self, action: Any) -> Any:
        observation, reward, self.terminated, self.truncated, info = self.env.step(action)
        return observation, reward, False, False, info


class VecWrapped(gym.Wrapper):
    """`snapshot` is a pickled VecNormalize of our own making. It goes where its spaces fit."""

    def __init__(self, env: gym.Env, vec_wrapper: Callable[[VecEnv], VecEnv] | None, snapshot: bytes | None) -> None:
        super().__init__(env)
        self._inner = _NeverEnding(env)
        bare, wrap = DummyVecEnv([lambda: self._inner]), vec_wrapper or (lambda envs: envs)
        self._envs, trained = wrap(bare), snapshot and pickle.loads(snapshot)
        if trained and unwrap_vec_normalize(self._envs) is None:
            is_innermost = _length(trained) == _length(bare)
            self._envs = wrap(_attached(trained, bare)) if is_innermost else _attached(trained, self._envs)
        normalizer = unwrap_vec_normalize(self._envs)
        self.normalises = normalizer is not None and normalizer.norm_obs
        if normalizer is not None:
            normalizer.training = False  # a test scenario must not move its statistics
            if self.normalises and not trained and _is_blank(normalizer):
                raise AscError("vec_wrapper builds a VecNormalize without statistics; use VecNormalize.load there")
            if self.normalises and trained and _is_blank(normalizer):
                normalizer.obs_rms = trained.obs_rms
        self.observation_space, self.action_space = self._envs.observation_space, self._envs.action_space

    def reset(self, **arguments: Any) -> Any:
        self._inner.reset_arguments = arguments
        return _first(self._envs.reset()), {}

    def step(self, action: Any) -> Any:
        observations, rewards, _, infos = self._envs.step(np.array([action]))
        return _first(observations), rewards[0], self._inner.terminated, self._inner.truncated, infos[0]


def _first(batch: Any) -> Any:
    return {key: part[0] for key, part in batch.items()} if isinstance(batch, Mapping) else batch[0]


def _length(envs: VecEnv) -> int:
    return gym.spaces.flatdim(envs.observation_space)


def _is_blank(normalizer: VecNormalize) -> bool:
    statistics = normalizer.obs_rms
    return all(part.count < 1 for part in (statistics.values() if isinstance(statistics, dict) else [statistics]))


def _attached(normalizer: VecNormalize, envs: VecEnv) -> VecNormalize:
    try:
        normalizer.set_venv(envs)
    except (AssertionError, ValueError) as error:
        raise AscError("the VecNormalize was trained on other observations than this environment gives") from error
    return normalizer
