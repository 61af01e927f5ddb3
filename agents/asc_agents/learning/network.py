"""The network for ASC-v0. Its weights are shared across devices and stations, so it plays any size."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from asc_agents.learning.layers import EXCLUDED, LINK_INPUTS, link_inputs, zeroed
from asc_agents.learning.market import Market
from asc_gym.tasks import features, offline


class LinkScorer(nn.Module):
    """Scores each waiting device's `candidates` best links by exact gain, so the cost grows with N, not N x M.

    A learned `Market` among the waiting devices estimates what each station's RBs are worth. A small network then
    scores each link from its features, its surplus at that estimate and its station's state. A score is the
    log-probability of the station for that device, plus the device's urgency, so sure and urgent choices come first.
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
        """A score for each action, and each observation's value. All-zero devices and stations are padding."""
        batch = len(observation["devices"])
        waiting = observation["devices"].reshape(batch, -1, len(offline.DEVICE_FEATURES))[..., offline.IS_WAITING]
        stations = observation["stations"].reshape(-1, len(offline.STATION_FEATURES))
        n_devices, n_stations = waiting.shape[1], len(stations) // batch
        all_links = observation["links"].reshape(-1, n_stations, len(offline.LINK_FEATURES))

        rows = waiting.reshape(-1).nonzero()[:, 0]
        # The signal breaks ties between equal gains.
        keys = torch.add(all_links[..., features.GAIN], all_links[..., features.SIGNAL], alpha=1e-3)
        count = min(self.sizes["candidates"], n_stations)
        chosen = keys.index_select(0, rows).topk(count, dim=1, sorted=False).indices.T
        actions = (rows * n_stations + chosen).reshape(-1)
        owners = (rows // n_devices * n_stations + chosen).reshape(-1)
        links = all_links.flatten(0, 1).index_select(0, actions)
        present = stations[:, features.BLOCKS, None] > 0
        absent = torch.where(present, 0.0, EXCLUDED).index_select(0, owners).view(chosen.shape)

        state, surplus = self.market(stations, links, owners, absent)
        gain = links[:, features.GAIN].view_as(surplus)
        surplus = torch.minimum(surplus, gain + 0.02)  # later devices can hardly make a link better than it is now
        lead = surplus - surplus.amax(dim=0)
        market_view = [torch.tanh(30 * lead), torch.tanh(10 * surplus), (30 * (gain - surplus)).clamp(max=3)]
        inputs = torch.cat([link_inputs(links), torch.stack(market_view, dim=-1).flatten(0, 1)], dim=1)
        hidden = self.from_station(state).index_select(0, owners) + self.link(inputs)
        preference, urgency = self.heads(hidden.relu_()).T.unflatten(1, chosen.shape)

        choice = (50 * (2 * self.log_sharpness).exp() * lead + 2 * preference + absent).log_softmax(dim=0)
        first = (choice.exp().detach() * urgency).sum(dim=0)
        scores = links.new_full((all_links.shape[0] * n_stations,), EXCLUDED)
        scores = scores.index_put_((actions,), (choice + first).reshape(-1)).view(batch, -1)
        if not with_value:
            return scores, None
        # The value is a sum over stations, and does not steer the layers that the scores depend on.
        return scores, (self.value(state.detach()) * present).view(batch, -1).sum(dim=1, keepdim=True)
