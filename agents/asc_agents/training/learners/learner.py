"""What the training loop needs of a way to learn."""

from collections.abc import Callable, Mapping
from typing import Protocol

import torch
from torch import Tensor, nn

from asc_agents.learning.description import Description
from asc_agents.training.run_folder import LogRow
from asc_agents.training.settings import Settings
from asc_gym.errors import AscError

_LOWEST_RATE_SHARE = 0.02  # of the initial learning rate
_NOT_FOR_MASKABLE_PPO = ("mlp", "worth", "levels")  # the networks that it cannot take over
_LONGEST_REASON = 200  # characters of torch's own message


class _PolicyWithOptimizer(Protocol):
    """A torch module that holds its own optimiser, as SB3's policies do."""

    @property
    def optimizer(self) -> torch.optim.Optimizer: ...

    def state_dict(self) -> dict[str, Tensor]: ...

    def load_state_dict(self, state_dict: Mapping[str, Tensor], /) -> object: ...


class Trainable(Protocol):
    """The parts of an SB3 model that a checkpoint holds."""

    num_timesteps: int

    @property
    def policy(self) -> _PolicyWithOptimizer: ...


class Learner:
    """A way to train a network. A subclass sets the attributes below, and writes `learn`.

    `like` describes an agent whose kind and size of network to take over.
    """

    model: Trainable
    network: nn.Module
    """Shares the policy's parameters that choose actions."""
    description: Description
    rollout_steps: int
    """The steps between two updates. `learn` takes a multiple of it."""
    min_segment_steps: int
    """The fewest steps that are worth one call of `learn`."""
    stopped = False
    """Whether the user's callback has asked to stop."""

    def __init__(self, settings: Settings, like: Description | None) -> None:
        assert settings.steps, "the settings lack their defaults"
        self.settings = settings
        self.total_steps = settings.steps
        self.kind = settings.recipe.network
        self.sizes: dict[str, int] = {}  # empty for the network's usual sizes
        if like and _takes_over(settings, like["network"]):
            self.kind = like["network"]
            self.sizes = like["sizes"]

    def with_width(self, sizes: Mapping[str, int]) -> dict[str, int]:
        """Return a network's sizes, with the width that the settings ask for."""
        return {**sizes, "width": self.settings.width} if self.settings.width else dict(sizes)

    def learn(self, steps: int, seed: int, show_progress: Callable[[], object]) -> LogRow:
        """Train on new episodes that follow from `seed` alone, and return what to log."""
        raise NotImplementedError

    def finish(self) -> None:
        """Do whatever is due after the last segment."""

    def progress(self) -> float:
        """Return the share of the whole run that is done. SB3's own measure restarts at each call of `learn`."""
        if not hasattr(self, "model"):  # SB3 asks for the learning rate while it builds the model
            return 0
        return min(self.model.num_timesteps / self.total_steps, 1)

    def learning_rate(self) -> float:
        """Return the present rate, which falls linearly over the run, down to a floor."""
        initial_rate = self.settings.learning_rate or 0
        return initial_rate * max(1 - self.progress(), _LOWEST_RATE_SHARE)


def _takes_over(settings: Settings, kind: str) -> bool:
    """Return whether the algorithm adopts an agent's network of this kind, with its sizes."""
    own_kind = settings.recipe.network
    if own_kind == "mlp":  # SB3 builds it, from the algorithm's arguments
        return False
    if kind == own_kind:
        return True
    # The other algorithms' names promise their own network.
    return settings.algorithm == "maskable-ppo" and kind not in _NOT_FOR_MASKABLE_PPO


def require_device(device: str) -> None:
    """Refuse a device that torch cannot use. SB3 would fall back to the CPU without a word."""
    try:
        torch.ones(1, device=device).cpu()
    except Exception as error:  # torch raises a different type for each kind of device
        reason = str(error).splitlines()[0][:_LONGEST_REASON]
        raise AscError(f"torch cannot use the device {device!r}: {reason}") from None
