"""What our vector environments for Stable-Baselines3 share."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from asc_agents.policies.models.protocols import TRAINING_MARK
from asc_agents.support.seeds import as_training_seed
from asc_gym.envs import SavedState
from asc_gym.errors import AscError, brief


class SavedEpisodes(NamedTuple):
    """Each network's episode at one moment, with what its report at the end will need."""

    episodes: list[SavedState[Any]]
    returns: np.ndarray
    lengths: np.ndarray

    @classmethod
    def require(cls, state: object, shape: tuple[int, ...]) -> None:
        """Refuse a state unless its `returns` have this shape."""
        if not isinstance(state, cls) or state.returns.shape != shape:
            raise AscError(f"set_state needs what get_state returned for the same copies, not {brief(state)}")


class TrainingEnvs(VecEnv):
    """A `VecEnv` that never draws a test or a validation scenario."""

    def __init__(self, num_envs: int, observation_space: gym.Space, action_space: gym.Space) -> None:
        action_space = copy.copy(action_space)
        setattr(action_space, TRAINING_MARK, True)
        super().__init__(num_envs, observation_space, action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give each copy a training seed that follows from this one. SB3's `seed=0` would play the test scenarios."""
        first_seed, *_ = super().seed(seed)  # which draws one for None
        assert first_seed is not None
        return super().seed(as_training_seed(first_seed))

    def _checked_count(self, actions: np.ndarray) -> np.ndarray:
        array = np.asarray(actions)
        if array.shape != (self.num_envs, *(self.action_space.shape or ())):
            raise AscError(f"give one action for each of {self.num_envs} copies, not an array of shape {array.shape}")
        return array

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Claim SB3's Monitor and no other wrapper, since the copies report episodes just as that does."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
