"""ASC-Mobile-v0's network for one device. Its four options share their weights, and every weight is random at first."""

from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn

from asc_agents.learning.networks.parts.layers import EXCLUDED
from asc_gym.tasks import mobile_features

_OPTIONS = mobile_features.OPTIONS
_COLUMNS_PER_OPTION = len(mobile_features.OPTION_FEATURES)
_FIRST_OWN_COLUMN = _OPTIONS * _COLUMNS_PER_OPTION  # the device's own features follow those of its options
_SERVING_COLUMN = mobile_features.OPTION_FEATURES.index("serving")
_STAY = 0  # the option that keeps the serving station


class OptionScorer(nn.Module):
    """Scores each option beside the serving station and the best of all options."""

    def __init__(self, width: int = 48) -> None:
        super().__init__()
        self.sizes = {"width": width}
        inputs = _COLUMNS_PER_OPTION + len(mobile_features.OWN_FEATURES)
        self.option = nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())
        self.from_option = nn.Linear(width, width)
        self.from_context = nn.Linear(2 * width, width, bias=False)
        self.head = nn.Linear(width, 1)
        self.value = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observation: Tensor, with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        """Return a score for each option, and each observation's value. A row of `observation` is one device's."""
        observation = observation.float().clamp(-1, 1)
        options = observation[:, :_FIRST_OWN_COLUMN].unflatten(1, (_OPTIONS, _COLUMNS_PER_OPTION))
        own = observation[:, None, _FIRST_OWN_COLUMN:].expand(-1, _OPTIONS, -1)
        hidden = self.option(torch.cat([options, own], dim=2))
        context = torch.cat([hidden[:, _STAY], hidden.amax(dim=1)], dim=1)
        compared = (self.from_option(hidden) + self.from_context(context)[:, None]).relu_()
        scores = 4 * self.head(compared)[..., 0]

        # A later option that names the serving station again would be a second way to stay.
        is_serving = options[..., _SERVING_COLUMN] > 0
        is_later_option = torch.arange(_OPTIONS, device=scores.device) > _STAY
        scores = scores.masked_fill(is_serving & is_later_option, EXCLUDED)
        if not with_value:
            return scores, None
        return scores, self.value(context)


class OptionPolicy(ActorCriticPolicy):
    """`OptionScorer` as a policy class for SB3's PPO."""

    def __init__(self, *arguments: Any, sizes: dict[str, int], **options: Any) -> None:
        self.sizes = sizes  # SB3's constructor calls `_build`, which needs them
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = OptionScorer(**self.sizes)
        optimizer_options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **optimizer_options)

    def _distribution_and_values(self, observation: PyTorchObs) -> tuple[Distribution, Tensor]:
        scores, values = self.network(observation)
        return self.action_dist.proba_distribution(scores), values

    def forward(self, obs: PyTorchObs, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._distribution_and_values(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._distribution_and_values(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        distribution, _ = self._distribution_and_values(obs)
        return distribution

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        _, values = self._distribution_and_values(obs)
        return values
