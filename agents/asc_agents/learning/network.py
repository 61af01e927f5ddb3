"""The network for ASC-v0. Its weights are shared across devices and stations, so it plays any size."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from asc_agents.learning.market import EXCLUDED, LINK_INPUTS, Market, link_inputs
from asc_gym.envs import features, offline


class LinkScorer(nn.Module):
    """Scores each waiting device's `candidates` best links by exact gain, so the cost grows with N, not N x M.

    A learned `Market` among the waiting devices estimates what each station's RBs are worth. A small network then
    scores each link from its features, its surplus at that estimate and its station's state.
    """

    def __init__(self, width: int = 16, rounds: int = 3, candidates: int = 4, order: float = 1.0, anneal=0., sharp=0., hs=2) -> None:
        super().__init__()
        self.candidates, self.order = candidates, order
        self.market = Market(len(offline.STATION_FEATURES) - features.BLOCKS, 2 * width, rounds, anneal)
        self.hs=hs
        self.link = nn.Linear(LINK_INPUTS + 3, width)
        self.from_station = nn.Linear(2 * width, width, bias=False)
        self.heads = nn.Linear(width, 2)
        nn.init.zeros_(self.heads.weight)
        self.log_sharpness = nn.Parameter(torch.tensor(sharp))
        self.value = nn.Sequential(nn.Linear(2 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1))

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """A score for each action, and each observation's value. All-zero devices and stations are padding."""
        batch = len(observation["devices"])
        waiting = observation["devices"].reshape(batch, -1, len(offline.DEVICE_FEATURES))[..., offline.IS_WAITING]
        stations = observation["stations"].reshape(-1, len(offline.STATION_FEATURES))
        n_devices, n_stations = waiting.shape[1], len(stations) // batch
        all_links = observation["links"].reshape(-1, n_stations, len(offline.LINK_FEATURES))

        rows = waiting.reshape(-1).nonzero()[:, 0]
        links = all_links.index_select(0, rows)
        keys = torch.add(links[..., features.GAIN], links[..., features.SIGNAL], alpha=1e-3)  # signal breaks ties
        chosen = keys.topk(min(self.candidates, n_stations), dim=1, sorted=False).indices.T
        actions = (rows * n_stations + chosen).reshape(-1)
        owners = (rows // n_devices * n_stations + chosen).reshape(-1)
        links = all_links.flatten(0, 1).index_select(0, actions)
        present = stations[:, features.BLOCKS, None] > 0
        absent = torch.where(present, 0.0, EXCLUDED).index_select(0, owners).view(chosen.shape)

        state, surplus = self.market(stations, stations[:, features.BLOCKS :], links, owners, absent)
        surplus = torch.minimum(surplus, links[:, features.GAIN].view_as(surplus) + 0.02)
        lead = surplus - surplus.amax(dim=0)
        extra = torch.stack([torch.tanh(30 * lead), torch.tanh(10 * surplus), 30 * (links[:, features.GAIN].view_as(surplus) - surplus).clamp(-.1,.1)], dim=-1).flatten(0, 1)
        hidden = self.from_station(state).index_select(0, owners) + self.link(torch.cat([link_inputs(links), extra], 1))
        preference, urgency = self.heads(hidden.relu_()).T.unflatten(1, chosen.shape)

        choice = (50 * (2 * self.log_sharpness).exp() * lead + self.hs * preference + absent).log_softmax(dim=0)
        first = self.order * (choice.exp().detach() * urgency).sum(dim=0)
        scores = links.new_full((all_links.shape[0] * n_stations,), EXCLUDED)
        scores = scores.index_put_((actions,), (choice + first).reshape(-1)).view(batch, -1)
        if not with_value:
            return scores, None
        # The value is a sum over stations, and does not steer the layers that the scores depend on.
        return scores, (self.value(state.detach()) * present).view(batch, -1).sum(dim=1, keepdim=True)
