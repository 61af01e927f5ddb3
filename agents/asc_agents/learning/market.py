"""The layers that both networks share."""

import torch
from torch import Tensor, nn

from asc_gym.envs import features

EXCLUDED = -1e4
_LINK_COLUMNS = len(features.LINK_FEATURES)
_COUNTS = len(features.SAMPLED_BLOCKS)
LINK_INPUTS = _LINK_COLUMNS + 1


def link_inputs(links: Tensor) -> Tensor:
    """Link features, plus a magnified view of the small differences on which good choices turn."""
    return torch.cat([links[..., :_LINK_COLUMNS] * 2 - 0.7, torch.tanh(20 * links[..., features.ADVANTAGE, None])], dim=-1)


def unsquash(squashed: Tensor, half: float) -> Tensor:
    """Undoes the observation's x / (x + half)."""
    return half * squashed / (1 - squashed)


class Market(nn.Module):
    def __init__(self, inputs: int, width: int, rounds: int, anneal=0) -> None:
        super().__init__()
        self.counts: Tensor
        self.register_buffer("counts", torch.tensor([0.0, *features.SAMPLED_BLOCKS])[:, None], persistent=False)
        self.station_in = nn.Linear(inputs, width)
        self.update = nn.ModuleList(nn.Linear(width + 4, width) for _ in range(rounds))
        self.adjust = nn.ModuleList(nn.Linear(width, 2) for _ in range(rounds + 1))
        for layer in self.adjust:
            nn.init.zeros_(layer.weight)
            nn.init.zeros_(layer.bias)
        self.log_sharpness = nn.Parameter(torch.linspace(0, anneal, rounds)[:, None].repeat(1, 2))

    def forward(self, stations: Tensor, inputs: Tensor, links: Tensor, owners: Tensor, absent: Tensor) -> tuple[Tensor, Tensor]:
        capacity = unsquash(stations[:, features.BLOCKS], features.BLOCKS_HALF).clamp(min=1)
        utilities = nn.functional.pad(links[:, features.FIRST_UTILITY : _LINK_COLUMNS].T, (0, 0, 1, 0)) + absent.view(-1)
        utilities = utilities.contiguous()
        offers = torch.cat([torch.minimum(self.counts, capacity), capacity[None]])
        last = stations[:, features.FIRST_LAST : features.FIRST_LAST + _COUNTS]
        costs = offers * torch.cat([last[:, :1], last, stations[:, features.VALUE, None]], dim=1).T
        state = self.station_in(inputs.sqrt() * 4 - 1.5).relu_()
        log_price = self.adjust[0](state)[:, 0] - 3.3
        for sharpness, update, adjust in zip(self.log_sharpness.mul(2).exp(), self.update, self.adjust[1:], strict=True):
            price = log_price.exp()
            surplus = torch.addcmul(utilities, self.counts, price.index_select(0, owners), value=-1)
            bids = (surplus * (50 * sharpness[0])).view(-1, absent.shape[1]).softmax(dim=0).view_as(surplus)
            demand = torch.zeros_like(price).index_add_(0, owners, (self.counts.T @ bids)[0])
            supply = (((offers * price - costs) * (30 * sharpness[1])).softmax(dim=0) * offers).sum(dim=0)
            excess = (demand - supply) / (0.5 * (capacity + demand) + 2)
            heard = torch.stack([3 * excess, torch.log1p(demand / capacity), supply / capacity, log_price + 3], dim=1)
            state = state + update(torch.cat([state, heard], dim=1)).relu_()
            shift, step = adjust(state).T
            log_price = (log_price + 0.3 * shift + (0.7 + step) * excess).clamp(-12, 0)
        surplus = torch.addcmul(utilities[1:], self.counts[1:], log_price.exp().index_select(0, owners), value=-1)
        return state, surplus.max(dim=0).values.view_as(absent)
