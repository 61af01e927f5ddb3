"""What the training loop needs of a way to learn."""

from collections.abc import Callable
from typing import Any

import torch
from torch import nn

from asc_agents.training.settings import Settings
from asc_gym.errors import AscError

Description = dict[str, Any]


class Learner:
    """`like` describes an agent whose kind and size of network to take over."""

    model: Any
    """As in SB3: it has `num_timesteps`, and a `policy` that has an `optimizer`."""
    network: nn.Module
    """Shares the policy's parameters that choose actions."""
    description: Description
    rollout_steps: int
    min_segment_steps: int
    stopped = False
    """Whether the user's callback has asked to stop."""

    def __init__(self, settings: Settings, like: Description | None) -> None:
        self.settings, self.kind, self.sizes = settings, settings.recipe.network, {}
        takes_any = settings.algo == "maskable-ppo"  # the other algorithms' names promise their own network
        fits = like and (like["network"] == self.kind or (takes_any and like["network"] not in ("mlp", "worth")))
        if like and fits and self.kind != "mlp":
            self.kind, self.sizes = like["network"], like["sizes"]

    def learn(self, steps: int, seed: int, show_progress: Callable[[], object]) -> dict[str, float]:
        """Train on new episodes that follow from `seed` alone, and return what to log."""
        raise NotImplementedError

    def finish(self) -> None:
        """After the last segment."""

    def progress(self) -> float:
        """The share of the whole run that is done. SB3's own measure restarts at each call of `learn`."""
        return min(self.model.num_timesteps / (self.settings.steps or 1), 1) if hasattr(self, "model") else 0

    def learning_rate(self) -> float:
        return (self.settings.learning_rate or 0) * max(1 - self.progress(), 0.02)


def require_device(device: str) -> None:
    """SB3 would fall back to the CPU without a word."""
    try:
        torch.ones(1, device=device).cpu()
    except Exception as error:  # torch raises a different type for each kind of device
        raise AscError(f"torch cannot use the device {device!r}: {str(error).splitlines()[0][:200]}") from None
