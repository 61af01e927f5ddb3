"""The weight-sharing networks as a policy class for sb3-contrib's MaskablePPO."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import (
    MaskableCategorical,
    MaskableCategoricalDistribution,
    MaskableDistribution,
)
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor

from asc_agents.learning.networks import history
from asc_agents.learning.networks.scoring import NETWORKS, NOT_FINITE, remembers
from asc_agents.lineups.table import lineup_of
from asc_gym.errors import AscError, require_known
from asc_gym.tasks import options_for_spaces, task_of

_MLP_ARGUMENTS = ("net_arch", "activation_fn", "ortho_init", "features_extractor_class", "features_extractor_kwargs")
_MASKED_SCORE = -1e8  # as in sb3-contrib; minus infinity would make the entropy NaN
_LOWEST_RAW_FEATURE = -0.5  # a station's feature below this betrays a normalised observation

Masks = np.ndarray | Tensor | None


class _Categorical(MaskableCategoricalDistribution):
    """sb3-contrib's distribution, on `log_softmax`, which on masked scores is far faster than its `logsumexp`."""

    def proba_distribution(self, action_logits: Tensor) -> Self:
        self._scores = action_logits
        return self

    def apply_masking(self, masks: Masks) -> None:
        scores = self._scores
        if masks is not None:
            allowed = torch.as_tensor(masks, dtype=torch.bool, device=scores.device).reshape(scores.shape)
            scores = torch.where(allowed, scores, _MASKED_SCORE)
        self._masks = masks
        self._log_probs = scores.log_softmax(dim=1)
        self._probs = scores.softmax(dim=1)

    @property
    def distribution(self) -> MaskableCategorical:
        """Where SB3's users look for `probs`. Training never asks, so it is built on demand."""
        return MaskableCategorical(logits=self._scores, masks=self._masks)

    @distribution.setter
    def distribution(self, value: object) -> None:
        """Ignore the value. SB3's constructor sets it to None."""

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._log_probs.gather(1, actions.long()[:, None])[:, 0]

    def entropy(self) -> Tensor:
        return -(self._probs * self._log_probs).sum(dim=1)

    def sample(self) -> Tensor:
        """Draw an action for each row, by inverting its cumulative distribution."""
        cumulative = self._probs.cumsum(dim=1)
        total = cumulative[:, -1:]
        # A draw in (0, total] never lands on an action of probability 0.
        draws = (1 - torch.rand_like(total)) * total
        return torch.searchsorted(cumulative, draws)[:, 0]

    def mode(self) -> Tensor:
        return self._log_probs.argmax(dim=1)


class SharedPolicy(MaskableMultiInputActorCriticPolicy):
    """Use as `MaskablePPO(SharedPolicy, env)`, with ASC-v0, ASC-Online-v0 or ASC-Interference-v1.

    `policy_kwargs={"sizes": {"width": 32, "rounds": 2}}` sets the size of the network. In ASC-v0,
    `{"network": "plain"}` chooses the one without an auction. A trained model plays any number of devices and stations.
    """

    plays_any_size = True

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        sizes: Mapping[str, int] | None = None,
        network: str | None = None,
        **kwargs: Any,
    ) -> None:
        self.sizes = dict(sizes or {})
        self.kind = _checked_kind(observation_space, action_space, network)
        for name in self.sizes:
            require_known("size", name, inspect.signature(NETWORKS[self.kind]).parameters)
        kwargs.pop("use_sde", None)  # SB3's own PPO and A2C pass it, and refuse it themselves for discrete actions
        ignored = [name for name in _MLP_ARGUMENTS if kwargs.get(name) is not None]
        if ignored:
            warnings.warn(f'SharedPolicy ignores {", ".join(ignored)}; set its "sizes" instead', stacklevel=2)
        super().__init__(cast(spaces.Dict, observation_space), action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        """Make our network and its optimiser, in place of SB3's MLP."""
        self.network = NETWORKS[self.kind](**self.sizes)
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        """Return the arguments that SB3 saves with the policy, to build it again."""
        inherited = super()._get_constructor_parameters()
        kept = {name: value for name, value in inherited.items() if name not in _MLP_ARGUMENTS}
        return kept | {"sizes": self.sizes, "network": self.kind}

    def obs_to_tensor(self, observation: np.ndarray | dict[str, np.ndarray]) -> tuple[PyTorchObs, bool]:
        """Return a batch of tensors, and whether it was one already. SB3's own refuses other sizes than its space's."""
        parts = cast(dict[str, np.ndarray], observation)
        batch = {key: torch.as_tensor(np.atleast_2d(part), device=self.device) for key, part in parts.items()}
        return batch, np.ndim(parts["stations"]) > 1

    def _scores(self, obs: PyTorchObs, with_value: bool = True) -> tuple[Tensor, Tensor]:
        """Return each action's score, and the value of each observation in the batch."""
        parts: dict[str, Tensor] = obs  # type: ignore[assignment]  # the constructor refuses a flat observation
        inputs = {key: tensor.float() if tensor.is_floating_point() else tensor for key, tensor in parts.items()}
        scores, values = self.network(inputs, with_value)
        if not scores.sum().isfinite():
            raise AscError(NOT_FINITE)
        if inputs["stations"].min() < _LOWEST_RAW_FEATURE:
            warnings.warn("SharedPolicy reads each feature in its own unit, so normalising harms it", stacklevel=1)
        return scores, values

    def _distribution(self, scores: Tensor, action_masks: Masks) -> MaskableDistribution:
        """Return the softmax of the scores over the valid actions."""
        distribution = _Categorical(scores.shape[1]).proba_distribution(scores)
        distribution.apply_masking(action_masks)
        return distribution

    def forward(
        self, obs: PyTorchObs, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        scores, values = self._scores(obs)
        distribution = self._distribution(scores, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        scores, values = self._scores(obs)
        distribution = self._distribution(scores, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: PyTorchObs, action_masks: np.ndarray | None = None) -> MaskableDistribution:
        scores, _ = self._scores(obs, with_value=False)
        return self._distribution(scores, action_masks)

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        _, values = self._scores(obs)
        return values


def _checked_kind(observation_space: spaces.Space, action_space: spaces.Space, kind: str | None) -> str:
    """Return the kind of network for these spaces: `kind` if it can read them, or without one, the task's usual."""
    parts = getattr(observation_space, "spaces", {})
    task_parts = {key: space for key, space in parts.items() if key not in (history.AREA, history.STATIONS)}
    has_history = len(task_parts) < len(parts)

    found = options_for_spaces(spaces.Dict(task_parts))
    if found is None:
        raise AscError('SharedPolicy needs the Dict observation of a full task; for a flat one, use "MlpPolicy"')
    env_id, options = found
    options = {"n_devices": 1} | options  # an observation of one device at a time does not tell their number
    _, task_actions = task_of(env_id).spaces(**options)
    if task_actions != action_space:
        raise AscError("SharedPolicy needs the observation in its own shape, without a wrapper such as VecFrameStack")

    shared_kinds = [name for name in lineup_of(env_id).networks if name != "mlp"]
    fitting_kinds = [name for name in shared_kinds if remembers(NETWORKS[name]) == has_history]
    chosen = kind or fitting_kinds[0]
    require_known("network", chosen, fitting_kinds)
    return chosen
