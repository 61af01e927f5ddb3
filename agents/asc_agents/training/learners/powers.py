"""`--algo counterfactual` under coupled interference: the agent plays, and the simulator prices every action.

Once an episode has ended, each device is told what each of its options would have added to the total, with the other
devices' choices fixed. The loss is the policy's expected regret. No heuristic or search takes part.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np
from torch import Tensor

from asc_agents.learning.description import Description
from asc_agents.learning.networks.scoring import Scoring
from asc_agents.training.learners.mix import PlayedGroup, shared_among_envs, training_groups
from asc_agents.training.learners.supervised import Samples, Supervised
from asc_agents.training.settings import Settings
from asc_gym import InterferenceScenario
from asc_gym.oracles import contributions
from asc_gym.scenario import Source
from asc_gym.tasks import InterferenceEpisode

_ROLLOUTS_PER_SEGMENT = 8
_LARGEST_REGRET = 3.0  # of the utility's scale; a ruinous option must not drown the choice among the good ones


class CounterfactualLearner(Supervised):
    """A rollout is one whole episode in every environment."""

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like)
        self._groups = shared_among_envs(training_groups(settings, source), settings)
        self.rollout_steps = sum(group.n_envs * group.sources[0].shape[0] for group in self._groups)
        self.min_segment_steps = _ROLLOUTS_PER_SEGMENT * self.rollout_steps

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        return [self._play(group, rng) for group in self._groups]

    def _play(self, group: PlayedGroup, rng: np.random.Generator) -> list[Samples]:
        """Play a new episode in each environment, and return each step's observations with every action's regret."""
        sources = [group.sources[index] for index in rng.integers(len(group.sources), size=group.n_envs)]
        scenarios = [cast(InterferenceScenario, source.draw(rng)) for source in sources]
        episodes = [InterferenceEpisode(scenario, "asc", threads=1) for scenario in scenarios]
        n_devices, n_stations = scenarios[0].shape
        scoring = Scoring(self.network, len(episodes), n_stations)
        steps = []
        for _ in range(n_devices):
            seen = [episode.observation() for episode in episodes]
            observations = {key: np.stack([own[key].ravel() for own in seen]) for key in seen[0]}
            scores = scoring(observations, masks=True)
            # The largest score plus Gumbel noise is a draw from the scores' softmax.
            for episode, action in zip(episodes, (scores + rng.gumbel(size=scores.shape)).argmax(axis=1), strict=True):
                episode.step(action)
            steps.append(observations)
        regrets = np.stack([_regrets(episode) for episode in episodes], axis=1)
        return [observations | {"regrets": own} for observations, own in zip(steps, regrets, strict=True)]

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        """Return the policy's expected regret, less a bonus for its entropy that fades over the run."""
        scores, _ = self.network(batch, with_value=False)
        log_chances = scores.log_softmax(dim=1)
        regret = (log_chances.exp() * batch["regrets"]).sum(dim=1).mean()
        entropy = -(log_chances.exp() * log_chances).sum(dim=1).mean()
        entropy_weight = (self.settings.entropy_weight or 0) * (1 - self.progress())
        return regret - entropy_weight * entropy, {"counterfactual_regret": regret}


def _regrets(episode: InterferenceEpisode) -> np.ndarray:
    """Return how much less each action adds than the best, in the shape (turns, actions). The last is silence."""
    leads = contributions(episode.rule, episode.association, episode.power_limit_w, episode.limits_w)
    worth = np.pad(leads[episode.order].reshape(len(leads), -1), ((0, 0), (0, 1))) / episode.scenario.utility_scale
    return np.minimum(worth.max(axis=1, keepdims=True) - worth, _LARGEST_REGRET)
