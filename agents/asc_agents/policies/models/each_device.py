"""Let one model or function play several devices, each as an agent of its own."""

from collections.abc import Sequence
from typing import Any, Protocol

import gymnasium as gym
import numpy as np

from asc_agents.policies.models.device_views import DEFAULT_CHOICE, ByDevice, DeviceView
from asc_agents.policies.models.protocols import VecWrapper
from asc_gym.envs import Observation
from asc_gym.errors import AscError, brief

_HINT = (
    "it plays each device; if it is meant for the whole network, use make_policy(..., per_device=False), "
    "and if for all devices at once, batched=True"
)


class _AskModel(Protocol):
    """Returns a user's model's answer to one device's observation, or to a batch of `rows` observations."""

    def __call__(self, observation: Observation, device: int | None = None, rows: int = 1) -> Any: ...


class EachDevice:
    """Asks one model for the action of each of `devices`, through one episode.

    Its spaces are those that the model sees, after SB3's vector wrappers if the model brings any.
    """

    def __init__(
        self, view: DeviceView, devices: list[int], vec_wrapper: VecWrapper | None, pickled_normaliser: bytes | None
    ) -> None:
        self._view = view
        self._devices = devices
        self._last_choices = np.zeros(len(devices), np.int64)
        self.observation_space, self.action_space = view.spaces(devices[0])
        self._vec_wrappers = None
        if vec_wrapper or pickled_normaliser:
            from asc_agents.policies.models.vec_wrapped import DeviceVecWrappers

            self._vec_wrappers = DeviceVecWrappers(
                len(devices), self.observation_space, self.action_space, vec_wrapper, pickled_normaliser
            )
            self.observation_space = self._vec_wrappers.envs.observation_space

    def act(self, observations: ByDevice, ask_model: _AskModel, in_batches: bool) -> ByDevice:
        """Return the actions of this model's devices. With `in_batches`, the model is asked once for all of them."""
        rows: Sequence[Observation] = [observations[device] for device in self._devices]
        if self._vec_wrappers:
            rows = self._vec_wrappers.pass_through(np.stack(rows), self._last_choices)
        if in_batches and isinstance(rows[0], np.ndarray):
            choices = ask_model(np.stack(rows), rows=len(rows))
        else:
            choices = [
                self._checked_choice(ask_model, row, device) if self._view.is_asked(device) else DEFAULT_CHOICE
                for row, device in zip(rows, self._devices, strict=True)
            ]
        self._last_choices = np.asarray(choices)
        return dict(zip(self._devices, choices, strict=True))

    def _checked_choice(self, ask_model: _AskModel, observation: Observation, device: int) -> int | np.ndarray:
        """Return one device's action. Errors that suggest a policy for the whole network get a hint."""
        try:
            choice = np.asarray(ask_model(observation, device))
        except (IndexError, KeyError) as error:
            advice = ". ".join([_HINT, *getattr(error, "__notes__", ())])
            raise AscError(f"the policy raised {type(error).__name__}: {error}; {advice}") from error
        if not isinstance(self.action_space, gym.spaces.Discrete):  # a wrapper has changed the actions
            return choice
        is_one_integer = choice.size == 1 and choice.dtype.kind in "iu"
        if not is_one_integer or not 0 <= choice.item() < self.action_space.n:
            highest = self.action_space.n - 1
            raise AscError(
                f"the policy must answer with one integer from 0 to {highest}, not {brief(choice.tolist())}: {_HINT}"
            )
        return choice.item()
