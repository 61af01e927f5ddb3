"""Play one episode through Stable-Baselines3's vector wrappers, such as VecNormalize and VecFrameStack."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any, cast

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from asc_agents.policies.batches import Reset, Step
from asc_agents.policies.models.env_wrappers import missing_wrappers
from asc_agents.policies.models.habits import has_seen_fewer, may_change_observations, vec_layers
from asc_agents.policies.models.protocols import Habits, VecWrapper
from asc_gym import AscError
from asc_gym.envs import Observation


class VecWrapped(gym.Wrapper):
    """A single environment whose observations and actions pass through vector wrappers, as a batch of one."""

    def __init__(self, env: gym.Env, vec_wrapper: VecWrapper | None, habits: Habits) -> None:
        super().__init__(env)
        self._inner = _NeverEnding(env)
        self._envs = _wrap(DummyVecEnv([lambda: self._inner]), vec_wrapper, habits)
        self.observation_space = self._envs.observation_space
        self.action_space = self._envs.action_space

    def reset(self, **arguments: Any) -> Reset:
        self._inner.reset_arguments = arguments  # a vector environment's reset takes none
        return _first_row(self._envs.reset()), {}

    def step(self, action: object) -> Step:
        observations, rewards, _, infos = self._envs.step(np.array([action]))
        return _first_row(observations), rewards[0], self._inner.terminated, self._inner.truncated, infos[0]


class _NeverEnding(gym.Wrapper):
    """Hides the episode's end from the vector environment, which would reset it before its plan is read."""

    reset_arguments: dict[str, Any]

    def reset(self, **_: object) -> Reset:
        return self.env.reset(**self.reset_arguments)

    def step(self, action: object) -> Step:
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
        habits: Habits,
    ) -> None:
        self._feed = _feed(n_devices, observation_space, action_space)
        self._has_begun = False
        self.envs = _wrap(self._feed, vec_wrapper, habits)

    def pass_through(self, rows: np.ndarray, last_actions: np.ndarray) -> VecEnvObs:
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


def _feed(count: int, observation_space: gym.Space, action_space: gym.Space) -> _Feed:
    def env_with_only_spaces() -> gym.Env:
        env: gym.Env = gym.Env()
        env.observation_space = observation_space
        env.action_space = action_space
        return env

    return _Feed([env_with_only_spaces] * count)


def _wrap(bare: VecEnv, vec_wrapper: VecWrapper | None, habits: Habits) -> VecEnv:
    """Return `bare` inside the user's wrappers and the model's normalisers, whose statistics are frozen."""
    layers = vec_layers(vec_wrapper(bare)) if vec_wrapper else []
    brought = [layer for layer in layers if may_change_observations(layer)]
    if len(brought) < len(habits.vec_wrappers):
        raise missing_wrappers(habits.vec_wrappers, option="vec_wrapper")
    if habits.lacks_normaliser and not any(isinstance(layer, VecNormalize) for layer in layers):
        raise AscError(
            "the model trained behind VecNormalize, and no longer holds its statistics; give them with "
            "make_policy(model, vec_wrapper=VecNormalize.load(...)), or with --vec-normalize"
        )

    # The pickles come from `habits_of`, never from a file.
    trained = [(depth, pickle.loads(pickled)) for depth, pickled in habits.normalisers]
    built = [layer for layer in layers if isinstance(layer, VecNormalize) and layer.norm_obs]
    for index, normaliser in enumerate(built):
        if has_seen_fewer(normaliser, 1):
            if index >= len(trained):
                raise AscError("vec_wrapper builds a VecNormalize without statistics; use VecNormalize.load there")
            _, layers[layers.index(normaliser)] = trained[index]
    if trained and not built:
        if len(brought) > len(habits.vec_wrappers):
            raise AscError(
                "vec_wrapper has wrappers that the model's own environment lacks, so the place of its VecNormalize "
                "is unknown; put VecNormalize(envs) where it belongs, and it gets the model's statistics"
            )
        for depth, normaliser in trained:
            layers.insert(layers.index(brought[depth]) if depth < len(brought) else len(layers), normaliser)
    return _chained(bare, layers)


def _chained(envs: VecEnv, layers: list[VecEnvWrapper]) -> VecEnv:
    """Put each layer around the one before, and return the outermost."""
    for layer in layers:
        if isinstance(layer, VecNormalize):
            layer.training = False  # a test scenario must not move its statistics
            if layer.venv is None:
                _attach(layer, envs)
        layer.venv = envs
        envs = layer
    return envs


def _attach(normaliser: VecNormalize, envs: VecEnv) -> None:
    try:
        normaliser.set_venv(envs)
    except (AssertionError, ValueError) as error:
        raise AscError("the VecNormalize was trained on other observations than this environment gives") from error


def batch_normaliser(observation_space: gym.Space, habits: Habits) -> Callable[[Observation], Observation]:
    """Return the function with which a model's own VecNormalize scales a batch of observations."""
    layers = vec_layers(_wrap(_feed(1, observation_space, gym.spaces.Discrete(1)), None, habits))

    def normalised(observations: Observation) -> Observation:
        for layer in layers:
            observations = cast(VecNormalize, layer).normalize_obs(observations)
        return observations

    return normalised


def _first_row(batch: VecEnvObs) -> Observation:
    """Return the first copy's observation from a batch."""
    if isinstance(batch, Mapping):
        return {key: part[0] for key, part in batch.items()}
    return batch[0]
