"""ASC-Mobile-v0's network that forecasts what each option is worth to a device after this slot."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from asc_agents.learning.networks.parts.layers import TYPICAL_BLOCKS_PER_DEVICE, Round, zeroed
from asc_agents.policies.heuristics.forecast_prices import Auction
from asc_agents.policies.heuristics.link_forecast import LinkForecast, expected
from asc_gym.envs import MobileEnv
from asc_gym.tasks import MobileArrived

_SLOTS_AHEAD = np.array([1, 2, 4, 8, 16])
_RANKING_SLOTS = 4  # links are ranked by this slot and the first three forecasts
_OPTIONS = 5  # for each device
_LINK_INPUTS = 40
_STATION_INPUTS = 3

# Factors on the auction's prices, which show how much a link's surplus depends on them.
_CHEAP = 0.6
_DEAR = 1.5

_PRICE_MEMORY = 0.8  # the share of a station's usual price that is kept from slot to slot
_TYPICAL_PRICE = 0.1  # of an RB, as a share of the best utility
_TYPICAL_BLOCKS = 20  # of a station


class WorthScorer(nn.Module):
    """A graph network over the devices' options and their stations.

    Its scores are in handover costs, and only their differences count. Untrained, they are all 0.
    """

    def __init__(self, width: int = 48, rounds: int = 2) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds}
        self.link = nn.Linear(_LINK_INPUTS, width)
        self.own = nn.Linear(_LINK_INPUTS, width)  # takes a link's features past the rounds
        self.station = nn.Linear(_STATION_INPUTS, width)
        self.rounds = nn.ModuleList(Round(width) for _ in range(rounds))
        self.head = nn.Sequential(nn.ReLU(), nn.Linear(width, width), nn.ReLU(), zeroed(nn.Linear(width, 1)))

    def forward(self, seen: Mapping[str, Tensor], with_value: bool = False) -> tuple[Tensor, None]:
        """Return each option's score, shape (batch, devices, options), for a batch of what `Outlook` gives."""
        # `Round` takes the whole batch as one graph, with the options on the first axis.
        batch, n_stations = seen["stations"].shape[:2]
        links = seen["links"].movedim(2, 0).flatten(1, 2)
        options = seen["options"].movedim(2, 0)
        first_station = n_stations * torch.arange(batch, device=options.device)[:, None]
        owners = (options + first_station).flatten()
        room = seen["blocks"].view(-1, 1) / TYPICAL_BLOCKS_PER_DEVICE
        present = seen["present"].view(-1, 1)
        no_padding = links.new_zeros(links.shape[:2])

        state = self.station(seen["stations"].flatten(0, 1))
        hidden = (self.link(links) + state.index_select(0, owners).unflatten(0, links.shape[:2])).relu_()
        state = state.relu()
        for layer in self.rounds:
            hidden, state = layer(hidden, state, owners, absent=no_padding, room=room, weights=present)
        scores = self.head(hidden + self.own(links))
        return scores.view_as(options).movedim(0, 2), None


class Outlook:
    """The network's inputs in each slot of one episode, from the forecasts and the auction that `market` uses too.

    No feature says where the devices are served: a network that sees a plan learns to favour it.
    """

    _usual_prices: np.ndarray

    def __init__(self, env: MobileEnv) -> None:
        self._forecast = LinkForecast(env)
        self._scale = env.arrived.scenario.utility_scale
        self._auction = Auction(env, self._forecast)

    def __call__(self, now: MobileArrived) -> dict[str, np.ndarray]:
        """Return the network's inputs for this slot. Call it once in each slot.

        `options` are each device's own station and its most promising ones, and `links` their features.
        """
        prices = self._auction.prices(now)
        if now.slot == 0:
            self._usual_prices = prices
        else:
            self._usual_prices = _PRICE_MEMORY * self._usual_prices + (1 - _PRICE_MEMORY) * prices

        links, promise = self._link_features(now, prices)
        is_serving = np.arange(len(prices)) == now.association[:, None]
        options = np.argsort(-np.where(is_serving, np.inf, promise), axis=1, kind="stable")[:, :_OPTIONS]
        devices = np.arange(len(options))[:, None]

        blocks = np.array(now.stations.resource_blocks)
        typical_price = _TYPICAL_PRICE * self._scale
        station_ratios = [blocks / _TYPICAL_BLOCKS, prices / typical_price, self._usual_prices / typical_price]
        return {
            "options": options,
            "links": links[devices, options].clip(-3, 3).astype(np.float32),
            "stations": np.log(np.column_stack(station_ratios)).astype(np.float32),
            "blocks": blocks.astype(np.float32),
            "present": now.present.astype(np.float32),
        }

    def _link_features(self, now: MobileArrived, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return every link's features, shape (devices, stations, _LINK_INPUTS), and a number that ranks the links."""
        means_db, spreads_db = self._forecast.signals(now, _SLOTS_AHEAD)
        fair_by_level, blocks_by_level = self._forecast.by_level(prices)
        cheap_by_level, _ = self._forecast.by_level(_CHEAP * prices)
        dear_by_level, _ = self._forecast.by_level(_DEAR * prices)

        # The surplus at each price, shape (slots ahead, devices, stations). It is 0 after the episode's end.
        weights = np.where(now.remaining > _SLOTS_AHEAD, 1 / self._scale, 0.0)[:, None, None]
        fair = expected(fair_by_level, means_db, spreads_db) * weights
        cheap = expected(cheap_by_level, means_db, spreads_db) * weights
        dear = expected(dear_by_level, means_db, spreads_db) * weights

        # `surplus` and `lag` begin with this slot. The lag behind a device's best link is in handover costs.
        surplus_by_blocks = now.table - prices[:, None] * np.arange(now.table.shape[2])
        surplus = np.concatenate([surplus_by_blocks.max(axis=2)[None] / self._scale, fair])
        cost = now.handover_cost / self._scale + 1e-3
        lag = (surplus - surplus.max(axis=2, keepdims=True)) / cost
        later_lag = lag[1:]

        blocks_now = surplus_by_blocks.argmax(axis=2)
        blocks_next = expected(blocks_by_level, means_db[:1], spreads_db[:1])[0]
        columns = [
            *(2 * surplus),
            *(4 * (cheap - fair)),
            *(4 * (fair - dear)),
            *np.tanh([*lag, *(3 * later_lag), *(later_lag.cumsum(axis=0) / 2)]),
            blocks_now / 5,
            blocks_next / 5,
            means_db[0] / 20,
            (means_db[-1] - means_db[0]) / 10,
            spreads_db[0] / 4,
            spreads_db[-1] / 8,
            5 / (4 + now.remaining),
            np.log(cost) / 2,
        ]
        promise = surplus[:_RANKING_SLOTS].sum(axis=0) + 1e-3 * means_db[0]  # the signal breaks ties
        return np.stack(np.broadcast_arrays(*columns), axis=2), promise


def worth_of_links(scores: np.ndarray, options: np.ndarray, n_stations: int) -> np.ndarray:
    """Return every link's worth beside its device's best option, in handover costs, shape (devices, stations).

    It lies from -1 to 0, since at worst a device hands over to its best station in the next slot. A link that is not
    among the `options` gets -1.
    """
    behind_best = scores - scores.max(axis=1, keepdims=True)
    worth = np.full((len(scores), n_stations), -1.0)
    np.put_along_axis(worth, options, np.maximum(behind_best, -1), axis=1)
    return worth
