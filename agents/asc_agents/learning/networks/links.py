"""ASC-v0's network with a built-in auction. Its weights are shared, so it plays any size."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from asc_agents.learning.networks.parts.auction_layer import AuctionLayer
from asc_agents.learning.networks.parts.layers import LINK_INPUTS, WaitingLinks, link_inputs, zeroed
from asc_gym.tasks import features
from asc_gym.tasks import offline_features as offline

_LEAD_WEIGHT = 50
_MOST_ABOVE_GAIN = 0.02  # later devices can hardly make a link better than it is now
_SURPLUS_INPUTS = 3


class LinkScorer(nn.Module):
    """Scores each waiting device's `candidates` best links by exact gain, so the cost grows with N, not N x M.

    An `AuctionLayer` among the waiting devices estimates what each station's RBs are worth. A small network then
    scores each link from its features, its surplus at that estimate and its station's state.
    """

    def __init__(self, width: int = 16, rounds: int = 5, candidates: int = 8) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds, "candidates": candidates}
        station_width = 2 * width
        self.market = AuctionLayer(len(offline.STATION_FEATURES) - features.BLOCKS, station_width, rounds)
        self.link = nn.Linear(LINK_INPUTS + _SURPLUS_INPUTS, width)
        self.from_station = nn.Linear(station_width, width, bias=False)
        self.heads = zeroed(nn.Linear(width, 2))
        self.log_sharpness = nn.Parameter(torch.tensor(0.3))
        self.value = nn.Sequential(nn.Linear(station_width, station_width), nn.ReLU(), nn.Linear(station_width, 1))

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """Return a score for each action, and each observation's value."""
        waiting = WaitingLinks.of(observation, self.sizes["candidates"])
        state, surplus = self.market(waiting.stations, waiting.links, waiting.owners, waiting.absent)

        # These have shape (candidates, waiting devices).
        gain = waiting.links[:, features.GAIN].view_as(surplus)
        surplus = torch.minimum(surplus, gain + _MOST_ABOVE_GAIN)
        lead = surplus - surplus.amax(dim=0)  # 0 for a device's best link, and negative for the others
        surplus_inputs = [torch.tanh(30 * lead), torch.tanh(10 * surplus), (30 * (gain - surplus)).clamp(max=3)]

        inputs = torch.cat([link_inputs(waiting.links), torch.stack(surplus_inputs, dim=-1).flatten(0, 1)], dim=1)
        hidden = self.from_station(state).index_select(0, waiting.owners) + self.link(inputs)
        correction, urgency = self.heads(hidden.relu_()).T.unflatten(1, surplus.shape)
        sharpness = _LEAD_WEIGHT * (2 * self.log_sharpness).exp()
        scores = waiting.scores(sharpness * lead + 2 * correction, urgency)
        if not with_value:
            return scores, None
        # Detached, so that the value does not steer the layers that the scores depend on.
        return scores, waiting.total(self.value(state.detach()))
