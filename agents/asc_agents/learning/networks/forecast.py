"""ASC-Online-v0's network with a memory. Its weights are shared across stations, so it plays any size.

Most tensors here have shape (batch, stations, features), with a length of 1 where they are the same for all.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from asc_agents.learning.networks import history
from asc_agents.learning.networks.parts.layers import (
    EXCLUDED,
    LAST_COLUMNS,
    LINK_INPUTS,
    UTILITY_COLUMNS,
    in_range,
    link_inputs,
    station_inputs,
    unsquash,
)
from asc_gym.tasks import features
from asc_gym.tasks import online_features as online

_PRIOR_ARRIVALS = 9.0  # one link's shadowing has about nine times the variance of the stations' interference
_WEAK_SIGNALS_DB = (0.0, 12.0)  # a station also counts the demand of the devices below each of these
_WEAK_SOFTNESS_DB = 5
_SHARPNESS = 50.0  # the inverse temperature of choices by surplus

# Prices of an RB, as shares of the best utility.
_TYPICAL_PRICE = 0.05
_ALL_OR_NOTHING_PRICE = 0.15

# How many numbers each step hands to its layer.
_CELL_INPUTS = 4
_CELL_WIDTH = 8
_HISTORY_INPUTS = 15
_DEMAND_INPUTS = 5
_SURPLUS_INPUTS = 3


class Forecast(NamedTuple):
    """All that the network says about a batch of observations."""

    scores: Tensor  # (batch, stations)
    prices: Tensor  # (batch, stations) of an RB, which imitation compares with those of hindsight
    values: Tensor  # (batch, 1)


class ForecastScorer(nn.Module):
    """Scores each station for the arriving device, from the observation and its `History`.

    It estimates where in the area later devices will appear, and how strong each station is there. In each round the
    area's cells divide their devices among the stations, which update their state from that demand and from the
    stations that they share it with. A station's state gives what its RBs are worth, and that the link's score.

    With `reserves` above 0, a `Reserve` of that many pieces says what RBs cost. That suits an all-or-nothing utility.
    """

    remembers = True

    def __init__(self, width: int = 48, rounds: int = 3, reserves: int = 0) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds}
        if reserves:
            self.sizes["reserves"] = reserves
        self.cell_in = nn.Linear(_CELL_INPUTS, _CELL_WIDTH)
        self.cell_out = _mlp(2 * _CELL_WIDTH, _CELL_WIDTH, outputs=1)
        self.station_in = _mlp(len(online.STATION_FEATURES) - features.BLOCKS + _HISTORY_INPUTS, width, outputs=width)
        self.appeal = nn.ModuleList(nn.Linear(width, 1) for _ in range(rounds))
        self.reach = nn.Parameter(torch.full((rounds,), 2.0))
        self.update = nn.ModuleList(_mlp(2 * width + _DEMAND_INPUTS, width, outputs=width) for _ in range(rounds))
        self.worth = nn.Linear(width, 1 + len(features.SAMPLED_BLOCKS))
        self.link = _mlp(LINK_INPUTS + _SURPLUS_INPUTS + width, width, outputs=1)
        self.value = _mlp(width, width, outputs=1)
        self.reserve = Reserve(width, reserves) if reserves else None

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """Return a score for each station, and each observation's value. All-zero stations are padding."""
        forecast = self.forecast(observation)
        if not with_value:
            return forecast.scores, None
        return forecast.scores, forecast.values

    def forecast(self, observation: Mapping[str, Tensor]) -> Forecast:
        """Return the scores and the values, and also each station's RB price."""
        arrival = in_range(observation["arrival"])[:, None]
        batch = len(arrival)
        stations = in_range(observation["stations"]).reshape(batch, -1, len(online.STATION_FEATURES))
        links = observation["links"].clamp(-1, 1).reshape(batch, -1, len(online.LINK_FEATURES))
        sums = observation[history.STATIONS].reshape(batch, -1, len(history.STATION_SUMS))
        area = observation[history.AREA]
        present = stations[..., features.BLOCKS, None] > 0
        absent = torch.where(present, 0.0, EXCLUDED)
        capacity = unsquash(stations[..., features.BLOCKS, None], features.BLOCKS_HALF).clamp(min=1)
        n_later = (unsquash(arrival[..., online.REMAINING, None], online.REMAINING_HALF) - 1).clamp(min=0)

        state = self.station_in(_inputs_with_history(stations, sums, n_later, capacity, present))
        signal_db = _signal_db(arrival, stations, sums, present, n_cells=area.shape[1])
        devices_by_cell = n_later * self._density(area)[:, None]
        state = self._after_rounds(state, signal_db, devices_by_cell, capacity, absent)

        # The first column of `worth` is for RBs in general, and the others adjust it for each sampled number of RBs.
        worth = self.worth(state)
        counts = torch.minimum(links.new_tensor(features.SAMPLED_BLOCKS), capacity)
        # RBs cost what the station's present devices would lose, and more for the sake of later ones.
        loss_per_block = stations[..., LAST_COLUMNS]
        if self.reserve is None:
            extra_prices = _TYPICAL_PRICE * nn.functional.softplus(worth[..., :1] + worth[..., 1:] - 1)
            costs = counts * (loss_per_block + extra_prices)
        else:
            costs = self.reserve(state, counts, counts * loss_per_block, n_later)

        return Forecast(
            scores=self._link_scores(links, state, costs, absent),
            prices=_TYPICAL_PRICE * nn.functional.softplus(worth[..., 0]),
            values=(self.value(state.detach()) * present).sum(dim=1),
        )

    def _density(self, counts: Tensor) -> Tensor:
        """Return each cell's share of the later devices, given its arrivals so far. Both have shape (batch, cells).

        How much the counts so far say about the later devices is learned.
        """
        n_cells = counts.shape[1]
        side = math.isqrt(n_cells)
        seen = counts.sum(dim=1, keepdim=True)
        grid = counts.view(-1, 1, side, side)
        nearby = nn.functional.avg_pool2d(grid, kernel_size=3, stride=1, padding=1, count_include_pad=False).flatten(1)
        mean = (seen / n_cells).expand_as(counts)
        own_excess = torch.log((counts + 0.1) / (mean + 0.1))
        nearby_excess = torch.log((nearby + 0.1) / (mean + 0.1))
        inputs = torch.stack([own_excess, nearby_excess, torch.log(mean + 0.03) + 1, counts.log1p()], dim=2)
        cells = self.cell_in(inputs).relu_()

        # The cell of the average arrival tells whether devices come in crowds.
        crowding = (cells * (counts / (seen + 1))[..., None]).sum(dim=1, keepdim=True)
        logits = self.cell_out(torch.cat([cells, crowding.expand_as(cells)], dim=2))[..., 0]
        return logits.softmax(dim=1)

    def _after_rounds(
        self, state: Tensor, signal_db: Tensor, devices_by_cell: Tensor, capacity: Tensor, absent: Tensor
    ) -> Tensor:
        """Return the stations' state after the rounds in which the cells divide their later devices among them.

        `signal_db` has shape (batch, stations, cells), and `devices_by_cell` (batch, 1, cells).
        """
        weak_devices = [
            devices_by_cell * torch.sigmoid((level_db - signal_db) / _WEAK_SOFTNESS_DB) for level_db in _WEAK_SIGNALS_DB
        ]
        for appeal, reach, update in zip(self.appeal, self.reach, self.update, strict=True):
            drawn = torch.softmax(signal_db * (reach / 10) + (appeal(state) + absent), dim=1)
            shared = (drawn * devices_by_cell) @ drawn.mT  # the devices that each pair of stations competes for
            total = shared.sum(dim=2, keepdim=True)
            weak = [(drawn * devices).sum(dim=2, keepdim=True) for devices in weak_devices]
            uncontested = shared.diagonal(dim1=1, dim2=2)[..., None]
            demand = torch.cat([total, *weak, uncontested], dim=2) / capacity
            rivals_state = shared @ state / (total + 1)
            heard = [state, rivals_state, 2 * torch.log1p(10 * demand) - 1, torch.log(total + 0.3)]
            state = state + update(torch.cat(heard, dim=2))
        return state

    def _link_scores(self, links: Tensor, state: Tensor, costs: Tensor, absent: Tensor) -> Tensor:
        """Return each link's score: how far its surplus is behind the best link's, plus a learned correction."""
        # The padding is the option to take no RBs, and the surplus is a soft maximum over the options.
        options = nn.functional.pad(links[..., UTILITY_COLUMNS] - costs, (1, 0))
        surplus = (options * (_SHARPNESS * options).softmax(dim=2)).sum(dim=2, keepdim=True)
        lead = surplus - (surplus + absent).amax(dim=1, keepdim=True)
        gain = links[..., features.GAIN, None]
        surplus_inputs = [torch.tanh(10 * lead), torch.tanh(10 * surplus), 5 * (gain - surplus)]
        correction = self.link(torch.cat([link_inputs(links), *surplus_inputs, state], dim=2))
        return (_SHARPNESS * lead + correction + absent)[..., 0]


