"""Scores a network on held-out scenarios."""

from typing import Any

import gymnasium as gym
import numpy as np
from torch import nn

from asc_agents.learning.networks import Scoring
from asc_agents.seeds import validation_seeds
from asc_agents.training.settings import Settings
from asc_gym import Scenario, solve_optimal
from asc_gym.scenario import Source

_SOLVED_UP_TO_LINKS = 1_200  # larger scenarios are measured against the price bound
_LINKS_AT_ONCE = 200_000


class Validation:
    def __init__(self, settings: Settings, source: Source) -> None:
        self._settings, self._source = settings, source
        self._seeds = validation_seeds(1 if isinstance(source, Scenario) else settings.validation_scenarios)
        self._links = source.shape[0] * source.shape[1]

    def upper_bounds(self) -> list[float]:
        """Each scenario's optimum, where that is quick to prove."""
        seconds = 2 if self._links <= _SOLVED_UP_TO_LINKS else 0
        scenarios = (self._source.draw(np.random.default_rng(seed)) for seed in self._seeds)
        return [solve_optimal(scenario, time_limit_s=seconds).upper_bound for scenario in scenarios]

    def utilities(self, network: nn.Module) -> np.ndarray:
        """The total utility of one deterministic, masked episode per scenario."""
        totals, count = [], max(1, _LINKS_AT_ONCE // self._links)
        for start in range(0, len(self._seeds), count):
            seeds, settings = self._seeds[start : start + count], self._settings
            env: Any = gym.make_vec(settings.env, len(seeds), scenario=self._source, threads=settings.threads)
            observations, info = env.reset(seed=seeds)
            scoring = Scoring(network, len(seeds), env.n_stations, settings.device)
            for _ in range(env.n_devices):
                observations, _, _, _, info = env.step(scoring(observations, env.action_masks()).argmax(axis=1))
            env.close()
            totals.append(info["total_utility"])
        return np.concatenate(totals)
