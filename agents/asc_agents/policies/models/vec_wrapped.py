"""Play one episode through Stable-Baselines3's vector wrappers, such as VecNormalize and VecFrameStack."""

import pickle
from collections.abc import Mapping
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize, unwrap_vec_normalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from asc_agents.policies.models.protocols import VecWrapper
from asc_gym import AscError
from asc_gym.envs import Observation

_Reset = tuple[Observation, dict[str, Any]]
_Step = tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]


class VecWrapped(gym.Wrapper):
    """A single environment whose observations and actions pass through vector wrappers, as a batch of one."""

    def __init__(self, env: gym.Env, vec_wrapper: VecWrapper | None, pickled_normaliser: bytes | None) -> None:
        super().__init__(env)
        self._inner = _NeverEnding(env)
        self._envs = _wrap(DummyVecEnv([lambda: self._inner]), vec_wrapper, pickled_normaliser)
        self.observation_space = self._envs.observation_space
        self.action_space = self._envs.action_space

    def reset(self, **arguments: Any) -> _Reset:
        self._inner.reset_arguments = arguments  # a vector environment's reset takes none
        return _first_row(self._envs.reset()), {}

    def step(self, action: object) -> _Step:
        observations, rewards, _, infos = self._envs.step(np.array([action]))
        return _first_row(observations), rewards[0], self._inner.terminated, self._inner.truncated, infos[0]


class _NeverEnding(gym.Wrapper):
    """Hides the episode's end from the vector environment, which would reset it before its plan is read."""

    reset_arguments: dict[str, Any]

    def reset(self, **_: object) -> _Reset:
        return self.env.reset(**self.reset_arguments)

    def step(self, action: object) -> _Step:
        observation, reward, self.terminated, self.truncated, info = self.env.step(action)
        return observation, reward, False, False, info


class DeviceVecWrappers:
    """Passes the devices' observations through vector wrappers, as if each device were one copy of an environment."""

    def __init__(
        self,
        n_devices: int,
        observation_space: gym.Space,
        action_space: gym.Space,
        vec_wrapper: VecWrapper | None,
        pickled_normaliser: bytes | None,
    ) -> None:
        def env_with_only_spaces() -> gym.Env:
            env: gym.Env = gym.Env()
            env.observation_space = observation_space
            env.action_space = action_space
            return env

        self._feed = _Feed([env_with_only_spaces] * n_devices)
        self._has_begun = False
        self.envs = _wrap(self._feed, vec_wrapper, pickled_normaliser)

    def pass_through(self, rows: np.ndarray, last_actions: np.ndarray) -> Observation:
        """Return what the wrappers make of the devices' observations. The first call resets them; later calls step."""
        self._feed.rows = rows
        if not self._has_begun:
            self._has_begun = True
            return self.envs.reset()
        observations, _, _, _ = self.envs.step(last_actions)
        return observations


class _Feed(DummyVecEnv):
    """A vector environment that simulates nothing: its observations are the `rows` that it was last given."""

    rows: np.ndarray

    def reset(self) -> np.ndarray:
        return self.rows

    def step_wait(self) -> VecEnvStepReturn:
        infos: list[dict[str, object]] = [{} for _ in self.rows]
        return self.rows, self.buf_rews.copy(), self.buf_dones.copy(), infos


def _wrap(bare: VecEnv, vec_wrapper: VecWrapper | None, pickled_normaliser: bytes | None) -> VecEnv:
    """Return `bare` inside the user's wrappers and the trained VecNormalize, whose statistics are frozen.

    The pickle comes from `normaliser_snapshot`, never from a file.
    """
    add_users_wrappers = vec_wrapper or (lambda envs: envs)
    envs = add_users_wrappers(bare)
    trained = pickle.loads(pickled_normaliser) if pickled_normaliser else None

    if trained is not None and unwrap_vec_normalize(envs) is None:
        # The length of its observations tells whether it sat inside the user's wrappers or around them.
        if _observation_length(trained) == _observation_length(bare):
            envs = add_users_wrappers(_attach(trained, bare))
        else:
            envs = _attach(trained, envs)

    normaliser = unwrap_vec_normalize(envs)
    if normaliser is None:
        return envs
    normaliser.training = False  # a test scenario must not move its statistics
    if normaliser.norm_obs and _has_no_statistics(normaliser):
        if trained is None:
            raise AscError("vec_wrapper builds a VecNormalize without statistics; use VecNormalize.load there")
        normaliser.obs_rms = trained.obs_rms
    return envs


def _attach(normaliser: VecNormalize, envs: VecEnv) -> VecNormalize:
    """Put a VecNormalize that has no environments around `envs`, and return it."""
    try:
        normaliser.set_venv(envs)
    except (AssertionError, ValueError) as error:
        raise AscError("the VecNormalize was trained on other observations than this environment gives") from error
    return normaliser


def _has_no_statistics(normaliser: VecNormalize) -> bool:
    statistics = normaliser.obs_rms
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return all(part.count < 1 for part in parts)


def _observation_length(envs: VecEnv) -> int:
    return gym.spaces.flatdim(envs.observation_space)


def _first_row(batch: VecEnvObs) -> Observation:
    """Return the first copy's observation from a batch."""
    if isinstance(batch, Mapping):
        return {key: part[0] for key, part in batch.items()}
    return batch[0]
