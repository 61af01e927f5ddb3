"""Lets one model or function play every device of ASC-Mobile-v0."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief

_HINT = "it plays each device; if it is meant for the whole network, use make_policy(..., per_device=False)"


class EachDevice:
    """Its spaces are those that the model sees, after SB3's vector wrappers if it brings any."""

    def __init__(self, n_devices: int, spaces: tuple[Any, Any], vec_wrapper: Any, snapshot: bytes | None) -> None:
        self.observation_space, self.action_space = spaces
        self._wrapped, self.normalises = None, False
        self._choices = np.zeros(n_devices, np.int64)
        if vec_wrapper or snapshot:
            from asc_agents.policies.models.vec_wrapped import Fed

            self._wrapped = Fed(n_devices, spaces, vec_wrapper, snapshot)
            self.observation_space, self.normalises = self._wrapped.envs.observation_space, self._wrapped.normalises

    def act(self, env: Any, answer: Callable[..., Any], in_batches: bool) -> np.ndarray:
        rows = env.device_observations()
        if self._wrapped:
            rows = self._wrapped.passed(rows, self._choices)
        if in_batches:
            self._choices = answer(rows, rows=len(rows))
        else:
            self._choices = np.zeros(len(rows), np.int64)
            for device in np.flatnonzero(env.association >= 0).tolist():
                self._choices[device] = self._choice(answer, rows[device], device)
        return env.stations_for(self._choices)

    def _choice(self, answer: Callable[..., Any], row: np.ndarray, device: int) -> int:
        try:
            choice = np.asarray(answer(row, device))
        except (IndexError, KeyError) as error:
            raise AscError(f"the policy raised {type(error).__name__}: {error}; {_HINT}") from error
        if choice.size != 1 or choice.dtype.kind not in "iu" or not 0 <= choice.item() < self.action_space.n:
            limit = self.action_space.n - 1
            raise AscError(
                f"the policy must answer with one integer from 0 to {limit}, not {brief(choice.tolist())}: {_HINT}"
            )
        return choice.item()
