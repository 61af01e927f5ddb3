"""Scores a network on held-out scenarios."""

from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.learning.agent import Agent
from asc_agents.learning.networks.scoring import Scoring
from asc_agents.playing import run_episode
from asc_agents.support.seeds import validation_seeds
from asc_agents.training.settings import Settings
from asc_gym import AscError, MobileScenario, Scenario, solve_optimal
from asc_gym.oracles import require_boundable
from asc_gym.scenario import Source
from asc_gym.tasks import rules_of

_SOLVED_UP_TO_LINKS = 1_200  # larger scenarios are measured against the price bound
_EPISODE_BOUND_S = 0.6
_LINKS_AT_ONCE = 200_000


class Validation:
    def __init__(self, settings: Settings, source: Source) -> None:
        self._settings, self._source = settings, source
        self._seeds = validation_seeds(
            1 if isinstance(source, Scenario | MobileScenario) else settings.validation_scenarios
        )
        self._links = source.shape[0] * source.shape[1]

    def upper_bounds(self) -> list[float]:
        """Each scenario's optimum, where that is quick to prove."""
        seconds = 2 if self._links <= _SOLVED_UP_TO_LINKS else 0
        scenarios = (self._source.draw(np.random.default_rng(seed)) for seed in self._seeds)
        return [solve_optimal(scenario, time_limit_s=seconds).upper_bound for scenario in scenarios]

    def utilities(self, agent: Agent) -> np.ndarray:
        """The total utility of one deterministic, masked episode per scenario."""
        totals, count = [], max(1, _LINKS_AT_ONCE // self._links)
        for start in range(0, len(self._seeds), count):
            seeds, settings = self._seeds[start : start + count], self._settings
            env: Any = gym.make_vec(settings.env, len(seeds), scenario=self._source, threads=settings.threads)
            observations, info = env.reset(seed=seeds)
            scoring = Scoring(agent.network, len(seeds), env.n_stations)
            for _ in range(env.n_devices):
                observations, _, _, _, info = env.step(scoring(observations, env.action_masks()).argmax(axis=1))
            env.close()
            totals.append(info["total_utility"])
        return np.concatenate(totals)


class DeviceValidation(Validation):
    """For a network that plays every device. A short descent gives a bound close enough for a learning curve."""

    def upper_bounds(self) -> list[float]:
        scenarios = (self._source.draw(np.random.default_rng(seed)) for seed in self._seeds)
        return [_episode_bound(scenario) for scenario in scenarios]

    def utilities(self, agent: Agent) -> np.ndarray:
        env = gym.make(self._settings.env, scenario=self._source, threads=self._settings.threads)
        return np.array([run_episode(env, agent, seed).total_utility for seed in self._seeds])


def _episode_bound(scenario: Any) -> float:
    """0, which leaves a scenario without a gap, where the episode is too large for the bound."""
    try:
        require_boundable(scenario)
    except AscError:
        return 0.0
    return solve_optimal(scenario, time_limit_s=_EPISODE_BOUND_S).upper_bound


def validation_for(settings: Settings, source: Source) -> Validation:
    return (DeviceValidation if rules_of(settings.env).per_device else Validation)(settings, source)
