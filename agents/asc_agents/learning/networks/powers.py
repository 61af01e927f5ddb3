"""ASC-Interference-v1's network. Its weights are shared across devices, stations and levels, so it plays any size.

Shapes are written with B observations, N devices, M stations, C candidate stations, L power levels and Z sampled
numbers of RBs.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from asc_agents.learning.networks.parts.layers import BELOW_ONE, EXCLUDED, in_range, unsquash
from asc_agents.learning.networks.parts.waiting_bids import NEPERS_PER_DB, Bidders, BidRound, coming_rise_db
from asc_gym.tasks import features as static_features
from asc_gym.tasks import interference_features as features

_CANDIDATES = 3  # only the arriving device's strongest stations are scored
_SIGNAL_BANDS_DB = (0.0, 8.0, 16.0, 24.0, 32.0)  # the waiting devices are counted above each of these SINRs
_N_SAMPLES = len(features.SAMPLED_BLOCKS)
_N_OWN = features.STATION_SIGNAL  # a station's features that do not depend on the arriving device
_N_ARRIVING = len(features.STATION_FEATURES) - _N_OWN
_N_FURTHER = 9  # an option's inputs beside its features and its surplus with each number of RBs
_N_OUTLOOK = 2 * len(_SIGNAL_BANDS_DB) + 2


class _Appraisal(NamedTuple):
    """What the stations' learned numbers make of the options at the C candidates."""

    expected_db: Tensor  # (B, C, L) the SINR at the interference that is expected in the end
    likeness: Tensor  # (B, C, L, L) the weight of each level's present SINR in that one
    harm: Tensor  # (B, C, L, 1) to the other stations
    surplus: Tensor  # (B, C, L, Z)
    best_surplus: Tensor  # (B, C, L, 1)


class Judgement(NamedTuple):
    scores: Tensor  # (B, actions)
    value: Tensor | None  # (B, 1)
    final_rise_db: Tensor  # (B, M) the interference over the noise that each station expects in the end


