"""ASC-Mobile-v0's network for one device. Its four options share their weights, and every weight is random at first."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from asc_agents.learning.networks.layers import EXCLUDED
from asc_gym.tasks import mobile_features

_OPTIONS, _COLUMNS = mobile_features.OPTIONS, len(mobile_features.OPTION_FEATURES)
_SERVING = mobile_features.OPTION_FEATURES.index("serving")


class OptionScorer(nn.Module):
    """Scores each option beside the serving station and the best of all options."""

    def __init__(self, width: int = 48) -> None:
        super().__init__()
        self.sizes = {"width": width}
        inputs = _COLUMNS + len(mobile_features.OWN_FEATURES)
        self.option = nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())
        self.from_option, self.from_context = nn.Linear(width, width), nn.Linear(2 * width, width, bias=False)
        self.head = nn.Linear(width, 1)
        self.value = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observation: Tensor, with_value: bool = True) -> tuple[Tensor, Tensor | None]:
        observation = observation.float().clamp(-1, 1)
        options = observation[:, : _OPTIONS * _COLUMNS].unflatten(1, (_OPTIONS, _COLUMNS))
        own = observation[:, None, _OPTIONS * _COLUMNS :].expand(-1, _OPTIONS, -1)
        hidden = self.option(torch.cat([options, own], dim=2))
        context = torch.cat([hidden[:, 0], hidden.amax(dim=1)], dim=1)
        scores = 4 * self.head((self.from_option(hidden) + self.from_context(context)[:, None]).relu_())[..., 0]
        repeats = (options[..., _SERVING] > 0) & (torch.arange(_OPTIONS, device=scores.device) > 0)
        return scores.masked_fill(repeats, EXCLUDED), self.value(context) if with_value else None


class OptionPolicy(ActorCriticPolicy):
    """`OptionScorer` as a policy class for SB3's PPO."""

    def __init__(self, *arguments: Any, sizes: dict[str, int], **options: Any) -> None:
        self.sizes = sizes
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = OptionScorer(**self.sizes)
        self.optimizer = self.optimizer_class(self.parameters(), **{"lr": lr_schedule(1), **self.optimizer_kwargs})

    def _judged(self, observation: Any) -> tuple[Any, Tensor]:
        scores, values = self.network(observation)
        return self.action_dist.proba_distribution(scores), values

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._judged(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._judged(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Any:
        return self._judged(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._judged(obs)[1]
