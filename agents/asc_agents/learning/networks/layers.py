"""The pieces that the networks share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from asc_gym.tasks import features
from asc_gym.tasks import offline_features as offline

EXCLUDED = -1e4
LINK_COLUMNS = len(features.LINK_FEATURES)
LINK_INPUTS = LINK_COLUMNS + 1
BELOW_ONE = 1 - 1e-6
TYPICAL_BLOCKS_PER_DEVICE = 4


def link_inputs(links: Tensor) -> Tensor:
    """Link features, plus a magnified view of the small differences on which good choices turn."""
    return torch.cat(
        [links[..., :LINK_COLUMNS] * 2 - 0.7, torch.tanh(20 * links[..., features.ADVANTAGE, None])], dim=-1
    )


def station_inputs(stations: Tensor) -> Tensor:
    """All but the position. The root spreads out the small values."""
    return stations[..., features.BLOCKS :].sqrt() * 4 - 1.5


def in_range(shares: Tensor) -> Tensor:
    """Noise or a wrapper can push a feature to where roots and `unsquash` are not finite."""
    return shares.clamp(0, BELOW_ONE)


def unsquash(squashed: Any, half: float) -> Any:
    """Undoes the observation's x / (x + half)."""
    return half * squashed / (1 - squashed)


def zeroed(layer: nn.Linear) -> nn.Linear:
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


class WaitingLinks(NamedTuple):
    """The best links of the waiting devices in a batch of ASC-v0's observations. All-zero stations are padding.

    `absent` has shape (candidates, waiting devices), and is EXCLUDED for padding. `links`, their `actions` and their
    `owners`, which index `stations`, are flat in the same order.
    """

    stations: Tensor
    links: Tensor
    actions: Tensor
    owners: Tensor
    absent: Tensor
    present: Tensor
    shape: tuple[int, int]

    @classmethod
    def of(cls, observation: Mapping[str, Tensor], candidates: int) -> "WaitingLinks":
        batch = len(observation["devices"])
        waiting = observation["devices"].reshape(batch, -1, len(offline.DEVICE_FEATURES))[..., offline.IS_WAITING]
        stations = in_range(observation["stations"].reshape(-1, len(offline.STATION_FEATURES)))
        n_devices, n_stations = waiting.shape[1], len(stations) // batch
        all_links = observation["links"].reshape(-1, n_stations, len(offline.LINK_FEATURES))

        rows = (waiting.reshape(-1) > 0.5).nonzero()[:, 0]
        if candidates < n_stations:
            # The signal breaks ties between equal gains.
            keys = torch.add(all_links[..., features.GAIN], all_links[..., features.SIGNAL], alpha=1e-3)
            chosen = keys.index_select(0, rows).topk(candidates, dim=1, sorted=False).indices.T
        else:
            chosen = torch.arange(n_stations, device=rows.device)[:, None].expand(-1, len(rows))
        actions = (rows * n_stations + chosen).reshape(-1)
        owners = (rows // n_devices * n_stations + chosen).reshape(-1)
        links = all_links.flatten(0, 1).index_select(0, actions).clamp(-1, 1)
        present = stations[:, features.BLOCKS, None] > 0
        absent = torch.where(present, 0.0, EXCLUDED).index_select(0, owners).view(chosen.shape)
        return cls(stations, links, actions, owners, absent, present, (batch, n_devices * n_stations))

    def scores(self, preference: Tensor, urgency: Tensor) -> Tensor:
        """A link's log-probability for its device, plus the device's urgency, so sure and urgent choices come first."""
        choice = (preference + self.absent).log_softmax(dim=0)
        first = (choice.exp().detach() * urgency).sum(dim=0)
        scores = self.links.new_full((self.shape[0] * self.shape[1],), EXCLUDED)
        return scores.index_put_((self.actions,), (choice + first).reshape(-1)).view(self.shape)

    def total(self, per_station: Tensor) -> Tensor:
        """Each observation's sum over its stations."""
        return (per_station * self.present).view(self.shape[0], -1).sum(dim=1, keepdim=True)


class Round(nn.Module):
    """Each device spreads its attention over its links, each station sums what it is sent, and each link updates."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.attention = nn.Linear(width, 1)
        self.station = nn.Linear(2 * width + 1, width)
        self.from_link = nn.Linear(width, width)
        self.from_device = nn.Linear(width, width, bias=False)
        self.from_station = nn.Linear(width, width, bias=False)

    def forward(
        self, hidden: Tensor, state: Tensor, owners: Tensor, absent: Tensor, room: Tensor, weights: Tensor | float = 1
    ) -> tuple[Tensor, Tensor]:
        """`hidden` has shape (candidates, devices, width), and `room` is about how many devices a station can serve."""
        absent = absent[..., None]
        shares = (4 * self.attention(hidden) + absent).softmax(dim=0) * weights
        sent = torch.zeros_like(state).index_add_(0, owners, (shares * hidden).flatten(0, 1))
        count = torch.zeros_like(room).index_add_(0, owners, shares.flatten(0, 1))
        heard = torch.log1p(torch.cat([sent, count], dim=1) * (2 / room))
        state = self.station(torch.cat([state, heard], dim=1)).relu_()
        update = self.from_link(hidden) + self.from_device((hidden + absent).max(dim=0).values.relu())
        update = update + self.from_station(state).index_select(0, owners).view_as(hidden)
        return update.relu_(), state
