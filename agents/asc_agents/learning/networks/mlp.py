"""The MLP of Stable-Baselines3's algorithms, in a form that does not depend on that library's class layout."""

from collections.abc import Mapping
from typing import Self, cast

import torch
from torch import Tensor, nn

_USUAL_DEPTH = 2


class FlatScorer(nn.Module):
    """Scores each action from the whole observation as one vector.

    It reads the observation's parts alphabetically, which is the space's order and so SB3's.
    """

    def __init__(self, layers: nn.Sequential) -> None:
        super().__init__()
        self.layers = layers

    @classmethod
    def blank(cls, inputs: int, actions: int, relu: int, width: int = 64, depth: int = _USUAL_DEPTH) -> Self:
        """Return an untrained MLP with `depth` hidden layers. `relu` is 1 for ReLU and 0 for tanh."""
        activation = nn.ReLU if relu else nn.Tanh
        hidden: list[nn.Module] = []
        for _ in range(depth):
            hidden += [nn.Linear(inputs, width), activation()]
            inputs = width
        return cls(nn.Sequential(*hidden, nn.Linear(width, actions)))

    @classmethod
    def sizes_of(cls, layers: nn.Sequential) -> dict[str, int] | None:
        """Return the arguments with which `blank` builds layers like these, or None if it cannot."""
        has_hidden_layer = len(layers) >= 3
        if not has_hidden_layer:
            return None
        first = cast(nn.Linear, layers[0])
        last = cast(nn.Linear, layers[-1])
        sizes = {
            "inputs": first.in_features,
            "actions": last.out_features,
            "relu": int(isinstance(layers[1], nn.ReLU)),
            "width": first.out_features,
        }
        depth = len(layers) // 2  # a hidden layer is a linear one and its activation
        if depth != _USUAL_DEPTH:
            sizes["depth"] = depth
        with torch.device("meta"):  # draws no random numbers
            rebuilt = cls.blank(**sizes).layers
        return sizes if repr(rebuilt) == repr(layers) else None

    def forward(self, observation: Mapping[str, Tensor] | Tensor, with_value: bool = False) -> tuple[Tensor, None]:
        """Return a score for each action, and None, since this network has no value."""
        if isinstance(observation, Mapping):
            observation = torch.cat([observation[key].float() for key in sorted(observation)], dim=1)
        return self.layers(observation.float().clamp(-1, 1)), None
