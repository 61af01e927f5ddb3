"""The plain MLP of the stock algorithms, in a form that does not depend on Stable-Baselines3's class layout."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn


class FlatScorer(nn.Module):
    """Reads the observation's parts alphabetically, which is the space's order and so SB3's."""

    def __init__(self, layers: nn.Sequential) -> None:
        super().__init__()
        self.layers = layers

    @classmethod
    def blank(cls, inputs: int, actions: int, relu: bool, width: int = 64) -> "FlatScorer":
        activation = nn.ReLU if relu else nn.Tanh
        hidden = (nn.Linear(inputs, width), activation(), nn.Linear(width, width), activation())
        return cls(nn.Sequential(*hidden, nn.Linear(width, actions)))

    def forward(self, observation: Mapping[str, Tensor] | Tensor, with_value: bool = False) -> tuple[Tensor, None]:
        if isinstance(observation, Mapping):
            observation = torch.cat([observation[key].float() for key in sorted(observation)], dim=1)
        return self.layers(observation.float().clamp(-1, 1)), None