class Reserve(nn.Module):
    """What RBs cost a station that keeps some for later devices, if need be by dropping a present one.

    The worth of the kept RBs is concave, with `pieces` slopes that each end at a learned count.
    """

    def __init__(self, width: int, pieces: int) -> None:
        super().__init__()
        self.shape = nn.Linear(width, 2 * pieces)
        self.log_ends = nn.Parameter(torch.linspace(-1, 1, pieces))

    def forward(self, state: Tensor, counts: Tensor, losses: Tensor, n_later: Tensor) -> Tensor:
        """Return the cost of each of `counts` RBs, given what the present devices would lose by giving up that many."""
        # Keeping k RBs is worth the sum over the pieces of slope * end * tanh(k / end).
        slopes, ends = self.shape(state)[..., None].chunk(2, dim=2)
        slopes = _ALL_OR_NOTHING_PRICE / len(self.log_ends) * nn.functional.softplus(slopes + 0.5)
        ends = (ends + self.log_ends[:, None]).clamp(-5, 5).exp() * (n_later[..., None] / 3 + 1e-3)
        every_count = torch.arange(features.SAMPLED_BLOCKS[-1] + 1, device=state.device)
        worth = (slopes * ends * torch.tanh(every_count / ends)).sum(dim=2)

        # The last two axes are the RBs that the arrival takes, and those that the present devices give up.
        # The padding lets each start at none.
        counts = nn.functional.pad(counts, (1, 0)).round().long()
        kept = counts[..., None, :] - counts[..., None]
        kept_worth = worth.gather(2, kept.clamp(min=0).flatten(2)).view_as(kept)
        totals = kept_worth - nn.functional.pad(losses, (1, 0))[..., None, :]
        best_by_taken = totals.masked_fill(kept < 0, EXCLUDED).amax(dim=3)
        return best_by_taken[..., :1] - best_by_taken[..., 1:]


