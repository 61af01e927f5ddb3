"""Two ways to train the `powers` network under coupled interference. Both also teach it the final interference."""

from collections.abc import Iterator
from typing import cast

import numpy as np
from torch import Tensor

from asc_agents.learning.description import Description
from asc_agents.learning.networks.parts.layers import EXCLUDED
from asc_agents.learning.networks.powers import PowerScorer
from asc_agents.learning.networks.scoring import Scoring
from asc_agents.training.learners.mix import PlayedGroup, shared_among_envs, training_groups
from asc_agents.training.learners.supervised import Samples, Supervised
from asc_agents.training.settings import Settings
from asc_gym import InterferenceScenario
from asc_gym.oracles import contributions, plan_by_prices
from asc_gym.scenario import Source
from asc_gym.tasks import InterferenceEpisode

_ROLLOUTS_PER_SEGMENT = 8
_ROUNDS = 2

# The weights of the loss's terms, beside the regret.
_RISE_WEIGHT = 0.02  # for each dB
_SURPRISE_WEIGHT = 0.1


class _PowerLearner(Supervised):
    """A rollout is one whole episode in every environment. A subclass writes `play` and `choice_loss`."""

    network: PowerScorer

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like, rounds=_ROUNDS)
        self._groups = shared_among_envs(training_groups(settings, source), settings)
        self.rollout_steps = sum(group.n_envs * group.sources[0].shape[0] for group in self._groups)
        self.min_segment_steps = _ROLLOUTS_PER_SEGMENT * self.rollout_steps

    def play(self, episodes: list[InterferenceEpisode], rng: np.random.Generator) -> list[Samples]:
        """Play the episodes to their end, and return each step's observations and labels."""
        raise NotImplementedError

    def choice_loss(self, log_chances: Tensor, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        """Return what the policy's choices cost, and what to log."""
        raise NotImplementedError

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        return [self._rollout_of(group, rng) for group in self._groups]

    def _rollout_of(self, group: PlayedGroup, rng: np.random.Generator) -> list[Samples]:
        sources = [group.sources[index] for index in rng.integers(len(group.sources), size=group.n_envs)]
        scenarios = [cast(InterferenceScenario, source.draw(rng)) for source in sources]
        episodes = [InterferenceEpisode(scenario, "asc", threads=1) for scenario in scenarios]
        steps = self.play(episodes, rng)
        rises = [1 + episode.settled.interference_w / episode.rule.network.noise_power_w for episode in episodes]
        return [samples | {"final_rise_db": 10 * np.log10(rises)} for samples in steps]

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        judgement = self.network.judge(batch)
        loss, logged = self.choice_loss(judgement.scores.log_softmax(dim=1), batch)
        rise_error_db = (judgement.final_rise_db - batch["final_rise_db"]).abs().mean()
        return loss + _RISE_WEIGHT * rise_error_db, logged | {"rise_error_db": rise_error_db}


class CounterfactualLearner(_PowerLearner):
    """`--algo counterfactual`: the agent plays, and the simulator prices every action. No heuristic takes part.

    Once an episode has ended, each device is told what each of its options would have added to the total, with the
    other devices' choices fixed.
    """

    def play(self, episodes: list[InterferenceEpisode], rng: np.random.Generator) -> list[Samples]:
        n_devices, n_stations = episodes[0].scenario.shape
        scoring = Scoring(self.network, len(episodes), n_stations)
        steps = []
        for _ in range(n_devices):
            observations = _observations(episodes)
            scores = scoring(observations, masks=True)
            # The largest score plus Gumbel noise is a draw from the scores' softmax.
            for episode, action in zip(episodes, (scores + rng.gumbel(size=scores.shape)).argmax(axis=1), strict=True):
                episode.step(action)
            steps.append(observations)
        regrets = np.stack([_regrets(episode) for episode in episodes], axis=1)
        return [observations | {"regrets": own} for observations, own in zip(steps, regrets, strict=True)]

    def choice_loss(self, log_chances: Tensor, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        return self.regret_loss(log_chances, batch["regrets"])


class PriceImitator(_PowerLearner):
    """`--algo imitation`: the episodes follow the plans of `price`, and the network learns each of their actions."""

    def play(self, episodes: list[InterferenceEpisode], rng: np.random.Generator) -> list[Samples]:
        plans = []
        for episode in episodes:
            best = plan_by_prices(episode.scenario, "asc", rng)
            stations, _ = episode.without_idle_senders(best.stations, best.levels)
            plans.append((stations, best.levels))

        steps = []
        while not episodes[0].ended:
            observations = _observations(episodes)
            actions = []
            for episode, (stations, levels) in zip(episodes, plans, strict=True):
                device = episode.device
                actions.append(episode.action_for(device, stations[device], levels[device]))
                episode.step(actions[-1])
            steps.append(observations | {"action": np.array(actions)})
        return steps

    def choice_loss(self, log_chances: Tensor, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        """Return the cross-entropy of the plan's actions, apart from those that the network never offers."""
        of_action = log_chances.gather(1, batch["action"][:, None])
        surprise = -(of_action * (of_action > EXCLUDED / 2)).mean()
        return _SURPRISE_WEIGHT * surprise, {"plan_error": surprise}


def _observations(episodes: list[InterferenceEpisode]) -> Samples:
    seen = [episode.observation() for episode in episodes]
    return {key: np.stack([own[key].ravel() for own in seen]) for key in seen[0]}


def _regrets(episode: InterferenceEpisode) -> np.ndarray:
    """Return how much less each action adds than the best, in the shape (turns, actions). The last is silence."""
    leads = contributions(episode.rule, episode.association, episode.power_limit_w, episode.limits_w)
    worth = np.pad(leads[episode.order].reshape(len(leads), -1), ((0, 0), (0, 1))) / episode.scenario.utility_scale
    return worth.max(axis=1, keepdims=True) - worth
