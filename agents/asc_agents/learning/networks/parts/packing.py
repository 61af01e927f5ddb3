"""Inputs for an all-or-nothing utility: the RBs that a link needs, and those that it would leave free.

Both follow from the observation's sampled RB counts, so above 6 they are estimates.
"""

import torch
from torch import Tensor

from asc_agents.learning.networks.parts.layers import LAST_COLUMNS, UTILITY_COLUMNS
from asc_gym.tasks import features

_REMAINDERS = (-3, -2, -1, 0, 1, 2, 3, 4, 5)  # each of these numbers of RBs left free has an input of its own
PACKING_INPUTS = len(_REMAINDERS) + 3
_TINY = 1e-4  # a smaller utility counts as none


def _gaps(like: Tensor) -> Tensor:
    """Return how many RBs each sampled count adds to the one before, as a column on the device of `like`."""
    return like.new_tensor((0, *features.SAMPLED_BLOCKS)).diff()[:, None]


def free_blocks(stations: Tensor, capacity: Tensor) -> Tensor:
    """Return how many RBs each station could give up at no loss, shape (stations, 1)."""
    is_free = stations[:, LAST_COLUMNS] < _TINY
    return torch.minimum(is_free.float() @ _gaps(stations), capacity)


def packing_inputs(links: Tensor, free: Tensor) -> Tensor:
    """Return `PACKING_INPUTS` numbers for each link, on how well it fits the `free` RBs of its station."""
    utilities = links[:, UTILITY_COLUMNS]
    top_utility = utilities[:, -1:].clamp(min=2 * _TINY)  # so that a useless link needs more than any count
    falls_short = utilities < top_utility - _TINY
    needed = 1 + falls_short.float() @ _gaps(links)
    left = free - needed
    one_hot_left = (1 - (left - links.new_tensor(_REMAINDERS)).abs()).clamp(min=0)
    inputs = [2 * one_hot_left, 2 * needed.log() - 3, needed.clamp(max=12) / 3 - 1.5, torch.tanh(left / 8)]
    return torch.cat(inputs, dim=1)