def _mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(inplace=True), nn.Linear(width, outputs))


def _inputs_with_history(stations: Tensor, sums: Tensor, n_later: Tensor, capacity: Tensor, present: Tensor) -> Tensor:
    """Return each station's own inputs, followed by `_HISTORY_INPUTS` numbers on the demand so far and to come."""
    seen, _, drawn, *utilities, contested = sums.split(1, dim=2)
    drawn_utilities = torch.cat(utilities, dim=2)
    n_stations = present.sum(dim=1, keepdim=True).clamp(min=1)
    all_blocks = (capacity * present).sum(dim=1, keepdim=True).clamp(min=1)

    trend = (drawn + 1) / (seen + n_stations) * n_later / capacity  # the demand to come, if it follows that so far
    own = [torch.log1p(10 * trend) - 1, torch.log1p(drawn) - 1, 4 * contested / (drawn + 1), torch.log(capacity) - 3]
    progress = [torch.log1p(seen / n_stations) - 1, torch.log(n_later / n_stations + 0.1), 2 / (1 + n_later)]
    load = [torch.log1p(10 * n_later / capacity), 5 * (n_later / all_blocks).tanh()]
    scalars = torch.broadcast_tensors(*own, *progress, *load)

    # A station's mean utilities start from those of all stations, which count as two arrivals.
    typical = drawn_utilities.sum(dim=1, keepdim=True) / (seen + 0.1)
    own_means = 4 * (drawn_utilities + 2 * typical) / (drawn + 2) - 2
    typical_means = (4 * typical - 2).expand_as(drawn_utilities)
    return torch.cat([station_inputs(stations), *scalars, own_means, typical_means], dim=2)


def _signal_db(arrival: Tensor, stations: Tensor, sums: Tensor, present: Tensor, n_cells: int) -> Tensor:
    """Return the SINR that a device in each cell can expect at each station, shape (batch, stations, cells)."""
    # A station's SINR at 1 km is the mean of its `quiet`, drawn towards the mean of all stations.
    seen = sums[..., history.COUNT, None]
    quiet = sums[..., history.QUIET, None]
    all_seen = (seen * present).sum(dim=1, keepdim=True).clamp(min=1)
    overall_db = (quiet * present).sum(dim=1, keepdim=True) / all_seen
    at_one_km_db = (quiet + _PRIOR_ARRIVALS * overall_db) / (seen + _PRIOR_ARRIVALS)

    side = math.isqrt(n_cells)
    centres = (torch.arange(side, device=stations.device) + 0.5) / side
    east_squared = (stations[..., features.X, None] - centres) ** 2
    north_squared = (stations[..., features.Y, None] - centres) ** 2
    within_cell = 0.1 / n_cells  # devices are spread over a cell, and not at its centre
    side_km = unsquash(arrival[..., online.SIDE, None], online.SIDE_HALF_M / 1000)
    squared_km = (east_squared[..., None] + north_squared[..., None, :] + within_cell).flatten(2) * side_km**2
    return at_one_km_db - history.DECIBELS_PER_DECADE / 2 * torch.log10(squared_km + history.MIN_DISTANCE_KM**2)
