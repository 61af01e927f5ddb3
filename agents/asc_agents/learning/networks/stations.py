"""ASC-Online-v0's network without a memory. Its weights are shared across stations, so it plays any size.

Most tensors here have shape (batch, stations, features), with a length of 1 where they are the same for all.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from asc_agents.learning.networks.parts.layers import EXCLUDED, LINK_INPUTS, in_range, link_inputs, unsquash
from asc_gym.tasks import features
from asc_gym.tasks import online_features as online

_CELLS_PER_SIDE = 6
_WITHIN_CELL = 0.1 / _CELLS_PER_SIDE**2  # added to squared distances, since devices are spread over a cell
_CLOSE_SQUARED_KM = 0.05  # a cell at this squared distance counts half as close

# How many numbers each step hands to its layer, beside the station's own.
_PROGRESS_INPUTS = 5
_DEMAND_INPUTS = 3


class StationScorer(nn.Module):
    """Scores each station for the arriving device.

    What a station's RBs are worth depends on the devices still to come. To judge that, the network spreads them over
    a grid of the area. In each round, every grid cell divides its share among the stations by distance and by a
    learned appeal, and the stations update their state from the demand that they draw.
    """

    cells: Tensor  # (cells, 2) their centres, as shares of the area's side

    def __init__(self, width: int = 32, rounds: int = 2) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds}
        centres = (torch.arange(_CELLS_PER_SIDE) + 0.5) / _CELLS_PER_SIDE
        self.register_buffer("cells", torch.cartesian_prod(centres, centres), persistent=False)
        self.station_in = nn.Linear(len(online.STATION_FEATURES) - features.BLOCKS + _PROGRESS_INPUTS, width)
        self.appeal = nn.ModuleList(nn.Linear(width, 1) for _ in range(rounds))
        self.reach = nn.Parameter(torch.full((rounds,), 1.5))
        self.update = nn.ModuleList(nn.Linear(width + _DEMAND_INPUTS, width) for _ in range(rounds))
        self.link = nn.Sequential(nn.Linear(LINK_INPUTS + width, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())
        self.score = nn.Linear(width, 1)
        self.value = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """Return a score for each station, and each observation's value. All-zero stations are padding."""
        arrival = in_range(observation["arrival"][:, None])
        batch = len(arrival)
        stations = in_range(observation["stations"]).reshape(batch, -1, len(online.STATION_FEATURES))
        links = observation["links"].clamp(-1, 1).reshape(batch, -1, len(online.LINK_FEATURES))
        squashed_blocks = stations[..., features.BLOCKS, None]
        present = squashed_blocks > 0
        absent = torch.where(present, 0.0, EXCLUDED)
        remaining = unsquash(arrival[..., online.REMAINING, None], online.REMAINING_HALF)
        remaining_per_block = remaining / unsquash(squashed_blocks, features.BLOCKS_HALF).clamp(min=1)

        state = self.station_in(_inputs_with_progress(stations, arrival, remaining)).relu_()
        squared_km = self._squared_km_to_cells(stations, arrival)
        log_distance = torch.log(squared_km)
        closeness = _CLOSE_SQUARED_KM / (_CLOSE_SQUARED_KM + squared_km)
        for appeal, reach, update in zip(self.appeal, self.reach, self.update, strict=True):
            drawn = torch.softmax(appeal(state) + absent - reach * log_distance, dim=1)
            share_of_area = drawn.mean(dim=2)
            close_share_of_area = (drawn * closeness).mean(dim=2)
            demand = torch.stack([share_of_area, close_share_of_area], dim=2) * remaining_per_block
            heard = [state, 2 * torch.log1p(10 * demand) - 1, torch.log(demand[..., :1] + 0.01) + 2]
            state = state + update(torch.cat(heard, dim=-1)).relu_()

        link_state = self.link(torch.cat([link_inputs(links), state], dim=-1))
        scores = (4 * self.score(link_state) + absent)[..., 0]
        if not with_value:
            return scores, None
        # Detached, so that the value does not steer the layers that the scores depend on.
        values = self.value(torch.cat([state, link_state], dim=-1).detach())
        return scores, (values * present).sum(dim=1)

    def _squared_km_to_cells(self, stations: Tensor, arrival: Tensor) -> Tensor:
        """Return the squared distance from each station to each cell's devices, shape (batch, stations, cells)."""
        side_km = unsquash(arrival[..., online.SIDE, None], online.SIDE_HALF_M / 1000).clamp(min=1e-6)
        east = stations[..., features.X, None] - self.cells[:, 0]
        north = stations[..., features.Y, None] - self.cells[:, 1]
        return (east**2 + north**2 + _WITHIN_CELL) * side_km**2


def _inputs_with_progress(stations: Tensor, arrival: Tensor, remaining: Tensor) -> Tensor:
    """Return each station's own inputs, followed by `_PROGRESS_INPUTS` numbers on the devices so far and to come."""
    remaining_share = arrival[..., online.REMAINING_SHARE, None]
    overall_load = arrival[..., online.REMAINING_PER_BLOCK, None].sqrt()
    progress = torch.cat([remaining_share, overall_load, 2 / (1 + remaining)], dim=-1)
    seen_per_block = unsquash(stations[..., online.SEEN_STRONGEST, None], half=1)
    # The demand to come, if it follows the arrivals so far.
    trend = seen_per_block * remaining_share / (1.05 - remaining_share)
    inputs = [
        stations[..., features.BLOCKS :].sqrt(),
        progress.expand(-1, stations.shape[1], -1),
        trend / (trend + 0.3),
        seen_per_block / (seen_per_block + 0.3),
    ]
    return torch.cat(inputs, dim=-1) * 4 - 1.5
