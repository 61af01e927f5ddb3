"""`--algo imitation` online: the agent plays, and hindsight says what each of its choices would have been worth.

That is DAgger (Ross et al., 2011) with a cost for every action, so a step teaches far more than one reward can.
"""

from collections.abc import Iterator

import numpy as np
from torch import Tensor

from asc_agents.learning.description import Description
from asc_agents.learning.networks.forecast import ForecastScorer
from asc_agents.learning.networks.scoring import Scoring
from asc_agents.training.distribution import first_validation_scenario
from asc_agents.training.learners.mix import episodes_by_size
from asc_agents.training.learners.supervised import Samples, Supervised
from asc_agents.training.learners.teacher import Teacher
from asc_agents.training.settings import Settings
from asc_gym.oracles import is_smooth
from asc_gym.scenario import Source, network_of
from asc_gym.tasks import Episodes

_ROLLOUTS_PER_SEGMENT = 8
_RESERVE_PIECES = 2  # of the network's `Reserve`, which only a utility that is not smooth needs

# The weights of the loss's terms.
_REGRET_WEIGHT = 100.0
_PRICE_WEIGHT = 100.0
_ENTROPY_WEIGHT = 0.1


class Imitator(Supervised):
    """Learns ASC-Online-v0 from a `Teacher`. A rollout is one whole episode in every environment."""

    network: ForecastScorer

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        example = first_validation_scenario(source)
        super().__init__(settings, like, reserves=0 if is_smooth(network_of(example)) else _RESERVE_PIECES)
        self._episodes_by_size = episodes_by_size(settings, source)
        self.rollout_steps = sum(episodes.state.association.size for episodes in self._episodes_by_size)
        self.min_segment_steps = _ROLLOUTS_PER_SEGMENT * self.rollout_steps

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        return [list(self._play(episodes, rng)) for episodes in self._episodes_by_size]

    def _play(self, episodes: Episodes, rng: np.random.Generator) -> Iterator[Samples]:
        """Play a new episode in each copy, and yield each step's inputs with the teacher's labels."""
        copies = len(episodes.scenarios)
        n_devices, n_stations = episodes.shape
        for copy in range(copies):
            episodes.start(copy, episodes.draw(rng))
        scoring = Scoring(self.network, copies, n_stations)
        teacher = Teacher(episodes)
        for device in range(n_devices):
            observations = {key: episodes.array(key).copy() for key in episodes.rules.observed}
            scores = scoring(observations, observations["action_mask"])
            worth, prices = teacher.labels(device)
            regrets = worth.max(axis=1, keepdims=True) - worth
            yield scoring.inputs | {"regrets": regrets, "prices": prices}

            # The largest score plus Gumbel noise is a draw from the scores' softmax.
            actions = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
            episodes.rules.step(episodes.state, actions, 0, copies)

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        """Return the policy's expected regret plus the error of its prices, less a little for its entropy."""
        forecast = self.network.forecast(batch)
        log_chances = forecast.scores.log_softmax(dim=1)
        regret = (log_chances.exp() * batch["regrets"]).sum(dim=1).mean()
        entropy = -(log_chances.exp() * log_chances).sum(dim=1).mean()
        price_error = (forecast.prices - batch["prices"]).square().mean()
        loss = _REGRET_WEIGHT * regret + _PRICE_WEIGHT * price_error - _ENTROPY_WEIGHT * entropy
        return loss, {"hindsight_regret": regret, "price_error": price_error.sqrt()}
