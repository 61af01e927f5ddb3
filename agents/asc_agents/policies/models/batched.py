"""A user's model or function that takes the observations of many episodes at once."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import gymnasium as gym
import numpy as np

from asc_agents.policies.interface import BatchPlayer, core_of
from asc_agents.policies.models.model import Model, SharedNetwork
from asc_agents.policies.models.protocols import UsersModel
from asc_gym.envs import Observation
from asc_gym.errors import AscError


class BatchedModel(Model):
    """`make_policy` explains what it is given. A single episode is a batch of one."""

    def __init__(self, model: UsersModel, env_options: Mapping[str, object] | None, per_device: bool | None) -> None:
        super().__init__(model, env_options=env_options, per_device=per_device)
        if self._pickled_normaliser:
            raise AscError("batched cannot apply a model's VecNormalize; leave it out, or normalise in a function")

    def act(self, observation: Observation) -> Any:
        if self._each_device:
            of_devices = np.stack(list(observation.values()))
            (choices,) = self._ask_devices(of_devices[None])
            return dict(enumerate(choices))
        if isinstance(observation, Mapping):
            batch = {key: array[None] for key, array in observation.items()}
        else:
            batch = observation[None]
        masks = self._action_masks()
        action_shape = self.env.action_space.shape or ()
        (action,) = self._ask(batch, (1, *action_shape), lambda: None if masks is None else masks[None])
        return action

    def batch_player(self, envs: gym.vector.VectorEnv) -> BatchPlayer:
        """Return the function from the observations of these episodes, which have just begun, to their actions."""
        self.reset()
        copies = [env.unwrapped for env in getattr(envs, "envs", ())]
        if not (copies and self._plays_each_device(core_of(copies[0]))):
            masks = getattr(envs, "action_masks", lambda: None)
            return lambda observations: self._ask(observations, envs.action_space.shape or (), masks)

        def for_each_device(_observations: Observation) -> np.ndarray:
            choices = self._ask_devices(np.stack([env.device_observations() for env in copies]))
            return np.stack([env.stations_for(own) for env, own in zip(copies, choices, strict=True)])

        return for_each_device

    def _ask_devices(self, observations: np.ndarray) -> np.ndarray:
        """Return a choice for each device of each episode. `observations` has the shape (episodes, N, features)."""
        n_episodes, n_devices, _ = observations.shape
        if isinstance(self.model, SharedNetwork):  # SB3 takes only one axis of rows
            rows = observations.reshape(n_episodes * n_devices, -1)
            return self._ask(rows, (len(rows),), masks=lambda: None).reshape(n_episodes, n_devices)
        return self._ask(observations, (n_episodes, n_devices), masks=lambda: None)

    def _ask(self, observations: Observation, shape: tuple[int, ...], masks: Callable[[], object]) -> np.ndarray:
        """Return the model's actions, which must have this shape, and keep its recurrent state."""
        answer = self._answer(observations, device=None, rows=shape[0], masks=masks)
        has_state = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(_as_array(answer[0])) == len(shape)
        answer, self._states[None] = answer if has_state else (answer, None)

        actions = _as_array(answer)
        if actions.shape != shape or actions.dtype.kind not in "iu":
            raise AscError(
                f"a batched policy must return integers in the shape {shape}, with the episodes as the first axis, "
                f"but it gave {actions.dtype} in the shape {actions.shape}"
            )
        return actions


def _as_array(answer: object) -> np.ndarray:
    is_tensor = hasattr(answer, "detach")  # it may be on a GPU
    return np.asarray(cast(Any, answer).detach().cpu() if is_tensor else answer)
