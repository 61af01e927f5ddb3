"""The loop of the learners that need no SB3: play whole episodes, label them, and fit the network with Adam."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from asc_agents.learning.description import Description, describe
from asc_agents.learning.networks.scoring import NETWORKS, as_tensors
from asc_agents.support.seeds import seed_global_generators
from asc_agents.training.learners.learner import Learner
from asc_agents.training.run_folder import LogRow
from asc_agents.training.settings import Settings

_MAX_GRADIENT_NORM = 1.0
_LARGEST_REGRET = 3.0  # of the utility's scale; a ruinous option must not drown the choice among the good ones

Samples = dict[str, np.ndarray]
"""Inputs and labels, with a row per sample."""


class _NetworkWithOptimizer(nn.ModuleDict):
    """Stands in for an SB3 policy, so that checkpoints treat every learner alike."""

    def __init__(self, network: nn.Module, device: str) -> None:
        super().__init__({"network": network})
        # On the CPU, torch takes its faster kernels only when asked. Apple's MPS has none.
        foreach = True if torch.device(device).type == "cpu" else None
        self.optimizer = torch.optim.Adam(network.parameters(), foreach=foreach)


@dataclass
class _Model:
    """Stands in for an SB3 model."""

    policy: _NetworkWithOptimizer
    num_timesteps: int = 0


class Supervised(Learner):
    """A learner that fits its network to labelled samples. Subclass it and write `rollout` and `loss`.

    The network has `usual_sizes`, unless it takes over those of the agent that `like` describes.
    """

    def __init__(self, settings: Settings, like: Description | None, **usual_sizes: int) -> None:
        super().__init__(settings, like)
        seed_global_generators(settings.seed)
        sizes = self.with_width(self.sizes or usual_sizes)
        self.network = NETWORKS[self.kind](**sizes).to(settings.device)
        all_sizes = cast(dict[str, int], self.network.sizes)  # with the network's defaults
        self.description = describe(settings.env, self.kind, all_sizes, algo=settings.algorithm)
        self.model = _Model(_NetworkWithOptimizer(self.network, settings.device))

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        """Play `rollout_steps` steps, and return a list of samples for each size of scenario."""
        raise NotImplementedError

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        """Return what to minimise, and what to log."""
        raise NotImplementedError

    def regret_loss(self, log_chances: Tensor, regrets: Tensor) -> tuple[Tensor, dict[str, Tensor]]:
        """Return a `loss`: the policy's expected regret, less a bonus for its entropy that fades over the run."""
        chances = log_chances.exp()
        regret = (chances * regrets.clamp(max=_LARGEST_REGRET)).sum(dim=1).mean()
        entropy = -(chances * log_chances).sum(dim=1).mean()
        entropy_weight = (self.settings.entropy_weight or 0) * (1 - self.progress())
        return regret - entropy_weight * entropy, {"counterfactual_regret": regret}

    def learn(self, steps: int, seed: int, show_progress: Callable[[], object]) -> LogRow:
        rng = np.random.default_rng(seed)
        seeds = itertools.count(seed)
        playing_s = 0.0
        logged: list[dict[str, float]] = []
        for _ in range(steps // self.rollout_steps):
            began = time.perf_counter()
            samples_by_size = [self._joined(parts) for parts in self.rollout(rng, seeds)]
            playing_s += time.perf_counter() - began
            for _ in range(self.settings.recipe.epochs):
                for batch in self._batches(samples_by_size, rng):
                    logged.append(self._descend(batch))
            self.model.num_timesteps += self.rollout_steps
            show_progress()
        means = {name: float(np.mean([row[name] for row in logged])) for name in logged[0]}
        return {"env_seconds": playing_s} | means

    def _joined(self, parts: list[Samples]) -> dict[str, Tensor]:
        """Return all the samples as one tensor for each input and label."""
        arrays = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return as_tensors(arrays, self.settings.device)

    def _batches(
        self, samples_by_size: list[dict[str, Tensor]], rng: np.random.Generator
    ) -> Iterator[dict[str, Tensor]]:
        """Yield one epoch's shuffled batches. Each has one size of scenario, and the sizes take turns at random."""
        batches = []
        for samples in samples_by_size:
            n_samples = len(next(iter(samples.values())))
            order = torch.from_numpy(rng.permutation(n_samples))
            n_usual = max(1, n_samples // self.settings.recipe.batch_size)
            parts = order.split(self.settings.batch_size) if self.settings.batch_size else order.chunk(n_usual)
            batches += [(samples, rows) for rows in parts]
        for index in rng.permutation(len(batches)):
            samples, rows = batches[index]
            yield {key: tensor[rows] for key, tensor in samples.items()}

    def _descend(self, batch: dict[str, Tensor]) -> dict[str, float]:
        """Take one step of gradient descent, and return what to log."""
        loss, logged = self.loss(batch)
        optimizer = self.model.policy.optimizer
        optimizer.param_groups[0]["lr"] = self.learning_rate()
        optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.network.parameters(), _MAX_GRADIENT_NORM)
        optimizer.step()
        return {name: value.item() for name, value in logged.items()}
