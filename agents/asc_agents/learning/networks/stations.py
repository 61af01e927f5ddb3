"""ASC-Online-v0's network without a memory. Its weights are shared across stations, so it plays any size."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from asc_agents.learning.networks.layers import EXCLUDED, LINK_INPUTS, in_range, link_inputs, unsquash
from asc_gym.tasks import features
from asc_gym.tasks import online_features as online

_GRID = 6


class StationScorer(nn.Module):
    """Scores each station for the arriving device.

    What a station's RBs are worth depends on the devices still to come. To judge that, the network spreads them over
    a grid of the area. In each round, every grid cell divides its share among the stations by distance and by a
    learned appeal, and the stations update their state from the demand that they draw.
    """

    def __init__(self, width: int = 32, rounds: int = 2) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds}
        ticks = (torch.arange(_GRID) + 0.5) / _GRID
        self.cells: Tensor
        self.register_buffer("cells", torch.cartesian_prod(ticks, ticks), persistent=False)
        self.station_in = nn.Linear(len(online.STATION_FEATURES) - features.BLOCKS + 5, width)
        self.appeal = nn.ModuleList(nn.Linear(width, 1) for _ in range(rounds))
        self.reach = nn.Parameter(torch.full((rounds,), 1.5))
        self.update = nn.ModuleList(nn.Linear(width + 3, width) for _ in range(rounds))
        self.link = nn.Sequential(nn.Linear(LINK_INPUTS + width, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())
        self.score = nn.Linear(width, 1)
        self.value = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """A score for each station, and each observation's value. All-zero stations are padding."""
        arrival = in_range(observation["arrival"][:, None])
        stations = in_range(observation["stations"]).reshape(len(arrival), -1, len(online.STATION_FEATURES))
        links = observation["links"].clamp(-1, 1).reshape(len(arrival), -1, len(online.LINK_FEATURES))
        blocks = stations[..., features.BLOCKS, None]
        absent = torch.where(blocks > 0, 0.0, EXCLUDED)
        remaining = unsquash(arrival[..., online.REMAINING, None], online.REMAINING_HALF)
        share = arrival[..., online.REMAINING_SHARE, None]
        side_km = unsquash(arrival[..., online.SIDE, None], online.SIDE_HALF_M / 1000).clamp(min=1e-6)
        waiting_per_block = remaining / unsquash(blocks, features.BLOCKS_HALF).clamp(min=1)

        seen_per_block = unsquash(stations[..., online.SEEN_STRONGEST, None], 1)
        trend = seen_per_block * share / (1.05 - share)  # the demand to come, if it follows the arrivals so far
        context = torch.cat([share, arrival[..., online.REMAINING_PER_BLOCK, None].sqrt(), 2 / (1 + remaining)], dim=-1)
        inputs = [stations[..., features.BLOCKS :].sqrt(), context.expand(-1, stations.shape[1], -1)]
        inputs += [trend / (trend + 0.3), seen_per_block / (seen_per_block + 0.3)]
        state = self.station_in(torch.cat(inputs, dim=-1) * 4 - 1.5).relu_()

        east, north = stations[..., :1] - self.cells[:, 0], stations[..., 1:2] - self.cells[:, 1]
        squared_km = (east**2 + north**2 + 0.1 / _GRID**2) * side_km**2
        log_distance, closeness = torch.log(squared_km), 0.05 / (0.05 + squared_km)
        for appeal, reach, update in zip(self.appeal, self.reach, self.update, strict=True):
            drawn = torch.softmax(appeal(state) + absent - reach * log_distance, dim=1)
            demand = torch.stack([drawn.mean(dim=2), (drawn * closeness).mean(dim=2)], dim=2) * waiting_per_block
            heard = [state, 2 * torch.log1p(10 * demand) - 1, torch.log(demand[..., :1] + 0.01) + 2]
            state = state + update(torch.cat(heard, dim=-1)).relu_()

        link_state = self.link(torch.cat([link_inputs(links), state], dim=-1))
        scores = (4 * self.score(link_state) + absent)[..., 0]
        if not with_value:
            return scores, None
        values = self.value(torch.cat([state, link_state], dim=-1).detach())
        return scores, (values * (blocks > 0)).sum(dim=1)
