"""ASC-v0's network with a built-in auction. Its weights are shared, so it plays any size."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from asc_agents.learning.networks.layers import LINK_INPUTS, WaitingLinks, link_inputs, zeroed
from asc_agents.learning.networks.market import Market
from asc_gym.tasks import features
from asc_gym.tasks import offline_features as offline

LEAD_WEIGHT = 50


class LinkScorer(nn.Module):
    """Scores each waiting device's `candidates` best links by exact gain, so the cost grows with N, not N x M.

    A learned `Market` among the waiting devices estimates what each station's RBs are worth. A small network then
    scores each link from its features, its surplus at that estimate and its station's state.
    """

    def __init__(self, width: int = 16, rounds: int = 5, candidates: int = 8) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds, "candidates": candidates}
        self.market = Market(len(offline.STATION_FEATURES) - features.BLOCKS, 2 * width, rounds)
        self.link = nn.Linear(LINK_INPUTS + 3, width)
        self.from_station = nn.Linear(2 * width, width, bias=False)
        self.heads = zeroed(nn.Linear(width, 2))
        self.log_sharpness = nn.Parameter(torch.tensor(0.3))
        self.value = nn.Sequential(nn.Linear(2 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1))

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """A score for each action, and each observation's value."""
        waiting = WaitingLinks.of(observation, self.sizes["candidates"])
        links, owners = waiting.links, waiting.owners
        state, surplus = self.market(waiting.stations, links, owners, waiting.absent)
        gain = links[:, features.GAIN].view_as(surplus)
        surplus = torch.minimum(surplus, gain + 0.02)  # later devices can hardly make a link better than it is now
        lead = surplus - surplus.amax(dim=0)
        market_view = [torch.tanh(30 * lead), torch.tanh(10 * surplus), (30 * (gain - surplus)).clamp(max=3)]
        inputs = torch.cat([link_inputs(links), torch.stack(market_view, dim=-1).flatten(0, 1)], dim=1)
        hidden = self.from_station(state).index_select(0, owners) + self.link(inputs)
        preference, urgency = self.heads(hidden.relu_()).T.unflatten(1, surplus.shape)
        scores = waiting.scores(LEAD_WEIGHT * (2 * self.log_sharpness).exp() * lead + 2 * preference, urgency)
        # The value does not steer the layers that the scores depend on.
        return scores, waiting.total(self.value(state.detach())) if with_value else None
