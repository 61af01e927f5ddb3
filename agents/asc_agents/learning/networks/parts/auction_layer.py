"""The layer with which the ASC-v0 network estimates what each station's RBs are worth."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from asc_agents.learning.networks.parts.layers import LAST_COLUMNS, UTILITY_COLUMNS, station_inputs, unsquash, zeroed
from asc_gym.scenario import MAX_BLOCKS
from asc_gym.tasks import features

_BASE_SHARPNESS = (50.0, 30.0)  # inverse temperatures of bids and of offers
_DAMPING = 0.15  # added to the slope per RB on the market, so that a flat demand gives no huge step
_MAX_MOVE = 0.7  # a round's typical largest change of a log price
_MAX_LOG_PRICE = 0.0  # no RB is worth more than the best utility
_OPENING_LOG_PRICE = -2.9  # about 5% of the best utility per RB
_TYPICAL_LOG_PRICE = -3

# Small factors on the layers that start at zero keep early updates from upsetting the prices.
_OPENING_FACTOR = 0.3
_CORRECTION_FACTOR = 0.05

# What an RB costs a station that offers none of them, each of the sampled numbers, or all.
_COST_COLUMNS = [features.FIRST_LAST, *range(LAST_COLUMNS.start, LAST_COLUMNS.stop), features.VALUE]


class _LastRound(NamedTuple):
    """What each station hears of the auction. Each field has shape (stations,)."""

    log_price: Tensor  # after the round
    move: Tensor  # of the log price, from -1 to 1, as a share of the round's largest step
    demand: Tensor  # in RBs
    supply: Tensor  # in RBs
    slope: Tensor  # how fast the excess demand falls with the log price


class AuctionLayer(nn.Module):
    """An auction, unrolled for a few rounds, whose opening prices, steps and temperatures are learned.

    It reads only the observation. In each round, waiting devices bid softly for (link, RB count) pairs, each station
    offers the RBs that its present devices value least, and prices take a damped Newton step towards balance.
    Links and stations lie along the last axis, which keeps the softmax and the sums fast.
    """

    counts: Tensor  # (counts, 1) the numbers of RBs that a device can bid for, from 0
    base_sharpness: Tensor

    def __init__(self, inputs: int, width: int, rounds: int) -> None:
        super().__init__()
        self.register_buffer("counts", torch.tensor([0.0, *features.SAMPLED_BLOCKS])[:, None], persistent=False)
        self.register_buffer("base_sharpness", torch.tensor(_BASE_SHARPNESS), persistent=False)
        self.station_in = nn.Linear(inputs, width)
        self.opening = zeroed(nn.Linear(width, 1 + rounds))  # the opening price, and each round's step
        self.log_sharpness = nn.Parameter(torch.linspace(0.3, 1, rounds)[:, None].repeat(1, 2))
        self.station_out = nn.Linear(width + len(_LastRound._fields), width)
        self.correction = zeroed(nn.Linear(width, 1))

    def forward(self, stations: Tensor, links: Tensor, owners: Tensor, absent: Tensor) -> tuple[Tensor, Tensor]:
        """Return each station's state, and each link's surplus at the final prices, shape (candidates, devices).

        The arguments are those fields of `WaitingLinks`.
        """
        capacity = unsquash(stations[:, features.BLOCKS], features.BLOCKS_HALF).clamp(1, MAX_BLOCKS)
        without_blocks = links.new_zeros(1, len(links))
        utilities = torch.cat([without_blocks, links[:, UTILITY_COLUMNS].T])
        utilities = (utilities + absent.view(-1)).contiguous()
        offers = torch.cat([torch.minimum(self.counts, capacity), capacity[None]])
        costs = offers * stations[:, _COST_COLUMNS].T

        state = self.station_in(station_inputs(stations)).relu_()
        opening = _OPENING_FACTOR * self.opening(state).T
        log_price = (opening[0] + _OPENING_LOG_PRICE).clamp(max=_MAX_LOG_PRICE)
        steps = _MAX_MOVE * (1 + opening[1:].tanh())
        last = self._run_rounds(utilities, owners, offers, costs, log_price, steps, n_candidates=len(absent))

        heard = [
            3 * last.move,
            torch.log1p(last.demand / capacity),
            last.supply / capacity,
            last.log_price - _TYPICAL_LOG_PRICE,
            torch.log(last.slope / capacity),
        ]
        state = self.station_out(torch.cat([state, torch.stack(heard, dim=1)], dim=1)).relu_()
        price = (last.log_price + _CORRECTION_FACTOR * self.correction(state)[:, 0]).exp()
        # Utility minus RBs times price, for each count but 0.
        surplus = torch.addcmul(utilities[1:], self.counts[1:], price.index_select(0, owners), value=-1)
        return state, surplus.amax(dim=0).view_as(absent)

    def _run_rounds(
        self,
        utilities: Tensor,
        owners: Tensor,
        offers: Tensor,
        costs: Tensor,
        log_price: Tensor,
        steps: Tensor,
        n_candidates: int,
    ) -> _LastRound:
        """Run the auction from the opening `log_price`, and return how it ended.

        `utilities` has shape (counts, links), and `steps` (rounds, stations). `offers` are the numbers of RBs that a
        station may sell, and `costs` what its present devices would then lose, both (counts + 1, stations).
        """
        sharpness = (2 * self.log_sharpness).exp() * self.base_sharpness
        counts = self.counts
        bids_per_device = len(counts) * n_candidates
        capacity = offers[-1]
        counts_and_squares = torch.stack([counts[:, 0], counts[:, 0] ** 2])
        for (bid_sharpness, offer_sharpness), step in zip(sharpness, steps, strict=True):
            price = log_price.exp()

            # Each device takes one softmax of its surplus, over all its links and counts.
            link_prices = (price * bid_sharpness).index_select(0, owners)
            logits = torch.addcmul(utilities * bid_sharpness, counts, link_prices, value=-1)
            bids = logits.view(bids_per_device, -1).softmax(dim=0).view_as(logits)
            moments = counts_and_squares @ bids  # the mean and the mean square of each link's RBs

            # Each station takes a softmax of its profit, over its offers.
            offered = ((offers * price - costs) * offer_sharpness).softmax(dim=0) * offers
            demand = torch.zeros_like(price).index_add_(0, owners, moments[0])
            supply = offered.sum(dim=0)

            # The slope of a softmax's mean is its sharpness times its variance.
            with torch.no_grad():
                demand_variance = torch.zeros_like(price).index_add_(0, owners, moments[1] - moments[0].square())
                supply_variance = (offered * offers).sum(dim=0) - supply.square()
                slope = (bid_sharpness * demand_variance + offer_sharpness * supply_variance) * price
                slope = slope.add_(capacity + demand, alpha=_DAMPING).mul_(_MAX_MOVE)
            move = torch.tanh((demand - supply) / slope)
            log_price = torch.addcmul(log_price, step, move).clamp(max=_MAX_LOG_PRICE)
        return _LastRound(log_price, move, demand, supply, slope)
