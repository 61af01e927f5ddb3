"""The layer with which the ASC-v0 network estimates what each station's RBs are worth."""

import torch
from torch import Tensor, nn

from asc_agents.learning.networks.layers import LINK_COLUMNS, station_inputs, unsquash, zeroed
from asc_gym.scenario import MAX_BLOCKS
from asc_gym.tasks import features

BASE_SHARPNESS = (50.0, 30.0)  # inverse temperatures of bids and of offers
DAMPING = 0.15  # added to the slope per RB on the market, so that a flat demand gives no huge step
MAX_MOVE = 0.7  # a round's typical largest change of a log price
MAX_LOG_PRICE = 0.0  # no RB is worth more than the best utility
OPENING_LOG_PRICE = -2.9  # about 5% of the best utility per RB
TYPICAL_LOG_PRICE = -3
# Small factors on the layers that start at zero keep early updates from upsetting the prices.
OPENING_FACTOR, CORRECTION_FACTOR = 0.3, 0.05
_OUTCOMES = 5  # what a station hears of the auction
_LASTS = range(features.FIRST_LAST, features.FIRST_LAST + len(features.SAMPLED_BLOCKS))
_COST_COLUMNS = [_LASTS[0], *_LASTS, features.VALUE]  # what an RB costs a station that offers none, some or all


class Market(nn.Module):
    """An auction, unrolled for a few rounds, whose opening prices, steps and temperatures are learned.

    It reads only the observation. In each round, waiting devices bid softly for (link, RB count) pairs, each station
    offers the RBs that its present devices value least, and prices take a damped Newton step towards balance.
    Links and stations lie along the last axis, which keeps the softmax and the sums fast.
    """

    def __init__(self, inputs: int, width: int, rounds: int) -> None:
        super().__init__()
        counts = torch.tensor([0.0, *features.SAMPLED_BLOCKS])[:, None]
        self.counts: Tensor
        self.base_sharpness: Tensor
        self.register_buffer("counts", counts, persistent=False)
        self.register_buffer("base_sharpness", torch.tensor(BASE_SHARPNESS), persistent=False)
        self.station_in = nn.Linear(inputs, width)
        self.opening = zeroed(nn.Linear(width, 1 + rounds))
        self.log_sharpness = nn.Parameter(torch.linspace(0.3, 1, rounds)[:, None].repeat(1, 2))
        self.station_out = nn.Linear(width + _OUTCOMES, width)
        self.correction = zeroed(nn.Linear(width, 1))

    def forward(self, stations: Tensor, links: Tensor, owners: Tensor, absent: Tensor) -> tuple[Tensor, Tensor]:
        """Each station's state, and each link's surplus at the final prices.

        `absent` has shape (candidates, devices) and is EXCLUDED for padding. `links` and their stations, `owners`,
        are flat in the same order.
        """
        capacity = unsquash(stations[:, features.BLOCKS], features.BLOCKS_HALF).clamp(1, MAX_BLOCKS)
        utilities = torch.cat([links.new_zeros(1, len(links)), links[:, features.FIRST_UTILITY : LINK_COLUMNS].T])
        utilities = (utilities + absent.view(-1)).contiguous()
        offers = torch.cat([torch.minimum(self.counts, capacity), capacity[None]])
        costs = offers * stations[:, _COST_COLUMNS].T

        state = self.station_in(station_inputs(stations)).relu_()
        opening = OPENING_FACTOR * self.opening(state).T
        log_price, steps = (
            (opening[0] + OPENING_LOG_PRICE).clamp(max=MAX_LOG_PRICE),
            MAX_MOVE * (1 + opening[1:].tanh()),
        )
        sharpness = (2 * self.log_sharpness).exp() * self.base_sharpness
        terms = (utilities.view(len(utilities), *absent.shape), self.counts[:, 0], owners.view_as(absent))
        log_price, move, demand, supply, slope = self.auction(*terms, offers, costs, log_price, steps, sharpness)

        heard = [
            3 * move,
            torch.log1p(demand / capacity),
            supply / capacity,
            log_price - TYPICAL_LOG_PRICE,
            torch.log(slope / capacity),
        ]
        state = self.station_out(torch.cat([state, torch.stack(heard, dim=1)], dim=1)).relu_()
        price = (log_price + CORRECTION_FACTOR * self.correction(state)[:, 0]).exp()
        surplus = torch.addcmul(utilities[1:], self.counts[1:], price.index_select(0, owners), value=-1)
        return state, surplus.amax(dim=0).view_as(absent)

    @staticmethod
    def auction(
        utilities: Tensor,
        counts: Tensor,
        owners: Tensor,
        offers: Tensor,
        costs: Tensor,
        log_price: Tensor,
        steps: Tensor,
        sharpness: Tensor,
    ) -> tuple[Tensor, ...]:
        """The final log prices, and the last round's move, demand, supply and slope."""
        choices, capacity = len(counts) * len(owners), offers[-1]
        utilities, owners, moments = utilities.flatten(1), owners.flatten(), torch.stack([counts, counts**2])
        for (bidding, offering), step in zip(sharpness, steps, strict=True):
            price = log_price.exp()
            link_prices = (price * bidding).index_select(0, owners)
            logits = torch.addcmul(utilities * bidding, counts[:, None], link_prices, value=-1)
            wanted = moments @ logits.view(choices, -1).softmax(dim=0).view_as(logits)
            offered = ((offers * price - costs) * offering).softmax(dim=0) * offers
            demand, supply = torch.zeros_like(price).index_add_(0, owners, wanted[0]), offered.sum(dim=0)
            with torch.no_grad():  # how fast the excess demand falls with the log price, from the bids' variance
                spread = torch.zeros_like(price).index_add_(0, owners, wanted[1] - wanted[0].square())
                slope = (bidding * spread + offering * ((offered * offers).sum(dim=0) - supply.square())) * price
                slope = slope.add_(capacity + demand, alpha=DAMPING).mul_(MAX_MOVE)
            move = torch.tanh((demand - supply) / slope)
            log_price = torch.addcmul(log_price, step, move).clamp(max=MAX_LOG_PRICE)
        return log_price, move, demand, supply, slope
