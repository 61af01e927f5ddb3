"""Rounds in which the waiting devices bid for stations, so that the stations learn what is still to come.

Shapes are written with B observations, N devices, M stations and C candidate stations of each device.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

NEPERS_PER_DB = math.log(10) / 10
_CANDIDATES = 2
_BID_WIDTH = 12
_N_CLAIMS = 3  # what a station adds up over its bidders: two learned amounts, and their number
_RISE_UNIT_DB = 4


class Bidders(NamedTuple):
    """What stays the same in all rounds. An SINR is that at the power cap, with only noise."""

    signal_db: Tensor  # (B, N, C)
    station: Tensor  # (B, N C, M) is 1 at each candidate's station
    leak: Tensor  # (B, N C, M) the SINR at every other station, over the RBs of the band
    waiting: Tensor  # (B, N, 1)
    weight: Tensor  # (B, N, C)
    rise_db: Tensor  # (B, M) of the present interference over the noise
    capacity: Tensor  # (B, M, 1)

    @classmethod
    def of(
        cls, signal_db: Tensor, waiting: Tensor, weight: Tensor, rise_db: Tensor, capacity: Tensor, band_blocks: Tensor
    ) -> "Bidders":
        """Keep each device's strongest stations of `signal_db`, which has the shape (B, N, M)."""
        n_stations = signal_db.shape[2]
        best_db, candidates = signal_db.topk(min(_CANDIDATES, n_stations), dim=2)
        station = nn.functional.one_hot(candidates, n_stations).to(signal_db.dtype)
        leak = (torch.exp(signal_db * NEPERS_PER_DB) / band_blocks)[:, :, None] * (1 - station)
        return cls(
            best_db, station.flatten(1, 2), leak.flatten(1, 2), waiting, weight.expand_as(best_db), rise_db, capacity
        )


def coming_rise_db(learned: Tensor) -> Tensor:
    """Return how far a station expects its interference still to rise, from any learned number."""
    return _RISE_UNIT_DB * nn.functional.softplus(learned)


class BidRound(nn.Module):
    """Stations announce three numbers, each waiting device answers with a soft choice, and the stations take it in."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.announce = nn.Linear(width, 3)
        self.bid = nn.Sequential(nn.Linear(4, _BID_WIDTH), nn.ReLU(), nn.Linear(_BID_WIDTH, 1 + _N_CLAIMS))
        self.update = nn.Sequential(nn.Linear(2 * width + _N_CLAIMS + 2, width), nn.ReLU(), nn.Linear(width, width))

    def forward(self, state: Tensor, neighbours: Tensor, bidders: Bidders) -> Tensor:
        """Return the stations' next state, (B, M, width). `neighbours` weighs the other stations of each."""
        price, log_fragility, coming = self.announce(state).unbind(dim=2)
        coming_db = coming_rise_db(coming)
        heard_db = bidders.rise_db + coming_db

        # What each candidate looks like to its device, shape (B, N, C).
        shape = bidders.signal_db.shape
        own_price, own_heard_db = (bidders.station @ torch.stack([price, heard_db], dim=2)).view(*shape, 2).unbind(3)
        loss_per_leak = torch.exp(log_fragility - heard_db * NEPERS_PER_DB)
        harm = torch.log((bidders.leak @ loss_per_leak[..., None]).view(shape) + 1e-3) / 3
        signal = ((bidders.signal_db - own_heard_db) / 10 - 1).clamp(-3, 3)

        # The terms beside the learned ones make a first guess: strong, harmless links send, and at less power.
        bid = self.bid(torch.stack([signal, own_price, harm, bidders.weight], dim=3))
        liking = 3 * (bid[..., 0] + signal.clamp(max=0.5) - harm.clamp(min=0))
        with_silence = nn.functional.pad(liking, (0, 1))
        chance = with_silence.softmax(dim=2)[..., :-1] * bidders.waiting
        power = chance * torch.sigmoid(3 * (bid[..., 1] - signal))
        claims = chance[..., None] * nn.functional.softplus(nn.functional.pad(bid[..., 2:], (0, 1), value=1.0))

        demand = torch.log1p(6 * (bidders.station.transpose(1, 2) @ claims.flatten(1, 2)) / bidders.capacity) - 1
        added = (power.flatten(1)[:, None] @ bidders.leak)[:, 0]
        caused_rise = torch.log1p(added * torch.exp(-bidders.rise_db * NEPERS_PER_DB))
        rises = torch.stack([caused_rise, caused_rise - coming_db * NEPERS_PER_DB], dim=2)
        return state + self.update(torch.cat([state, neighbours @ state, demand, rises], dim=2))
