"""The pieces that both networks share."""

import torch
from torch import Tensor, nn

from asc_gym.tasks import features

EXCLUDED = -1e4
LINK_COLUMNS = len(features.LINK_FEATURES)
LINK_INPUTS = LINK_COLUMNS + 1


def link_inputs(links: Tensor) -> Tensor:
    """Link features, plus a magnified view of the small differences on which good choices turn."""
    return torch.cat(
        [links[..., :LINK_COLUMNS] * 2 - 0.7, torch.tanh(20 * links[..., features.ADVANTAGE, None])], dim=-1
    )


def unsquash(squashed: Tensor, half: float) -> Tensor:
    """Undoes the observation's x / (x + half)."""
    return half * squashed / (1 - squashed)


def zeroed(layer: nn.Linear) -> nn.Linear:
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer
