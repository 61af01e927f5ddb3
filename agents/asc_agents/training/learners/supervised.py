"""The loop of the learners that need no SB3: play whole episodes, label them, and fit the network with Adam."""

import itertools
import time
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from asc_agents.learning.agent import describe
from asc_agents.learning.networks.scoring import NETWORKS, as_tensors
from asc_agents.support.seeds import seed_global_generators
from asc_agents.training.learners.learner import Description, Learner
from asc_agents.training.settings import Settings

_MAX_GRADIENT = 1.0
Samples = dict[str, np.ndarray]
"""Inputs and labels, with a row per sample."""


class Supervised(Learner):
    network: Any

    def __init__(self, settings: Settings, like: Description | None, **usual_sizes: int) -> None:
        super().__init__(settings, like)
        seed_global_generators(settings.seed)
        self.network = NETWORKS[self.kind](**self.sizes or usual_sizes).to(settings.device)
        self.description = describe(settings.env, self.kind, self.network.sizes, algo=settings.algo)
        policy: Any = nn.ModuleDict({"network": self.network})
        # On the CPU, torch takes its faster kernels only when asked. Apple's MPS has none.
        foreach = True if torch.device(settings.device).type == "cpu" else None
        policy.optimizer = torch.optim.Adam(self.network.parameters(), foreach=foreach)
        self.model = SimpleNamespace(policy=policy, num_timesteps=0)

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        """Play `rollout_steps` steps. Each list of samples is for one size of scenario."""
        raise NotImplementedError

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        """What to minimise, and what to log."""
        raise NotImplementedError

    def learn(self, steps: int, seed: int, show_progress: Callable[[], object]) -> dict[str, float]:
        rng, seeds, playing_s = np.random.default_rng(seed), itertools.count(seed), 0.0
        logged: list[dict[str, float]] = []
        for _ in range(steps // self.rollout_steps):
            began = time.perf_counter()
            by_size = [self._joined(parts) for parts in self.rollout(rng, seeds)]
            playing_s += time.perf_counter() - began
            for _ in range(self.settings.recipe.epochs):
                logged += map(self._descend, self._batches(by_size, rng))
            self.model.num_timesteps += self.rollout_steps
            show_progress()
        return {"env_seconds": playing_s} | {name: float(np.mean([row[name] for row in logged])) for name in logged[0]}

    def _joined(self, parts: list[Samples]) -> dict[str, Tensor]:
        return as_tensors(
            {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}, self.settings.device
        )

    def _batches(self, by_size: list[dict[str, Tensor]], rng: np.random.Generator) -> Iterator[dict[str, Tensor]]:
        """Each has one size of scenario, and the sizes take turns at random."""
        batches = []
        for samples in by_size:
            order = torch.from_numpy(rng.permutation(len(samples["stations"])))
            batches += [(samples, rows) for rows in order.chunk(max(1, len(order) // self.settings.recipe.batch_size))]
        for index in rng.permutation(len(batches)):
            samples, rows = batches[index]
            yield {key: tensor[rows] for key, tensor in samples.items()}

    def _descend(self, batch: dict[str, Tensor]) -> dict[str, float]:
        (loss, logged), optimizer = self.loss(batch), self.model.policy.optimizer
        optimizer.param_groups[0]["lr"] = self.learning_rate()
        optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.network.parameters(), _MAX_GRADIENT)
        optimizer.step()
        return {name: value.item() for name, value in logged.items()}
