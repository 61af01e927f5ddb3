"""ASC-Mobile-v0's network that forecasts what each option is worth to a device after this slot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from asc_agents.learning.networks.layers import TYPICAL_BLOCKS_PER_DEVICE, Round, zeroed
from asc_agents.policies.heuristics.forecast_prices import Auction
from asc_agents.policies.heuristics.link_forecast import LinkForecast, expected

_SLOTS_AHEAD = np.array([1, 2, 4, 8, 16])
_PRICE_FACTORS = (1, 0.6, 1.5)
_OPTIONS = 5
_LINK_INPUTS, _STATION_INPUTS = 40, 3
_MEMORY = 0.8  # of a station's usual price, from slot to slot
_TYPICAL_PRICE = 0.1


class WorthScorer(nn.Module):
    """A graph network over the devices' options and their stations.

    Its scores are in handover costs, and only their differences count. Untrained, they are all 0.
    """

    def __init__(self, width: int = 48, rounds: int = 2) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds}
        self.link, self.own = nn.Linear(_LINK_INPUTS, width), nn.Linear(_LINK_INPUTS, width)
        self.station = nn.Linear(_STATION_INPUTS, width)
        self.rounds = nn.ModuleList(Round(width) for _ in range(rounds))
        self.head = nn.Sequential(nn.ReLU(), nn.Linear(width, width), nn.ReLU(), zeroed(nn.Linear(width, 1)))

    def forward(self, seen: Mapping[str, Tensor], with_value: bool = False) -> tuple[Tensor, None]:
        """Each option's score, for a batch of what `Outlook` gives."""
        links, options = seen["links"].movedim(2, 0).flatten(1, 2), seen["options"].movedim(2, 0)
        batch, n_stations = seen["stations"].shape[:2]
        owners = (options + n_stations * torch.arange(batch, device=options.device)[:, None]).flatten()
        room, present = seen["blocks"].view(-1, 1) / TYPICAL_BLOCKS_PER_DEVICE, seen["present"].view(-1, 1)
        state = self.station(seen["stations"].flatten(0, 1))
        hidden = (self.link(links) + state.index_select(0, owners).unflatten(0, links.shape[:2])).relu_()
        state = state.relu()
        for layer in self.rounds:
            hidden, state = layer(hidden, state, owners, links.new_zeros(links.shape[:2]), room, present)
        return self.head(hidden + self.own(links)).view_as(options).movedim(0, 2), None


class Outlook:
    """The network's inputs in each slot of one episode, from the forecasts and the auction that `market` uses too.

    No feature says where the devices are served: a network that sees a plan learns to favour it.
    """

    def __init__(self, env: Any) -> None:
        self._forecast, self._scale = LinkForecast(env), env.arrived.scenario.utility_scale
        self._auction = Auction(env, self._forecast)

    def __call__(self, now: Any) -> dict[str, np.ndarray]:
        """`options` are each device's own station and its most promising ones, and `links` their features."""
        prices, blocks = self._auction.prices(now), np.array(now.stations.resource_blocks)
        self._usual: np.ndarray = _MEMORY * self._usual + (1 - _MEMORY) * prices if now.slot else prices
        links, promise = self._links(now, prices)
        serving = np.arange(len(prices)) == now.association[:, None]
        options = np.argsort(-np.where(serving, np.inf, promise), axis=1, kind="stable")[:, :_OPTIONS]
        typical = _TYPICAL_PRICE * self._scale
        numbers = {
            "links": links[np.arange(len(options))[:, None], options].clip(-3, 3),
            "stations": np.log(np.column_stack([blocks / 20, prices / typical, self._usual / typical])),
            "blocks": blocks,
            "present": now.present,
        }
        return {"options": options} | {name: part.astype(np.float32) for name, part in numbers.items()}

    def _links(self, now: Any, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every link's features, and one number that ranks a device's links."""
        means_db, spreads_db = signals = self._forecast.signals(now, _SLOTS_AHEAD)
        (fair, blocks), (cheap, _), (dear, _) = (self._forecast.by_level(share * prices) for share in _PRICE_FACTORS)
        in_episode = (now.remaining > _SLOTS_AHEAD)[:, None, None] / self._scale
        fair, cheap, dear = (expected(levels, *signals) * in_episode for levels in (fair, cheap, dear))
        today = now.table - prices[:, None] * np.arange(now.table.shape[2])
        surplus = np.concatenate([today.max(axis=2)[None] / self._scale, fair])
        cost = now.handover_cost / self._scale + 1e-3
        lag = (surplus - surplus.max(axis=2, keepdims=True)) / cost
        columns = [
            *(2 * surplus),
            *(4 * (cheap - fair)),
            *(4 * (fair - dear)),
            *np.tanh([*lag, *(3 * lag[1:]), *(lag[1:].cumsum(axis=0) / 2)]),
            today.argmax(axis=2) / 5,
            expected(blocks, means_db[:1], spreads_db[:1])[0] / 5,
            means_db[0] / 20,
            (means_db[-1] - means_db[0]) / 10,
            spreads_db[0] / 4,
            spreads_db[-1] / 8,
            5 / (4 + now.remaining),
            np.log(cost) / 2,
        ]
        return np.stack(np.broadcast_arrays(*columns), axis=2), surplus[:4].sum(axis=0) + 1e-3 * means_db[0]


def worth_of_links(scores: np.ndarray, options: np.ndarray, n_stations: int) -> np.ndarray:
    """From -1 to 0 for every link: at worst, a device hands over to its best station in the next slot."""
    worth = np.full((len(scores), n_stations), -1.0)
    np.put_along_axis(worth, options, np.maximum(scores - scores.max(axis=1, keepdims=True), -1), axis=1)
    return worth
