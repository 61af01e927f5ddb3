"""The kinds of network, and how one scores the observations of a batch of episodes."""

from collections.abc import Callable, Mapping
from typing import cast, overload

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from asc_agents.learning.networks.forecast import ForecastScorer
from asc_agents.learning.networks.history import History
from asc_agents.learning.networks.levels import LevelScorer
from asc_agents.learning.networks.links import LinkScorer
from asc_agents.learning.networks.mlp import FlatScorer
from asc_agents.learning.networks.options import OptionScorer
from asc_agents.learning.networks.plain import PlainScorer
from asc_agents.learning.networks.powers import PowerScorer
from asc_agents.learning.networks.stations import StationScorer
from asc_agents.learning.networks.worth import WorthScorer
from asc_gym import AscError
from asc_gym.envs import Observation, Parts

NOT_FINITE = "the network's scores are not finite: the observation or the weights hold NaN or infinity"
_LARGEST_FLOAT32 = np.finfo(np.float32).max
NETWORKS: dict[str, Callable[..., nn.Module]] = {
    "links": LinkScorer,
    "plain": PlainScorer,
    "stations": StationScorer,
    "forecast": ForecastScorer,
    "options": OptionScorer,
    "worth": WorthScorer,
    "powers": PowerScorer,
    "levels": LevelScorer,
    "mlp": FlatScorer.blank,
}
"""What builds each kind of network from the `sizes` in its `agent.json`."""


def remembers(network: object) -> bool:
    """Return whether the network, or its class, reads a `History` beside the observation."""
    return getattr(network, "remembers", False)


class Scoring:
    """A network at play. Make a new one for each batch of episodes, and call it once per step."""

    inputs: dict[str, np.ndarray]
    """For a network that remembers: the last observations, with their history."""

    def __init__(self, network: nn.Module, batch: int, n_stations: int) -> None:
        self._network = network
        self._device = str(next(network.parameters()).device)
        self._history = History(batch, n_stations) if remembers(network) else None

    def __call__(self, observations: Observation, masks: ArrayLike) -> np.ndarray:
        """Return a score for each action, and minus infinity where `masks` is false."""
        if self._history is not None:
            observations = self._history.extended(cast(Parts, observations))
            self.inputs = observations
        with torch.inference_mode():
            scores, _ = self._network(as_tensors(observations, self._device), with_value=False)
            scores = scores.cpu().numpy()
        if not np.isfinite(scores).all():
            raise AscError(NOT_FINITE)
        return np.where(masks, scores, -np.inf)


@overload
def as_tensors(observations: np.ndarray, device: str) -> Tensor: ...
@overload
def as_tensors(observations: Mapping[str, np.ndarray], device: str) -> dict[str, Tensor]: ...
def as_tensors(observations: np.ndarray | Mapping[str, np.ndarray], device: str) -> Tensor | dict[str, Tensor]:
    """Return the array, or each array of the mapping, as a tensor on the torch device. float64 becomes float32."""
    if isinstance(observations, Mapping):
        return {key: as_tensors(array, device) for key, array in observations.items()}
    if observations.dtype == np.float64:  # as when a wrapper adds NumPy's noise
        observations = observations.clip(-_LARGEST_FLOAT32, _LARGEST_FLOAT32).astype(np.float32)
    return torch.as_tensor(observations, device=device)
