"""ASC-v0's network without an auction. Its weights are shared across devices and stations, so it plays any size."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from asc_agents.learning.networks.layers import LINK_INPUTS, WaitingLinks, link_inputs, station_inputs, unsquash
from asc_gym.tasks import features
from asc_gym.tasks import offline_features as offline

TYPICAL_BLOCKS_PER_DEVICE = 4


class PlainScorer(nn.Module):
    """A graph network over the waiting devices' links, with every weight random at first.

    In each round a device spreads its attention over its links, each station sums what it is sent, and each link
    updates from its station and from the maximum over its device's links. With more than `candidates` stations, only
    that many links of each device are scored, by exact gain.
    """

    def __init__(self, width: int = 24, rounds: int = 2, candidates: int = 10) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds, "candidates": candidates}
        self.link = nn.Linear(LINK_INPUTS, width)
        self.station = nn.Linear(len(offline.STATION_FEATURES) - features.BLOCKS, width)
        self.rounds = nn.ModuleList(_Round(width) for _ in range(rounds))
        self.heads = nn.Linear(width, 2)
        self.value = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """A score for each action, and each observation's value."""
        waiting = WaitingLinks.of(observation, self.sizes["candidates"])
        capacity = unsquash(waiting.stations[:, features.BLOCKS, None], features.BLOCKS_HALF).clamp(min=1)
        state = self.station(station_inputs(waiting.stations))
        hidden = (self.link(link_inputs(waiting.links)) + state.index_select(0, waiting.owners)).relu_()
        hidden, state = hidden.unflatten(0, waiting.absent.shape), state.relu()
        for layer in self.rounds:
            hidden, state = layer(hidden, state, waiting, capacity / TYPICAL_BLOCKS_PER_DEVICE)
        preference, urgency = self.heads(hidden).unbind(dim=2)
        scores = waiting.scores(4 * preference, urgency)
        return scores, waiting.total(self.value(state.detach())) if with_value else None


class _Round(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.attention = nn.Linear(width, 1)
        self.station = nn.Linear(2 * width + 1, width)
        self.from_link = nn.Linear(width, width)
        self.from_device = nn.Linear(width, width, bias=False)
        self.from_station = nn.Linear(width, width, bias=False)

    def forward(self, hidden: Tensor, state: Tensor, waiting: WaitingLinks, room: Tensor) -> tuple[Tensor, Tensor]:
        """`hidden` has shape (candidates, devices, width), and `room` is about how many devices a station can serve."""
        absent = waiting.absent[..., None]
        shares = (4 * self.attention(hidden) + absent).softmax(dim=0)
        sent = torch.zeros_like(state).index_add_(0, waiting.owners, (shares * hidden).flatten(0, 1))
        count = torch.zeros_like(room).index_add_(0, waiting.owners, shares.flatten(0, 1))
        heard = torch.log1p(torch.cat([sent, count], dim=1) * (2 / room))
        state = self.station(torch.cat([state, heard], dim=1)).relu_()
        update = self.from_link(hidden) + self.from_device((hidden + absent).max(dim=0).values.relu())
        update = update + self.from_station(state).index_select(0, waiting.owners).view_as(hidden)
        return update.relu_(), state
