"""The plain MLP of the stock algorithms, in a form that does not depend on Stable-Baselines3's class layout."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn


class FlatScorer(nn.Module):
    """Reads the observation's parts alphabetically, which is the space's order and so SB3's."""

    def __init__(self, layers: nn.Sequential) -> None:
        super().__init__()
        self.layers = layers

    @classmethod
    def blank(cls, inputs: int, actions: int, relu: bool, width: int = 64, depth: int = 2) -> "FlatScorer":
        activation = nn.ReLU if relu else nn.Tanh
        hidden = [
            part for index in range(depth) for part in (nn.Linear(width if index else inputs, width), activation())
        ]
        return cls(nn.Sequential(*hidden, nn.Linear(width, actions)))

    @classmethod
    def sizes_of(cls, layers: Any) -> dict[str, int] | None:
        """The arguments with which `blank` gives such layers, if there are any."""
        if len(layers) < 3:
            return None
        sizes = {"inputs": layers[0].in_features, "actions": layers[-1].out_features}
        sizes |= {"relu": int(isinstance(layers[1], nn.ReLU)), "width": layers[0].out_features}
        sizes |= {} if len(layers) == 5 else {"depth": len(layers) // 2}
        with torch.device("meta"):  # draws no random numbers
            return sizes if repr(cls.blank(**sizes).layers) == repr(layers) else None

    def forward(self, observation: Mapping[str, Tensor] | Tensor, with_value: bool = False) -> tuple[Tensor, None]:
        if isinstance(observation, Mapping):
            observation = torch.cat([observation[key].float() for key in sorted(observation)], dim=1)
        return self.layers(observation.float().clamp(-1, 1)), None
