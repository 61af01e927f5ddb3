"""ASC-Online-v0's network with a memory. Its weights are shared across stations, so it plays any size."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from asc_agents.learning.networks import history
from asc_agents.learning.networks.layers import (
    EXCLUDED,
    LINK_COLUMNS,
    LINK_INPUTS,
    in_range,
    link_inputs,
    station_inputs,
    unsquash,
)
from asc_gym.tasks import features
from asc_gym.tasks import online_features as online

_COUNTS = len(features.SAMPLED_BLOCKS)
_PRIOR_ARRIVALS = 9.0  # one link's shadowing has about nine times the variance of the stations' interference
_SIGNAL_LEVELS_DB = (0.0, 12.0)
_TYPICAL_PRICE = 0.05  # of an RB, as a share of the best utility
_ALL_OR_NOTHING_PRICE = 0.15
_CELL_WIDTH, _SHARPNESS = 8, 50.0


class Forecast(NamedTuple):
    scores: Tensor
    prices: Tensor
    values: Tensor


class ForecastScorer(nn.Module):
    """Scores each station for the arriving device, from the observation and its `History`.

    It estimates where in the area later devices will appear, and how strong each station is there. In each round the
    area's cells divide their devices among the stations, which update their state from that demand and from the
    stations that they share it with. A station's state gives what its RBs are worth, and that the link's score.
    """

    remembers = True

    def __init__(self, width: int = 48, rounds: int = 3, reserves: int = 0) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds} | ({"reserves": reserves} if reserves else {})
        self.cell_in, self.cell_out = nn.Linear(4, _CELL_WIDTH), _mlp(2 * _CELL_WIDTH, _CELL_WIDTH, 1)
        self.station_in = _mlp(len(online.STATION_FEATURES) - features.BLOCKS + 15, width, width)
        self.appeal = nn.ModuleList(nn.Linear(width, 1) for _ in range(rounds))
        self.reach = nn.Parameter(torch.full((rounds,), 2.0))
        self.update = nn.ModuleList(_mlp(2 * width + 5, width, width) for _ in range(rounds))
        self.worth = nn.Linear(width, 1 + _COUNTS)
        self.link = _mlp(LINK_INPUTS + 3 + width, width, 1)
        self.value = _mlp(width, width, 1)
        self.reserve = Reserve(width, reserves) if reserves else None

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """A score for each station, and each observation's value. All-zero stations are padding."""
        forecast = self.forecast(observation)
        return forecast.scores, forecast.values if with_value else None

    def forecast(self, observation: Mapping[str, Tensor]) -> Forecast:
        arrival = in_range(observation["arrival"])[:, None]
        stations = in_range(observation["stations"]).reshape(len(arrival), -1, len(online.STATION_FEATURES))
        links = observation["links"].clamp(-1, 1).reshape(len(arrival), -1, len(online.LINK_FEATURES))
        sums = observation[history.STATIONS].reshape(len(arrival), -1, len(history.STATION_SUMS))
        present = stations[..., features.BLOCKS, None] > 0
        absent = torch.where(present, 0.0, EXCLUDED)
        capacity = unsquash(stations[..., features.BLOCKS, None], features.BLOCKS_HALF).clamp(min=1)
        later = (unsquash(arrival[..., online.REMAINING, None], online.REMAINING_HALF) - 1).clamp(min=0)

        state = self.station_in(_station_inputs(stations, sums, later, capacity, present))
        signal_db = _signal_db(arrival, stations, sums, present, observation[history.AREA].shape[1])
        devices = later * self._density(observation[history.AREA])[:, None]
        kinds = [devices, *(devices * torch.sigmoid((level - signal_db) / 5) for level in _SIGNAL_LEVELS_DB)]
        for appeal, reach, update in zip(self.appeal, self.reach, self.update, strict=True):
            drawn = torch.softmax(signal_db * (reach / 10) + (appeal(state) + absent), dim=1)
            shared = (drawn * devices) @ drawn.mT
            total = shared.sum(dim=2, keepdim=True)
            weak = [(drawn * kind).sum(dim=2, keepdim=True) for kind in kinds[1:]]
            demand = torch.cat([total, *weak, shared.diagonal(dim1=1, dim2=2)[..., None]], dim=2) / capacity
            heard = [state, shared @ state / (total + 1), 2 * torch.log1p(10 * demand) - 1, torch.log(total + 0.3)]
            state = state + update(torch.cat(heard, dim=2))

        worth = self.worth(state)
        extra_prices = _TYPICAL_PRICE * nn.functional.softplus(worth[..., :1] + worth[..., 1:] - 1)
        counts = torch.minimum(links.new_tensor(features.SAMPLED_BLOCKS), capacity)
        last = stations[..., features.FIRST_LAST : features.FIRST_LAST + _COUNTS]
        # RBs cost what the station's present devices would lose, and more for the sake of later ones.
        costs = self.reserve(state, counts, counts * last, later) if self.reserve else counts * (last + extra_prices)
        scores = self._link_scores(links, state, costs, absent)
        prices = _TYPICAL_PRICE * nn.functional.softplus(worth[..., 0])
        return Forecast(scores, prices, (self.value(state.detach()) * present).sum(dim=1))

    def _density(self, counts: Tensor) -> Tensor:
        """Each cell's share of the later devices. How much the counts so far say about that is learned."""
        side, seen = math.isqrt(counts.shape[1]), counts.sum(dim=1, keepdim=True)
        nearby = nn.functional.avg_pool2d(counts.view(-1, 1, side, side), 3, 1, 1, count_include_pad=False).flatten(1)
        mean = (seen / counts.shape[1]).expand_as(counts)
        excess = [torch.log((part + 0.1) / (mean + 0.1)) for part in (counts, nearby)]
        cells = self.cell_in(torch.stack([*excess, torch.log(mean + 0.03) + 1, counts.log1p()], dim=2)).relu_()
        crowding = (cells * (counts / (seen + 1))[..., None]).sum(dim=1, keepdim=True)
        return self.cell_out(torch.cat([cells, crowding.expand_as(cells)], dim=2))[..., 0].softmax(dim=1)

    def _link_scores(self, links: Tensor, state: Tensor, costs: Tensor, absent: Tensor) -> Tensor:
        options = nn.functional.pad(links[..., features.FIRST_UTILITY : LINK_COLUMNS] - costs, (1, 0))
        surplus = (options * (_SHARPNESS * options).softmax(dim=2)).sum(dim=2, keepdim=True)
        lead = surplus - (surplus + absent).amax(dim=1, keepdim=True)
        view = [torch.tanh(10 * lead), torch.tanh(10 * surplus), 5 * (links[..., features.GAIN, None] - surplus)]
        correction = self.link(torch.cat([link_inputs(links), *view, state], dim=2))
        return (_SHARPNESS * lead + correction + absent)[..., 0]


