"""Lets one model or function play several devices of ASC-Mobile-v0."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.policies.models.device_views import ByDevice, DeviceView
from asc_gym.errors import AscError, brief

_HINT = "it plays each device; if it is meant for the whole network, use make_policy(..., per_device=False)"


class EachDevice:
    """Its spaces are those that the model sees, after SB3's vector wrappers if it brings any."""

    def __init__(self, view: DeviceView, devices: list[int], vec_wrapper: Any, snapshot: bytes | None) -> None:
        self._view, self._devices = view, devices
        self.observation_space, self.action_space = spaces = view.spaces(devices[0])
        self._wrapped = None
        self._choices = np.zeros(len(devices), np.int64)
        if vec_wrapper or snapshot:
            from asc_agents.policies.models.vec_wrapped import Fed

            self._wrapped = Fed(len(devices), spaces, vec_wrapper, snapshot)
            self.observation_space = self._wrapped.envs.observation_space

    def act(self, observations: ByDevice, answer: Callable[..., Any], in_batches: bool) -> ByDevice:
        rows: Any = [observations[device] for device in self._devices]
        if self._wrapped:
            rows = self._wrapped.passed(np.stack(rows), self._choices)
        if in_batches and isinstance(rows[0], np.ndarray):
            choices = answer(np.stack(rows), rows=len(rows))
        else:
            pairs = zip(rows, self._devices, strict=True)
            choices = [self._choice(answer, row, device) if self._view.is_asked(device) else 0 for row, device in pairs]
        self._choices = np.asarray(choices)
        return dict(zip(self._devices, choices, strict=True))

    def _choice(self, answer: Callable[..., Any], row: Any, device: int) -> Any:
        try:
            choice = np.asarray(answer(row, device))
        except (IndexError, KeyError) as error:
            advice = ". ".join([_HINT, *getattr(error, "__notes__", ())])
            raise AscError(f"the policy raised {type(error).__name__}: {error}; {advice}") from error
        if not isinstance(self.action_space, gym.spaces.Discrete):
            return choice
        if choice.size != 1 or choice.dtype.kind not in "iu" or not 0 <= choice.item() < self.action_space.n:
            limit = self.action_space.n - 1
            raise AscError(
                f"the policy must answer with one integer from 0 to {limit}, not {brief(choice.tolist())}: {_HINT}"
            )
        return choice.item()
