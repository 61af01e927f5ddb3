"""Plays one episode through Stable-Baselines3's vector wrappers, such as VecNormalize and VecFrameStack."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, unwrap_vec_normalize


class _NeverEnding(gym.Wrapper):
    """Hides the episode's end from the vector environment, which would reset it before its plan is read."""

    reset_arguments: dict[str, Any]

    def reset(self, **_: Any) -> Any:
        return self.env.reset(**self.reset_arguments)

    def step(self, action: Any) -> Any:
        observation, reward, self.terminated, self.truncated, info = self.env.step(action)
        return observation, reward, False, False, info


class VecWrapped(gym.Wrapper):
    def __init__(self, env: gym.Env, vec_wrapper: Callable[[VecEnv], VecEnv]) -> None:
        super().__init__(env)
        self._inner = _NeverEnding(env)
        self._envs = vec_wrapper(DummyVecEnv([lambda: self._inner]))
        if (normalizer := unwrap_vec_normalize(self._envs)) is not None:
            normalizer.training = False  # a test scenario must not move its statistics
        self.observation_space, self.action_space = self._envs.observation_space, self._envs.action_space

    def reset(self, **arguments: Any) -> Any:
        self._inner.reset_arguments = arguments
        return _first(self._envs.reset()), {}

    def step(self, action: Any) -> Any:
        observations, rewards, _, infos = self._envs.step(np.array([action]))
        return _first(observations), rewards[0], self._inner.terminated, self._inner.truncated, infos[0]


def _first(batch: Any) -> Any:
    return {key: part[0] for key, part in batch.items()} if isinstance(batch, Mapping) else batch[0]
