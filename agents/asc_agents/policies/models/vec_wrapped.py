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
    def __init__(self, env: gym.Env, vec_wrapper: Callable[[VecEnv], VecEnv] | None, snapshot: bytes | None) -> None:
        super().__init__(env)
        self._inner = _NeverEnding(env)
        self._envs = _wrapped(DummyVecEnv([lambda: self._inner]), vec_wrapper, snapshot)
        self.observation_space, self.action_space = self._envs.observation_space, self._envs.action_space

    def reset(self, **arguments: Any) -> Any:
        self._inner.reset_arguments = arguments
        return _first(self._envs.reset()), {}

    def step(self, action: Any) -> Any:
        observations, rewards, _, infos = self._envs.step(np.array([action]))
        return _first(observations), rewards[0], self._inner.terminated, self._inner.truncated, infos[0]


class _Feed(DummyVecEnv):
    """Copies that show whatever they were last given."""

    rows: np.ndarray

    def reset(self) -> np.ndarray:
        return self.rows

    def step_wait(self) -> Any:
        return self.rows, self.buf_rews.copy(), self.buf_dones.copy(), [{} for _ in self.rows]


class Fed:
    """Passes the devices' observations through the wrappers, as those of one copy each."""

    def __init__(self, count: int, spaces: tuple[Any, Any], vec_wrapper: Any, snapshot: bytes | None) -> None:
        def blank() -> gym.Env:
            env: gym.Env = gym.Env()
            env.observation_space, env.action_space = spaces
            return env

        self._feed, self._begun = _Feed([blank] * count), False
        self.envs = _wrapped(self._feed, vec_wrapper, snapshot)

    def passed(self, rows: np.ndarray, last_actions: np.ndarray) -> Any:
        self._feed.rows, begun, self._begun = rows, self._begun, True
        return self.envs.step(last_actions)[0] if begun else self.envs.reset()


def _wrapped(bare: VecEnv, vec_wrapper: Callable[[VecEnv], VecEnv] | None, snapshot: bytes | None) -> VecEnv:
    """`snapshot` is a pickled VecNormalize of our own making, which goes where its spaces fit."""
    wrap = vec_wrapper or (lambda envs: envs)
    envs, trained = wrap(bare), snapshot and pickle.loads(snapshot)
    if trained and unwrap_vec_normalize(envs) is None:
        envs = wrap(_attached(trained, bare)) if _length(trained) == _length(bare) else _attached(trained, envs)
    normalizer = unwrap_vec_normalize(envs)
    if normalizer is None:
        return envs
    normalizer.training = False  # a test scenario must not move its statistics
    if normalizer.norm_obs and _is_blank(normalizer):
        if not trained:
            raise AscError("vec_wrapper builds a VecNormalize without statistics; use VecNormalize.load there")
        normalizer.obs_rms = trained.obs_rms
    return envs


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
