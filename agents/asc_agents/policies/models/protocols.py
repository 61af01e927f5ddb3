"""The types of what a user brings: a model or a function, and its wrappers. Nothing here loads SB3 or PettingZoo."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, Union

import gymnasium as gym

from asc_gym.envs import Observation

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
    from stable_baselines3.common.vec_env import VecEnv, VecNormalize


class Predictor(Protocol):
    """An object with SB3's `predict`. It may take any of `state`, `episode_start`, `deterministic`, `action_masks`."""

    def predict(self, observation: Observation, /, *args: Any, **kwargs: Any) -> object:
        """Return an action, or an action and the next recurrent state."""


UsersModel: TypeAlias = Predictor | Callable[[Observation], object]
"""A model, or a function from observation to action."""

EnvWrapper: TypeAlias = Callable[[gym.Env], gym.Env]
ParallelWrapper: TypeAlias = Callable[["ParallelEnv"], "ParallelEnv"]
VecWrapper: TypeAlias = Callable[["VecEnv"], "VecEnv"]
VecWrapperOrNormalize: TypeAlias = Union[VecWrapper, "VecNormalize"]