class PowerScorer(nn.Module):
    """Scores each option of the arriving device by what it earns, less what its RBs and its interference cost.

    Each station learns three numbers from its own state, the waiting devices and its neighbours: what one of its RBs is
    worth, what it loses as its interference rises, and how far that will still rise. In each of the `rounds`, the
    waiting devices first bid for the stations. A small MLP then corrects each option's surplus.
    """

    sampled_blocks: Tensor
    signal_bands_db: Tensor

    def __init__(self, width: int = 48, rounds: int = 0) -> None:
        super().__init__()
        self.sizes = {"width": width, "rounds": rounds} if rounds else {"width": width}
        self.register_buffer("sampled_blocks", torch.tensor(features.SAMPLED_BLOCKS).float(), persistent=False)
        self.register_buffer("signal_bands_db", torch.tensor(_SIGNAL_BANDS_DB), persistent=False)
        n_progress = len(features.PROGRESS_FEATURES)
        self.station_in = nn.Linear(_N_OWN + _N_OUTLOOK + n_progress, width)
        self.station_update = nn.Linear(2 * width, width)
        self.rounds = nn.ModuleList(BidRound(width) for _ in range(rounds))
        self.costs = nn.Linear(width, 3)
        self.from_station = nn.Linear(width + _N_ARRIVING, width)
        self.from_option = nn.Linear(len(features.OPTION_FEATURES) + _N_SAMPLES + _N_FURTHER, width)
        self.correction = nn.Sequential(nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))
        self.sharpness = nn.Parameter(torch.tensor(1.0))
        self.greed = nn.Parameter(torch.tensor(0.5))
        self.silence = nn.Linear(n_progress, 1)
        self.value = nn.Sequential(
            nn.Linear(_N_OWN + _N_OUTLOOK + n_progress + width, width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
            nn.Linear(width, 1),
        )
        self.value_of_arrival = nn.Linear(width + 1, 1)

    def forward(self, observation: Mapping[str, Tensor], with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """Return a score for each action, and each observation's value."""
        scores, value, _ = self.judge(observation, with_value)
        return scores, value

    def judge(self, observation: Mapping[str, Tensor], with_value: bool = False) -> Judgement:
        progress = in_range(observation["progress"])
        batch = len(progress)
        stations = in_range(observation["stations"]).view(batch, -1, len(features.STATION_FEATURES))
        n_stations = stations.shape[1]
        options = in_range(observation["options"]).view(batch, n_stations, -1, len(features.OPTION_FEATURES))
        n_levels = options.shape[2]
        band_blocks = unsquash(progress[:, features.BAND], features.BAND_HALF).clamp(min=1)[:, None, None]
        overall = progress * 4 - 2

        with torch.no_grad():
            outlook, neighbours, arriving_db, bidders = self._outlook(observation, stations, band_blocks)
        own = stations[..., :_N_OWN] * 4 - 2
        own[..., features.RISE] = _decibels(stations[..., features.RISE]) / 8 - 1
        station_inputs = torch.cat([own, outlook, overall[:, None].expand(-1, n_stations, -1)], dim=2)
        state = self.station_in(station_inputs).relu_()
        state = state + self.station_update(torch.cat([state, neighbours @ state], dim=2)).relu_()
        for bid_round in self.rounds:
            state = bid_round(state, neighbours, bidders)
        costs = self.costs(state)
        final_rise_db = bidders.rise_db + coming_rise_db(costs[..., 2])

        candidates = arriving_db.topk(min(_CANDIDATES, n_stations), dim=1).indices
        chosen = torch.arange(batch, device=candidates.device)[:, None], candidates
        offers = options[chosen]
        appraisal = self._appraise(costs, options, chosen, band_blocks)
        arriving = _decibels(stations[chosen][..., _N_OWN:]) / 20
        from_station = self.from_station(torch.cat([state[chosen], arriving], dim=2))
        hidden = self.from_option(_option_inputs(offers, stations[chosen], appraisal)) + from_station[:, :, None]

        best_surplus = appraisal.best_surplus
        present_gain = offers[..., features.GAIN, None] - 0.5
        offer_scores = 3 * self.correction(hidden) + 5 * self.sharpness * best_surplus + 3 * self.greed * present_gain
        # Interference tends to grow, so an option that cannot be served now is no better than silence.
        is_hopeless = offers[..., features.NEEDED, None] >= BELOW_ONE
        offer_scores = offer_scores.masked_fill(is_hopeless, EXCLUDED)
        option_scores = offer_scores.new_full((batch, n_stations, n_levels), EXCLUDED)
        option_scores[chosen] = offer_scores[..., 0]
        scores = torch.cat([option_scores.flatten(1), self.silence(overall)], dim=1)
        if not with_value:
            return Judgement(scores, None, final_rise_db)

        # Detached, so that the value does not steer the layers that the scores depend on.
        of_stations = self.value(torch.cat([station_inputs, state.detach()], dim=2)).sum(dim=1)
        best_offer = torch.cat([hidden.relu(), 3 * best_surplus], dim=3).detach().amax(dim=(1, 2))
        return Judgement(scores, of_stations + self.value_of_arrival(best_offer), final_rise_db)

    def _appraise(
        self, costs: Tensor, options: Tensor, chosen: tuple[Tensor, Tensor], band_blocks: Tensor
    ) -> _Appraisal:
        """Weigh the options at the `chosen` stations by each station's three learned numbers, `costs`."""
        block_worth, fragility = nn.functional.softplus(costs[..., :2]).unbind(dim=2)
        coming_db = coming_rise_db(costs[..., 2:])
        signal_db = _decibels(options[..., features.OPTION_SIGNAL])

        # What each station loses if the device sends at each level, shape (B, M, L, 1).
        added_share = torch.exp((signal_db - coming_db) * NEPERS_PER_DB) / band_blocks
        loss_at_station = fragility[..., None, None] * torch.log1p(added_share[..., None])
        harm = loss_at_station.sum(dim=1, keepdim=True) - loss_at_station[chosen]
        rent = 0.1 * block_worth[chosen][..., None, None] * self.sampled_blocks

        # More interference acts much like less power, so a level is expected to do as well as the weaker ones do now.
        present_db = signal_db[chosen]
        expected_db = present_db - coming_db[chosen]
        likeness = torch.softmax(-(((expected_db[..., None] - present_db[..., None, :]) / 4) ** 2), dim=3)
        survives = torch.sigmoid((expected_db - present_db[..., -1:] + 6) / 2)[..., None]
        surplus = survives * (likeness @ options[chosen][..., features.FIRST_UTILITY :]) - rent - harm
        best_surplus = surplus.amax(dim=3, keepdim=True).clamp(min=-1)
        return _Appraisal(expected_db, likeness, harm, surplus, best_surplus)

    def _outlook(
        self, observation: Mapping[str, Tensor], stations: Tensor, band_blocks: Tensor
    ) -> tuple[Tensor, Tensor, Tensor, Bidders]:
        """Return what the waiting devices mean for each station. Nothing here is learned.

        The results are each station's inputs, (B, M, `_N_OUTLOOK`); the share of its coming interference that is due
        to each other station, (B, M, M); the arriving device's SINR in dB with only noise, (B, M); and the bidders.
        """
        batch, n_stations, _ = stations.shape
        devices = in_range(observation["devices"]).view(batch, -1, len(features.DEVICE_FEATURES))
        links = observation["links"].view(batch, -1, n_stations, len(features.LINK_FEATURES))
        signal_db = _decibels(in_range(links[..., features.LINK_SIGNAL]))
        arriving = devices[..., features.ARRIVING]
        arriving_db = (arriving[:, None] @ signal_db)[:, 0]

        # Each waiting device is expected at its strong stations. Shapes are (B, N, M) or (B, N, 1).
        best_db = signal_db.amax(dim=2, keepdim=True)
        relative = torch.exp((signal_db - best_db).clamp_(min=-60) * NEPERS_PER_DB)
        is_later = (devices[..., features.WAITING] - arriving)[..., None]
        expected = relative * (is_later / relative.sum(dim=2, keepdim=True))
        by_station = expected.transpose(1, 2)

        capacity = unsquash(stations[..., features.BLOCKS, None], static_features.BLOCKS_HALF).clamp(min=1)
        above_bands = torch.sigmoid((best_db - self.signal_bands_db) / 3) * devices[..., features.WEIGHT, None]
        demand = torch.log1p(8 * (by_station @ above_bands) / capacity)

        # The devices that are served, counted above the same SINRs.
        associated = links[..., features.ASSOCIATED]
        rise_db = _decibels(stations[..., features.RISE, None])
        own_db = (associated * signal_db).sum(dim=2, keepdim=True) - associated @ rise_db
        own_db += _decibels(devices[..., features.POWER, None])
        served_above = torch.sigmoid((own_db + 8 - self.signal_bands_db) / 3) * devices[..., features.UTILITY, None]
        served = torch.log1p(8 * (associated.transpose(1, 2) @ served_above) / capacity)

        # coupling[m, other]: how strongly the devices expected at m reach the other, beside their own station.
        is_other = 1 - torch.eye(n_stations, device=stations.device)
        coupling = (by_station @ relative) * is_other
        incoming = coupling.sum(dim=1)[..., None]
        outgoing = coupling.sum(dim=2)[..., None]
        exposure = torch.log1p(100 * torch.cat([incoming, outgoing], dim=2) / band_blocks)
        neighbours = coupling.transpose(1, 2) / (incoming + 0.1)
        waiting, weight = devices[..., features.WAITING, None], devices[..., features.WEIGHT, None]
        bidders = Bidders.of(signal_db, waiting, weight, rise_db[..., 0], capacity, band_blocks)
        return torch.cat([demand, served, exposure], dim=2) - 1, neighbours, arriving_db, bidders


def _option_inputs(offers: Tensor, stations: Tensor, appraisal: _Appraisal) -> Tensor:
    """Return what the MLP reads of each option. `offers` and `stations` are the features at the C candidates."""
    # The RBs with which the device is served: now, at the expected interference, and at the neighbouring levels.
    needed = unsquash(offers[..., features.NEEDED, None].clamp(max=0.9), features.NEEDED_HALF)
    expected_needed = torch.exp(appraisal.likeness @ needed.clamp(min=1).log())
    at_more_power = torch.cat([needed[:, :, :1], needed[:, :, :-1]], dim=2)
    at_less_power = torch.cat([needed[:, :, 1:], needed[:, :, -1:]], dim=2)
    capacity = unsquash(stations[..., features.BLOCKS], static_features.BLOCKS_HALF)
    free_blocks = (capacity * (1 - stations[..., features.USED]))[..., None, None]

    best_surplus = appraisal.best_surplus
    inputs = [
        2 * torch.log1p(expected_needed) - 3.5,
        3 * (torch.log1p(needed) - torch.log1p(at_more_power)),
        3 * (torch.log1p(at_less_power) - torch.log1p(needed)),
        torch.tanh((free_blocks - needed + 0.5) / 2),
        torch.tanh((free_blocks - expected_needed) / 8),
        appraisal.expected_db[..., None].clamp(-20, 40) / 10 - 1,
        offers * 3 - 1.5,
        2 * appraisal.surplus.clamp(min=-1),
        3 * best_surplus,
        3 * (best_surplus - best_surplus.amax(dim=(1, 2), keepdim=True)),
        torch.log(appraisal.harm.clamp(min=0) + 1e-3) / 2 + 2,
    ]
    return torch.cat(inputs, dim=3)


def _decibels(feature: Tensor) -> Tensor:
    """Return the decibels that a feature of the observation stands for."""
    return feature * features.SPAN_DB + features.LOWEST_DB
