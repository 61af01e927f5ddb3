"""ASC-Mobile-Interference-v0's network for one device. Its options share their weights, all of which start random."""

import torch
from torch import Tensor, nn

from asc_gym.tasks import DisturbingDevices

_N_OPTIONS = DisturbingDevices.axes["option"]
_N_LEVELS = DisturbingDevices.axes["level"]
_N_OPTION, _N_OFFER, _N_OWN = (len(part.features) for part in DisturbingDevices.parts.values())
_LENGTHS = [_N_OPTIONS * _N_OPTION, _N_OPTIONS * _N_LEVELS * _N_OFFER, _N_OWN]
_STAY = 0  # the option that keeps the serving station
_LEVEL_WIDTH = 16
_SHARPNESS = 4


class LevelScorer(nn.Module):
    """Describes each option beside the serving station and the best of all, and then scores each of its levels."""

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.sizes = {"width": width}
        inputs = _N_OPTION + _N_LEVELS * _N_OFFER + _N_OWN
        self.option = nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())
        self.from_option = nn.Linear(width, width)
        self.from_context = nn.Linear(2 * width, width, bias=False)
        self.to_levels = nn.Linear(width, _N_LEVELS + _LEVEL_WIDTH)
        self.from_offer = nn.Linear(_N_OFFER, _LEVEL_WIDTH)
        self.offer_score = nn.Linear(_LEVEL_WIDTH, 1)
        self.silence = nn.Linear(width, 1)

    def forward(self, observation: Tensor, with_value: bool = False) -> tuple[Tensor, None]:
        """Return a score for each action. A row of `observation` is one device's."""
        options, offers, own = observation.float().clamp(-1, 1).split(_LENGTHS, dim=1)
        offers = offers.unflatten(1, (_N_OPTIONS, _N_LEVELS, _N_OFFER))
        inputs = [options.unflatten(1, (_N_OPTIONS, -1)), offers.flatten(2), own[:, None].expand(-1, _N_OPTIONS, -1)]
        hidden = self.option(2 * torch.cat(inputs, dim=2))
        context = torch.cat([hidden[:, _STAY], hidden.amax(dim=1)], dim=1)
        compared = (self.from_option(hidden) + self.from_context(context)[:, None]).relu_()

        # One layer judges every offer, so what it learns of one level serves the others.
        by_level, for_offers = self.to_levels(compared).split([_N_LEVELS, _LEVEL_WIDTH], dim=2)
        of_offers = self.offer_score((self.from_offer(3 * offers) + for_offers[:, :, None]).relu_())[..., 0]
        scores = torch.cat([(by_level + of_offers).flatten(1), self.silence(compared[:, _STAY])], dim=1)
        return _SHARPNESS * scores, None
