"""The weight-sharing networks as a policy class for sb3-contrib's MaskablePPO."""

import inspect
import warnings
from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import (
    MaskableCategorical,
    MaskableCategoricalDistribution,
    MaskableDistribution,
)
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from asc_agents.learning.networks import history
from asc_agents.learning.networks.scoring import NETWORKS, NOT_FINITE, remembers
from asc_agents.lineups.table import lineup_of
from asc_gym.errors import AscError, require_known
from asc_gym.tasks import options_for_spaces, task_of

_OF_THE_MLP = ("net_arch", "activation_fn", "ortho_init", "features_extractor_class", "features_extractor_kwargs")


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
        self._masks, self._log_probs, self._probs = masks, scores.log_softmax(dim=1), scores.softmax(dim=1)

    @property
    def distribution(self) -> MaskableCategorical:
        """Where SB3's users look for `probs`. Training never asks, so it is built on demand."""
        return MaskableCategorical(logits=self._scores, masks=self._masks)

    @distribution.setter
    def distribution(self, value: Any) -> None:
        """SB3's constructor clears it."""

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
    """Use as `MaskablePPO(SharedPolicy, env)`, with ASC-v0 or ASC-Online-v0.

    `policy_kwargs={"sizes": {"width": 32, "rounds": 2}}` sets the size of the network. In ASC-v0,
    `{"network": "plain"}` chooses the one without an auction.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        sizes: dict[str, int] | None = None,
        network: str | None = None,
        **kwargs: Any,
    ) -> None:
        self.sizes, self.kind = dict(sizes or {}), _checked_kind(observation_space, action_space, network)
        for name in self.sizes:
            require_known("size", name, inspect.signature(NETWORKS[self.kind]).parameters)
        kwargs.pop("use_sde", None)  # plain PPO and A2C pass it, and refuse it themselves for discrete actions
        if ignored := [name for name in _OF_THE_MLP if kwargs.get(name) is not None]:
            warnings.warn(f'SharedPolicy ignores {", ".join(ignored)}; set its "sizes" instead', stacklevel=2)
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = NETWORKS[self.kind](**self.sizes)
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        kept = {name: value for name, value in super()._get_constructor_parameters().items() if name not in _OF_THE_MLP}
        return kept | {"sizes": self.sizes, "network": self.kind}

    def _scores(self, obs: Any, with_value: bool = True) -> tuple[Tensor, Tensor]:
        obs = {key: tensor.float() if tensor.is_floating_point() else tensor for key, tensor in obs.items()}
        scores, values = self.network(obs, with_value)
        if not scores.sum().isfinite():
            raise AscError(NOT_FINITE)
        if obs["stations"].min() < -0.5:
            warnings.warn("SharedPolicy reads each feature in its own unit, so normalising harms it", stacklevel=1)
        return scores, values

    def _distribution(self, scores: Tensor, action_masks: Any) -> MaskableDistribution:
        distribution = _Categorical(scores.shape[1]).proba_distribution(scores)
        distribution.apply_masking(action_masks)
        return distribution

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        scores, values = self._scores(obs)
        distribution = self._distribution(scores, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        scores, values = self._scores(obs)
        distribution = self._distribution(scores, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: np.ndarray | None = None) -> MaskableDistribution:
        return self._distribution(self._scores(obs, with_value=False)[0], action_masks)

    def predict_values(self, obs: Any) -> Tensor:
        return self._scores(obs)[1]


def _checked_kind(observation_space: spaces.Space, action_space: spaces.Space, kind: str | None) -> str:
    entries = getattr(observation_space, "spaces", {})
    own = {key: space for key, space in entries.items() if key not in (history.AREA, history.STATIONS)}
    if (making := options_for_spaces(spaces.Dict(own))) is None:
        raise AscError('SharedPolicy needs the Dict observation of a full task; for a flat one, use "MlpPolicy"')
    if task_of(making[0]).spaces(**{"n_devices": 1} | making[1])[1] != action_space:
        raise AscError("SharedPolicy needs the observation in its own shape, without a wrapper such as VecFrameStack")
    has_history = len(own) < len(entries)
    kinds = [
        name for name in lineup_of(making[0]).networks if name != "mlp" and remembers(NETWORKS[name]) == has_history
    ]
    require_known("network", kind or kinds[0], kinds)
    return kind or kinds[0]
