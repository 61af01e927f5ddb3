"""The layer with which the ASC-v0 network estimates what each station's RBs are worth."""

import torch
from torch import Tensor, nn

from asc_agents.learning.layers import LINK_COLUMNS, unsquash, zeroed
from asc_gym.envs import features

_COUNTS = len(features.SAMPLED_BLOCKS)


class Market(nn.Module):
    """An auction, unrolled for a few rounds, whose opening prices, steps and temperatures are learned.

    It reads only the observation. In each round, waiting devices bid softly for (link, RB count) pairs, each station
    offers the RBs that its present devices value least, and a small network moves the station's price.
    """

    def __init__(self, inputs: int, width: int, rounds: int) -> None:
        super().__init__()
        self.counts: Tensor
        self.register_buffer("counts", torch.tensor([0.0, *features.SAMPLED_BLOCKS])[:, None], persistent=False)
        self.station_in = nn.Linear(inputs, width)
        self.update = nn.ModuleList(nn.Linear(width + 4, width) for _ in range(rounds))
        self.opening = zeroed(nn.Linear(width, 1))
        self.adjust = nn.ModuleList(zeroed(nn.Linear(width, 2)) for _ in range(rounds))
        self.log_sharpness = nn.Parameter(torch.linspace(0, 0.3, rounds)[:, None].repeat(1, 2))

    def forward(self, stations: Tensor, links: Tensor, owners: Tensor, absent: Tensor) -> tuple[Tensor, Tensor]:
        """Each station's state, and each link's surplus at the final prices.

        `absent` has shape (candidates, devices) and is EXCLUDED for padding. `links` and their stations, `owners`,
        are flat in the same order.
        """
        capacity = unsquash(stations[:, features.BLOCKS], features.BLOCKS_HALF).clamp(min=1)
        utilities = nn.functional.pad(links[:, features.FIRST_UTILITY : LINK_COLUMNS].T, (0, 0, 1, 0))
        utilities = (utilities + absent.view(-1)).contiguous()
        offers = torch.cat([torch.minimum(self.counts, capacity), capacity[None]])
        last = stations[:, features.FIRST_LAST : features.FIRST_LAST + _COUNTS]
        costs = offers * torch.cat([last[:, :1], last, stations[:, features.VALUE, None]], dim=1).T

        state = self.station_in(stations[:, features.BLOCKS :].sqrt() * 4 - 1.5).relu_()
        log_price = (self.opening(state)[:, 0] - 3.3).clamp(max=0)
        sharpness = (2 * self.log_sharpness).exp()
        for bidding, offering, update, adjust in zip(
            50 * sharpness[:, 0], 30 * sharpness[:, 1], self.update, self.adjust, strict=True
        ):
            price = log_price.exp()
            surplus = torch.addcmul(utilities, self.counts, price.index_select(0, owners), value=-1)
            bids = (surplus * bidding).view(len(surplus) * len(absent), -1).softmax(dim=0).view_as(surplus)
            demand = torch.zeros_like(price).index_add_(0, owners, (self.counts.T @ bids)[0])
            supply = (((offers * price - costs) * offering).softmax(dim=0) * offers).sum(dim=0)
            excess = (demand - supply) / (0.5 * (capacity + demand) + 2)
            heard = torch.stack([3 * excess, torch.log1p(demand / capacity), supply / capacity, log_price + 3], dim=1)
            state = state + update(torch.cat([state, heard], dim=1)).relu_()
            shift, step = adjust(state).T
            log_price = (log_price + 0.3 * shift + (0.7 + step) * excess).clamp(-12, 0)
        surplus = torch.addcmul(utilities[1:], self.counts[1:], log_price.exp().index_select(0, owners), value=-1)
        return state, surplus.amax(dim=0).view_as(absent)
