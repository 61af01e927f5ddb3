"""The types of what a user brings: a model or a function, and its wrappers. Nothing here loads SB3 or PettingZoo."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, Union

import gymnasium as gym
from gymnasium.wrappers.utils import RunningMeanStd

from asc_gym.envs import Observation

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
    from stable_baselines3.common.vec_env import VecEnv, VecNormalize


TRAINING_MARK = "asc_draws_training_scenarios"
"""An attribute of the action space of `make_sb3_env`. SB3 saves that space, so a loaded model still shows it."""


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


class TrainedNormaliser(NamedTuple):
    """A pickled VecNormalize, and how many of the model's other vector wrappers lay inside it."""

    depth: int
    pickled: bytes


class Habits(NamedTuple):
    """The wrappers that a model trained behind, from the inside out. A function shows none."""

    vec_wrappers: Sequence[str] = ()
    normalisers: Sequence[TrainedNormaliser] = ()
    lacks_normaliser: bool = False
    """Whether it shows that it had a VecNormalize, and holds none."""
    env_wrappers: Sequence[str] = ()
    statistics: Sequence[RunningMeanStd] = ()
    """Those of each NormalizeObservation among `env_wrappers`, if they are known."""

    @property
    def had_vec_wrappers(self) -> bool:
        return bool(self.vec_wrappers or self.normalisers or self.lacks_normaliser)
