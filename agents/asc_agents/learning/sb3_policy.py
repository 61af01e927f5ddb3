"""The weight-sharing networks as a policy class for sb3-contrib's MaskablePPO."""

from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution, MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from asc_agents.learning.agent import NETWORKS
from asc_agents.tasks import task_of
from asc_gym.tasks import making_of


class _Categorical(MaskableCategoricalDistribution):
    """sb3-contrib's distribution, on `log_softmax`, which on masked scores is far faster than its `logsumexp`."""

    def proba_distribution(self, action_logits: Tensor) -> Self:
        self._scores = action_logits
        return self

    def apply_masking(self, masks: Any) -> None:
        scores = self._scores
        if masks is not None:
            allowed = torch.as_tensor(masks, dtype=torch.bool, device=scores.device).reshape(scores.shape)
            scores = torch.where(allowed, scores, -1e8)
        self._log_probs, self._probs = scores.log_softmax(dim=1), scores.softmax(dim=1)

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._log_probs.gather(1, actions.long()[:, None])[:, 0]

    def entropy(self) -> Tensor:
        return -(self._probs * self._log_probs).sum(dim=1)

    def sample(self) -> Tensor:
        totals = self._probs.cumsum(dim=1)
        # A draw in (0, total] never lands on an action of probability 0.
        return torch.searchsorted(totals, (1 - torch.rand_like(totals[:, -1:])) * totals[:, -1:])[:, 0]

    def mode(self) -> Tensor:
        return self._log_probs.argmax(dim=1)


class SharedPolicy(MaskableMultiInputActorCriticPolicy):
    """Use as `MaskablePPO(SharedPolicy, env)`, with either environment.

    `policy_kwargs={"sizes": {"width": 32, "rounds": 2}}` sets the size of the network.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        sizes: dict[str, int] | None = None,
        **kwargs: Any,
    ) -> None:
        self.sizes = dict(sizes or {})
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        making = making_of(self.observation_space)
        assert making is not None
        self.network = NETWORKS[task_of(making[0]).network](**self.sizes)
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"sizes": self.sizes}

    def _distribution(self, scores: Tensor, action_masks: Any) -> MaskableDistribution:
        distribution = _Categorical(scores.shape[1]).proba_distribution(scores)
        distribution.apply_masking(action_masks)
        return distribution

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        scores, values = self.network(obs)
        distribution = self._distribution(scores, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        scores, values = self.network(obs)
        distribution = self._distribution(scores, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: np.ndarray | None = None) -> MaskableDistribution:
        return self._distribution(self.network(obs, with_value=False)[0], action_masks)

    def predict_values(self, obs: Any) -> Tensor:
        return self.network(obs)[1]
