"""`--algo counterfactual` where devices move: they play, and the simulator tells each what every action was worth.

An action is worth its contribution in this slot, plus what the device can contribute from its station in later slots,
at the power levels that the policy would take there. The best levels would be hindsight, and learn worse. The loss is
the policy's expected regret. No heuristic or search takes part.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy.special import softmax
from torch import Tensor

from asc_agents.learning.description import Description
from asc_agents.learning.networks.scoring import Scoring
from asc_agents.training.learners.mix import training_groups
from asc_agents.training.learners.supervised import Samples, Supervised
from asc_agents.training.settings import Settings
from asc_gym import MobileScenario, MobileScenarioGenerator
from asc_gym.envs import PerDeviceEnv
from asc_gym.scenario import Source
from asc_gym.tasks import DisturbingDevices

_N_LEVELS = DisturbingDevices.axes["level"]
_STEPS_PER_SEGMENT = 500_000


class PlayedSlot(NamedTuple):
    """One slot as a trainer sees it, with a row for each device. Values are shares of the utility's scale."""

    observations: np.ndarray
    present: np.ndarray
    scores: np.ndarray  # (devices, actions) the policy's
    values: np.ndarray  # (devices, actions) each action's contribution, net of its handover
    stations: np.ndarray  # (devices, options)


class EachActionLearner(Supervised):
    """A rollout is `n_envs` whole episodes, and a sample one device's decision."""

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like)
        (group,) = training_groups(settings, source)
        self._env = PerDeviceEnv.make(settings.env, settings.algorithm, scenario=group, threads=settings.threads)
        example = cast(MobileScenario | MobileScenarioGenerator, group[0])
        self._episodes_per_rollout = settings.n_envs or 0
        self.rollout_steps = self._episodes_per_rollout * example.n_slots * example.shape[0]
        self.min_segment_steps = max(self.rollout_steps, min(_STEPS_PER_SEGMENT, self.total_steps // 4))

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        return [[samples for _ in range(self._episodes_per_rollout) for samples in self._labelled(next(seeds), rng)]]

    def _labelled(self, seed: int, rng: np.random.Generator) -> Iterator[Samples]:
        """Play one episode, and yield each slot's observations with every action's regret."""
        played = list(self._play(seed, rng))
        scenario = cast(MobileScenario, self._env.network.scenario)
        cost = scenario.handover_cost / scenario.utility_scale
        all_worth = worth_of_actions(played, scenario.n_stations, cost, cast(float, self.settings.discount))
        for slot, worth in zip(reversed(played), all_worth, strict=True):
            regrets = worth.max(axis=1, keepdims=True) - worth
            yield {"observations": slot.observations[slot.present], "regrets": regrets[slot.present]}

    def _play(self, seed: int, rng: np.random.Generator) -> Iterator[PlayedSlot]:
        network = self._env.network
        observations, _ = self._env.reset(seed=seed)
        scale = network.scenario.utility_scale
        scoring = Scoring(self.network, network.n_devices, network.n_stations)
        while not network.ended:
            present = network.per_device.present()
            scores = scoring(observations, masks=True)
            # The largest score plus Gumbel noise is a draw from the scores' softmax.
            network.advance(self._env.joint_action((scores + rng.gumbel(size=scores.shape)).argmax(axis=1)))
            told = network.per_device.action_values()
            yield PlayedSlot(observations, present, scores, told["action_values"] / scale, told["option_stations"])
            observations = self._env.observe()

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        scores, _ = self.network(batch["observations"])
        return self.regret_loss(scores.log_softmax(dim=1), batch["regrets"])


def worth_of_actions(played: list[PlayedSlot], n_stations: int, cost: float, discount: float) -> Iterator[np.ndarray]:
    """Yield, from the last slot back, what each action of each device was worth, shape (devices, actions)."""
    devices = np.arange(len(played[0].present))[:, None]
    later = np.zeros((len(devices), n_stations))  # what a device that is at each station can earn in the later slots
    for _, present, scores, values, stations in reversed(played):
        afterwards = discount * later
        at_options = afterwards[devices, stations]
        yield values + np.column_stack([at_options.repeat(_N_LEVELS, axis=1), at_options[:, 0]])

        is_handover = stations != stations[:, :1]
        level_chances = softmax(scores[:, :-1].reshape(*stations.shape, -1), axis=2)
        earned = (level_chances * values[:, :-1].reshape(level_chances.shape)).sum(axis=2) + cost * is_handover
        staying = afterwards.copy()
        staying[devices, stations] = at_options + np.maximum(earned, 0)
        later = np.maximum(staying, staying.max(axis=1, keepdims=True) - cost) * present[:, None]