class Reserve(nn.Module):
    """What RBs cost a station that keeps some for later devices, if need be by dropping a present one.

    The worth of the kept RBs is concave, with `pieces` slopes that each end at a learned count.
    """

    def __init__(self, width: int, pieces: int) -> None:
        super().__init__()
        self.shape = nn.Linear(width, 2 * pieces)
        self.log_ends = nn.Parameter(torch.linspace(-1, 1, pieces))

    def forward(self, state: Tensor, counts: Tensor, losses: Tensor, later: Tensor) -> Tensor:
        """The cost of each of `counts` RBs, given what the present devices would lose by giving up that many."""
        slopes, ends = self.shape(state)[..., None].chunk(2, dim=2)
        slopes = _ALL_OR_NOTHING_PRICE / len(self.log_ends) * nn.functional.softplus(slopes + 0.5)
        ends = (ends + self.log_ends[:, None]).clamp(-5, 5).exp() * (later[..., None] / 3 + 1e-3)
        every_count = torch.arange(features.SAMPLED_BLOCKS[-1] + 1, device=state.device)
        worth = (slopes * ends * torch.tanh(every_count / ends)).sum(dim=2)
        counts = nn.functional.pad(counts, (1, 0)).round().long()
        kept = counts[..., None, :] - counts[..., None]  # by the RBs taken, and those given up
        totals = (
            worth.gather(2, kept.clamp(min=0).flatten(2)).view_as(kept)
            - nn.functional.pad(losses, (1, 0))[..., None, :]
        )
        best = totals.masked_fill(kept < 0, EXCLUDED).amax(dim=3)
        return best[..., :1] - best[..., 1:]


def _mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(inplace=True), nn.Linear(width, outputs))


def _station_inputs(stations: Tensor, sums: Tensor, later: Tensor, capacity: Tensor, present: Tensor) -> Tensor:
    seen, _, drawn, *utilities, contested = sums.split(1, dim=2)
    n_stations, served = present.sum(dim=1, keepdim=True).clamp(min=1), torch.cat(utilities, dim=2)
    trend = (drawn + 1) / (seen + n_stations) * later / capacity  # the demand to come, if it follows that so far
    typical = served.sum(dim=1, keepdim=True) / (seen + 0.1)
    own = [torch.log1p(10 * trend) - 1, torch.log1p(drawn) - 1, 4 * contested / (drawn + 1), torch.log(capacity) - 3]
    progress = [torch.log1p(seen / n_stations) - 1, torch.log(later / n_stations + 0.1), 2 / (1 + later)]
    load = [
        torch.log1p(10 * later / capacity),
        5 * (later / (capacity * present).sum(dim=1, keepdim=True).clamp(min=1)).tanh(),
    ]
    scalars = torch.broadcast_tensors(*own, *progress, *load)
    means = [4 * (served + 2 * typical) / (drawn + 2) - 2, (4 * typical - 2).expand_as(served)]
    return torch.cat([station_inputs(stations), *scalars, *means], dim=2)


def _signal_db(arrival: Tensor, stations: Tensor, sums: Tensor, present: Tensor, n_cells: int) -> Tensor:
    """The SINR that a device in each cell can expect at each station, shape (batch, stations, cells)."""
    seen, quiet = sums[..., :1], sums[..., 1:2]
    mean = (quiet * present).sum(dim=1, keepdim=True) / (seen * present).sum(dim=1, keepdim=True).clamp(min=1)
    quiet = (quiet + _PRIOR_ARRIVALS * mean) / (seen + _PRIOR_ARRIVALS)
    side = math.isqrt(n_cells)
    ticks = (torch.arange(side, device=stations.device) + 0.5) / side
    east, north = (stations[..., :1] - ticks) ** 2, (stations[..., 1:2] - ticks) ** 2
    side_km = unsquash(arrival[..., online.SIDE, None], online.SIDE_HALF_M / 1000)
    squared_km = (east[..., None] + north[..., None, :] + 0.1 / n_cells).flatten(2) * side_km**2
    return quiet - history.DECIBELS_PER_DECADE / 2 * torch.log10(squared_km + history.MIN_DISTANCE_KM**2)
