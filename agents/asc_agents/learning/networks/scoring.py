"""The kinds of network, and how one scores the observations of a batch of episodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import nn

from asc_agents.learning.networks.forecast import ForecastScorer
from asc_agents.learning.networks.history import History
from asc_agents.learning.networks.links import LinkScorer
from asc_agents.learning.networks.mlp import FlatScorer
from asc_agents.learning.networks.options import OptionScorer
from asc_agents.learning.networks.plain import PlainScorer
from asc_agents.learning.networks.stations import StationScorer
from asc_agents.learning.networks.worth import WorthScorer
from asc_gym import AscError
from asc_gym.envs import Observation

NOT_FINITE = "the network's scores are not finite: the observation or the weights hold NaN or infinity"
_LARGEST = np.finfo(np.float32).max
NETWORKS: dict[str, Any] = {
    "links": LinkScorer,
    "plain": PlainScorer,
    "stations": StationScorer,
    "forecast": ForecastScorer,
    "options": OptionScorer,
    "worth": WorthScorer,
    "mlp": FlatScorer.blank,
}


def remembers(network: Any) -> bool:
    """Whether the network, or its class, reads a `History` beside the observation."""
    return getattr(network, "remembers", False)


class Scoring:
    """A network at play. Make a new one for each batch of episodes, and call it once per step."""

    def __init__(self, network: nn.Module, batch: int, n_stations: int) -> None:
        self._network, self._device = network, str(next(network.parameters()).device)
        self._history = History(batch, n_stations) if remembers(network) else None

    def __call__(self, observations: Observation, masks: Any) -> np.ndarray:
        """A score for each action, and minus infinity for the masked ones."""
        if self._history:
            self.inputs = observations = self._history.extended(observations)
        with torch.inference_mode():
            scores = self._network(as_tensors(observations, self._device), with_value=False)[0].cpu().numpy()
        if not np.isfinite(scores).all():
            raise AscError(NOT_FINITE)
        return np.where(masks, scores, -np.inf)


def as_tensors(observations: Observation, device: str) -> Any:
    if isinstance(observations, Mapping):
        return {key: as_tensors(array, device) for key, array in observations.items()}
    if observations.dtype == np.float64:  # as NumPy's noise makes an observation
        observations = observations.clip(-_LARGEST, _LARGEST).astype(np.float32)
    return torch.as_tensor(observations, device=device)
