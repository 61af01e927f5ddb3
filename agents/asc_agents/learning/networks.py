"""The kinds of network, and how one scores the observations of a batch of episodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import nn

from asc_agents.learning.compiled.scorers import CompiledLinkScorer, CompiledPlainScorer
from asc_agents.learning.flat_network import FlatScorer
from asc_agents.learning.forecast_network import ForecastScorer
from asc_agents.learning.history import History
from asc_agents.learning.network import LinkScorer
from asc_agents.learning.online_network import StationScorer
from asc_agents.learning.option_network import OptionScorer
from asc_agents.learning.plain_network import PlainScorer
from asc_gym import AscError
from asc_gym.envs import Observation
from asc_gym.tasks import offline

NOT_FINITE = "the network's scores are not finite: the observation or the weights hold NaN or infinity"
_LARGEST = np.finfo(np.float32).max
NETWORKS: dict[str, Any] = {
    "links": LinkScorer,
    "plain": PlainScorer,
    "stations": StationScorer,
    "forecast": ForecastScorer,
    "options": OptionScorer,
    "mlp": FlatScorer.blank,
}
_TWINS: dict[type, Any] = {LinkScorer: CompiledLinkScorer, PlainScorer: CompiledPlainScorer}


def remembers(network: Any) -> bool:
    """Whether the network, or its class, reads a `History` beside the observation."""
    return getattr(network, "remembers", False)


class Scoring:
    """A network at play. Make a new one for each batch of episodes, and call it once per step."""

    def __init__(self, network: nn.Module, batch: int, n_stations: int, device: str = "cpu") -> None:
        self._network, self._device = network, device
        self._history = History(batch, n_stations) if remembers(network) else None
        self._twin = _TWINS.get(type(network)) if batch == 1 and device == "cpu" else None
        self._n_stations = n_stations
        self._compiled: Any = None

    def __call__(self, observations: Observation, masks: Any) -> np.ndarray:
        """A score for each action, and minus infinity for the masked ones."""
        if self._history:
            self.inputs = observations = self._history.extended(observations)
        if self._twin:
            n_devices = observations["devices"].shape[-1] // len(offline.DEVICE_FEATURES)
            self._compiled = self._compiled or self._twin(self._network, n_devices, self._n_stations)
            scores = self._compiled({key: _single(observations[key]) for key in ("devices", "stations", "links")})[None]
        else:
            with torch.inference_mode():
                scores = self._network(as_tensors(observations, self._device), with_value=False)[0].cpu().numpy()
        if not np.isfinite(scores).all():
            raise AscError(NOT_FINITE)
        return np.where(masks, scores, -np.inf)


def as_tensors(observations: Observation, device: str) -> Any:
    if isinstance(observations, Mapping):
        return {key: as_tensors(array, device) for key, array in observations.items()}
    return torch.as_tensor(_single(observations) if observations.dtype == np.float64 else observations, device=device)


def _single(array: Any) -> np.ndarray:
    """In single precision. NumPy's noise makes an observation double."""
    return np.ascontiguousarray(array.clip(-_LARGEST, _LARGEST) if array.dtype == np.float64 else array, np.float32)
