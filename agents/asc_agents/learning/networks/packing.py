"""Inputs for an all-or-nothing utility: the RBs that a link needs, and those that it would leave free.

Both follow from the observation's sampled RB counts, so above 6 they are estimates.
"""

import torch
from torch import Tensor

from asc_agents.learning.networks.layers import LINK_COLUMNS
from asc_gym.tasks import features

_REMAINDERS = (-3, -2, -1, 0, 1, 2, 3, 4, 5)
PACKING_INPUTS = len(_REMAINDERS) + 3
_TINY = 1e-4


def _widths(like: Tensor) -> Tensor:
    return like.new_tensor((0, *features.SAMPLED_BLOCKS)).diff()


def free_blocks(stations: Tensor, capacity: Tensor) -> Tensor:
    """How many RBs a station could give up at no loss."""
    is_free = stations[:, features.FIRST_LAST : features.FIRST_LAST + len(features.SAMPLED_BLOCKS)] < _TINY
    return torch.minimum(is_free.float() @ _widths(stations)[:, None], capacity)


def packing_inputs(links: Tensor, free: Tensor) -> Tensor:
    utilities = links[:, features.FIRST_UTILITY : LINK_COLUMNS]
    need = 1 + (utilities < utilities[:, -1:].clamp(min=2 * _TINY) - _TINY).float() @ _widths(links)[:, None]
    left = free - need
    remainders = (1 - (left - links.new_tensor(_REMAINDERS)).abs()).clamp(min=0)
    return torch.cat([2 * remainders, 2 * need.log() - 3, need.clamp(max=12) / 3 - 1.5, torch.tanh(left / 8)], dim=1)
