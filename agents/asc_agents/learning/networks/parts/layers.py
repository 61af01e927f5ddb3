"""The pieces that the networks share."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import torch
from torch import Tensor, nn

from asc_gym.tasks import features
from asc_gym.tasks import offline_features as offline

EXCLUDED = -1e4
"""The score of what cannot be chosen. A softmax gives it no weight, and unlike minus infinity it leads to no NaN."""
LINK_COLUMNS = len(features.LINK_FEATURES)
LINK_INPUTS = LINK_COLUMNS + 1
"""How many numbers `link_inputs` gives for each link."""
UTILITY_COLUMNS = slice(features.FIRST_UTILITY, LINK_COLUMNS)
"""A link's utility with each of the sampled numbers of RBs."""
LAST_COLUMNS = slice(features.FIRST_LAST, features.FIRST_LAST + len(features.SAMPLED_BLOCKS))
"""What a station's last RBs are worth, each, for each of the sampled numbers of RBs."""
BELOW_ONE = 1 - 1e-6
TYPICAL_BLOCKS_PER_DEVICE = 4
_SIGNAL_TIE_BREAK = 1e-3  # the weight of a link's signal beside its gain


def link_inputs(links: Tensor) -> Tensor:
    """Return the links' features, plus a magnified view of the small advantages on which good choices turn."""
    centred = links[..., :LINK_COLUMNS] * 2 - 0.7
    magnified_advantage = torch.tanh(20 * links[..., features.ADVANTAGE, None])
    return torch.cat([centred, magnified_advantage], dim=-1)


def station_inputs(stations: Tensor) -> Tensor:
    """Return the stations' features without their positions. A square root spreads out the small values."""
    return stations[..., features.BLOCKS :].sqrt() * 4 - 1.5


def in_range(shares: Tensor) -> Tensor:
    """Clamp features to [0, 1). Noise or a wrapper can push them to where roots and `unsquash` are not finite."""
    return shares.clamp(0, BELOW_ONE)


def unsquash(squashed: Tensor, half: float) -> Tensor:
    """Return x, given the observation's x / (x + half)."""
    return half * squashed / (1 - squashed)


def zeroed(layer: nn.Linear) -> nn.Linear:
    """Set the layer's weights and bias to zero, and return it."""
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


def with_candidates(observation: Mapping[str, Tensor], candidates: int) -> dict[str, Tensor]:
    """Return a batch of ASC-v0's observations in which W waiting devices keep their C links of largest gain.

    In place of `links` it has `waiting`, (W,), their rows among the batch's devices; `candidate_stations`, (W, C); and
    `candidate_links`, (W, C, features).
    """
    n_stations = observation["stations"][0].numel() // len(offline.STATION_FEATURES)
    all_links = observation["links"].reshape(-1, n_stations, len(offline.LINK_FEATURES))
    is_waiting = observation["devices"].reshape(len(all_links), -1)[:, offline.IS_WAITING] > 0.5
    rows = is_waiting.nonzero()[:, 0]

    if candidates < n_stations:
        merit = torch.add(all_links[..., features.GAIN], all_links[..., features.SIGNAL], alpha=_SIGNAL_TIE_BREAK)
        chosen = merit.index_select(0, rows).topk(candidates, dim=1, sorted=False).indices
        links = all_links.flatten(0, 1).index_select(0, (rows[:, None] * n_stations + chosen).flatten())
        links = links.unflatten(0, chosen.shape)
    else:
        chosen = torch.arange(n_stations, device=rows.device).expand(len(rows), -1)
        links = all_links.index_select(0, rows)
    others = {key: part for key, part in observation.items() if key != "links"}
    return others | {"waiting": rows, "candidate_stations": chosen, "candidate_links": links}


class WaitingLinks(NamedTuple):
    """The best links of the waiting devices in a batch of ASC-v0's observations. All-zero stations are padding.

    The whole batch is one graph of S stations and W waiting devices, each with C candidate links.
    """

    stations: Tensor  # (S, features)
    links: Tensor  # (C * W, features)
    actions: Tensor  # (C * W,) each link's place in the batch's flattened scores
    owners: Tensor  # (C * W,) each link's row of `stations`
    absent: Tensor  # (C, W) EXCLUDED for a link to padding, and otherwise 0
    present: Tensor  # (S, 1) false for padding
    batch: int
    n_actions: int  # in one observation

    @classmethod
    def of(cls, observation: Mapping[str, Tensor], candidates: int) -> Self:
        """Pick each waiting device's `candidates` links of largest gain, unless `with_candidates` has done so."""
        if "links" in observation:
            observation = with_candidates(observation, candidates)
        batch = len(observation["devices"])
        stations = in_range(observation["stations"].reshape(-1, len(offline.STATION_FEATURES)))
        n_devices = observation["devices"][0].numel() // len(offline.DEVICE_FEATURES)
        n_stations = len(stations) // batch

        rows = observation["waiting"]
        chosen = observation["candidate_stations"].T
        episodes = rows // n_devices
        actions = (rows * n_stations + chosen).reshape(-1)
        owners = (episodes * n_stations + chosen).reshape(-1)
        links = observation["candidate_links"].transpose(0, 1).flatten(0, 1).clamp(-1, 1)
        present = stations[:, features.BLOCKS, None] > 0
        absent = torch.where(present, 0.0, EXCLUDED).index_select(0, owners).view(chosen.shape)
        return cls(stations, links, actions, owners, absent, present, batch, n_actions=n_devices * n_stations)

    def scores(self, preference: Tensor, urgency: Tensor) -> Tensor:
        """Return a score for each action, shape (batch, actions), from two numbers for each link, each shape (C, W).

        A link scores its log-probability among its device's links, plus the device's urgency. So sure and urgent
        choices come first. Every other action scores EXCLUDED.
        """
        log_chances = (preference + self.absent).log_softmax(dim=0)
        device_urgency = (log_chances.exp().detach() * urgency).sum(dim=0)
        scores = self.links.new_full((self.batch * self.n_actions,), EXCLUDED)
        scores.index_put_((self.actions,), (log_chances + device_urgency).reshape(-1))
        return scores.view(self.batch, self.n_actions)

    def total(self, per_station: Tensor) -> Tensor:
        """Return each observation's sum over its stations, shape (batch, 1)."""
        return (per_station * self.present).view(self.batch, -1).sum(dim=1, keepdim=True)


class Round(nn.Module):
    """One round of message passing between links and stations.

    Each device spreads its attention over its links, each station sums what it is sent, and each link updates.
    """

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
        """Return the links' new `hidden`, (candidates, devices, width), and the stations' new `state`, (S, width).

        `owners` and `absent` are as in `WaitingLinks`. `room`, (S, 1), is about how many devices each station can
        serve, and `weights`, (devices, 1), is how much each device counts.
        """
        absent = absent[..., None]
        shares = (4 * self.attention(hidden) + absent).softmax(dim=0) * weights

        messages = torch.zeros_like(state).index_add_(0, owners, (shares * hidden).flatten(0, 1))
        device_counts = torch.zeros_like(room).index_add_(0, owners, shares.flatten(0, 1))
        heard = torch.log1p(torch.cat([messages, device_counts], dim=1) * (2 / room))
        state = self.station(torch.cat([state, heard], dim=1)).relu_()

        update = self.from_link(hidden)
        best_of_device = (hidden + absent).amax(dim=0).relu()
        update = update + self.from_device(best_of_device)
        update = update + self.from_station(state).index_select(0, owners).view_as(hidden)
        return update.relu_(), state
