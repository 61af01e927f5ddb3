"""`--algo imitation`: the online agent plays, and hindsight says what each of its choices would have been worth.

That is DAgger (Ross et al., 2011) with a cost for every action, so a step teaches far more than one reward can.
"""

import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch

from asc_agents.learning.agent import describe
from asc_agents.learning.networks.forecast import ForecastScorer
from asc_agents.learning.networks.scoring import Scoring, as_tensors
from asc_agents.training.learners.hindsight import Hindsight
from asc_agents.training.learners.learner import Description, Learner
from asc_agents.training.learners.mix import training_groups, with_counts
from asc_agents.training.settings import Settings
from asc_gym.scenario import Source
from asc_gym.tasks import Episodes, rules_of

_ROLLOUTS_PER_SEGMENT = 8
_REGRET_WEIGHT, _PRICE_WEIGHT, _ENTROPY_WEIGHT = 100.0, 100.0, 0.1
_MAX_GRADIENT = 1.0
Samples = dict[str, torch.Tensor]


class Imitator(Learner):
    """A rollout is one whole episode in every environment, and each of its steps is learned from once."""

    network: ForecastScorer

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like)
        torch.manual_seed(settings.seed)
        self.network = ForecastScorer(**self.sizes).to(settings.device)
        self.description = describe(settings.env, "forecast", self.network.sizes, algo=settings.algo)
        policy: Any = torch.nn.ModuleDict({"network": self.network})
        policy.optimizer = torch.optim.Adam(self.network.parameters(), foreach=True)
        self.model = SimpleNamespace(policy=policy, num_timesteps=0)

        by_size: dict[tuple[int, int], tuple[list[Source], int]] = {}
        for group, count in with_counts(training_groups(settings, source), settings):
            sources, total = by_size.get(group[0].shape, ([], 0))
            by_size[group[0].shape] = sources + group, total + count
        self._batches = [Episodes(rules_of(settings.env), count, sources) for sources, count in by_size.values()]
        self.rollout_steps = sum(shape[0] * count for shape, (_, count) in by_size.items())
        self.min_segment_steps = _ROLLOUTS_PER_SEGMENT * self.rollout_steps

    def learn(self, steps: int, seed: int, show_progress: Callable[[], object]) -> dict[str, float]:
        rng, losses, playing_s = np.random.default_rng(seed), [], 0.0
        for _ in range(steps // self.rollout_steps):
            began = time.perf_counter()
            rollouts = [self._play(episodes, rng) for episodes in self._batches]
            playing_s += time.perf_counter() - began
            losses += self._update(rollouts, rng)
            self.model.num_timesteps += self.rollout_steps
            show_progress()
        regret, price_error = np.mean(losses, axis=0).tolist()
        return {"env_seconds": playing_s, "hindsight_regret": regret, "price_error": price_error**0.5}

    def _play(self, episodes: Episodes, rng: np.random.Generator) -> Samples:
        copies, (n_devices, n_stations) = len(episodes.scenarios), episodes.shape
        for copy in range(copies):
            episodes.start(copy, episodes.draw(rng))
        scoring, teacher = Scoring(self.network, copies, n_stations, self.settings.device), Hindsight(episodes)
        steps = []
        for device in range(n_devices):
            observations = {key: episodes.array(key).copy() for key in episodes.rules.observed}
            scores = scoring(observations, observations["action_mask"])
            worth, prices = teacher.labels(device)
            steps.append(scoring.inputs | {"regrets": worth.max(axis=1, keepdims=True) - worth, "prices": prices})
            episodes.rules.step(episodes.state, (scores + rng.gumbel(size=scores.shape)).argmax(axis=1), 0, copies)
        return as_tensors(
            {key: np.concatenate([step[key] for step in steps]) for key in steps[0]}, self.settings.device
        )

    def _update(self, rollouts: list[Samples], rng: np.random.Generator) -> list[tuple[float, float]]:
        """Each batch has one size of scenario, and the sizes take turns at random."""
        optimizer, batches, losses = self.model.policy.optimizer, [], []
        optimizer.param_groups[0]["lr"] = self.learning_rate()
        for samples in rollouts:
            order = torch.from_numpy(rng.permutation(len(samples["prices"])))
            batches += [(samples, rows) for rows in order.chunk(max(1, len(order) // self.settings.recipe.batch_size))]
        for index in rng.permutation(len(batches)):
            samples, rows = batches[index]
            batch = {key: tensor[rows] for key, tensor in samples.items()}
            forecast = self.network.forecast(batch)
            log_chances = forecast.scores.log_softmax(dim=1)
            regret = (log_chances.exp() * batch["regrets"]).sum(dim=1).mean()
            entropy = -(log_chances.exp() * log_chances).sum(dim=1).mean()
            price_error = (forecast.prices - batch["prices"]).square().mean()
            optimizer.zero_grad()
            (_REGRET_WEIGHT * regret + _PRICE_WEIGHT * price_error - _ENTROPY_WEIGHT * entropy).backward()
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), _MAX_GRADIENT, foreach=True)
            optimizer.step()
            losses.append((regret.item(), price_error.item()))
        return losses
