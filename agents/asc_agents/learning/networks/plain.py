"""ASC-v0's network without an auction. Its weights are shared across devices and stations, so it plays any size."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from asc_agents.learning.networks.parts.layers import (
    LINK_INPUTS,
    TYPICAL_BLOCKS_PER_DEVICE,
    Round,
    WaitingLinks,
    link_inputs,
    station_inputs,
    unsquash,
)
from asc_agents.learning.networks.parts.packing import PACKING_INPUTS, free_blocks, packing_inputs
from asc_gym.tasks import features
from asc_gym.tasks import offline_features as offline


class PlainScorer(nn.Module):
    """A graph network over the waiting devices' links, with every weight random at first.

    In each round a device spreads its attention over its links, each station sums what it is sent, and each link
    updates from its station and from the maximum over its device's links. With more than `candidates` stations, only
    that many links of each device are scored, by exact gain. With `packing=1`, links also have `packing_inputs`.
    """

    def __init__(self, width: int = 24, rounds: int = 2, candidates: int = 10, packing: int = 0) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds, "candidates": candidates}
        n_inputs = LINK_INPUTS
        if packing:
            self.sizes["packing"] = 1
            n_inputs += PACKING_INPUTS
        self.link = nn.Linear(n_inputs, width)
        self.station = nn.Linear(len(offline.STATION_FEATURES) - features.BLOCKS, width)
        self.rounds = nn.ModuleList(Round(width) for _ in range(rounds))
        self.heads = nn.Linear(width, 2)
        self.value = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """Return a score for each action, and each observation's value."""
        waiting = WaitingLinks.of(observation, self.sizes["candidates"])
        capacity = unsquash(waiting.stations[:, features.BLOCKS, None], features.BLOCKS_HALF).clamp(min=1)
        room = capacity / TYPICAL_BLOCKS_PER_DEVICE
        inputs = link_inputs(waiting.links)
        if "packing" in self.sizes:
            free = free_blocks(waiting.stations, capacity).index_select(0, waiting.owners)
            inputs = torch.cat([inputs, packing_inputs(waiting.links, free)], dim=1)

        state = self.station(station_inputs(waiting.stations))
        hidden = (self.link(inputs) + state.index_select(0, waiting.owners)).relu_()
        hidden = hidden.unflatten(0, waiting.absent.shape)  # (candidates, waiting devices, width)
        state = state.relu()
        for layer in self.rounds:
            hidden, state = layer(hidden, state, waiting.owners, waiting.absent, room)

        preference, urgency = self.heads(hidden).unbind(dim=2)
        scores = waiting.scores(4 * preference, urgency)
        if not with_value:
            return scores, None
        # Detached, so that the value does not steer the layers that the scores depend on.
        return scores, waiting.total(self.value(state.detach()))
