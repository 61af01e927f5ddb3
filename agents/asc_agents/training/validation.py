"""Scores a network on held-out scenarios."""

from typing import cast

import gymnasium as gym
import numpy as np

from asc_agents.learning.agent import Agent
from asc_agents.learning.networks.scoring import Scoring
from asc_agents.playing import run_episode
from asc_agents.support.seeds import validation_seeds
from asc_agents.training.settings import Settings
from asc_gym import AscError, ScenarioGenerator
from asc_gym.envs import AscVectorEnv
from asc_gym.scenario import AnyScenario, Source, utility_name
from asc_gym.tasks import task_of

_LINKS_AT_ONCE = 200_000


class Validation:
    """The validation scenarios of one run."""

    def __init__(self, settings: Settings, source: Source) -> None:
        self._settings = settings
        self._source = source
        self._task = task_of(settings.env)
        self.subject = f"{settings.env}, utility: {utility_name(source)}"
        is_one_scenario = not isinstance(source, ScenarioGenerator)
        self._seeds = validation_seeds(1 if is_one_scenario else settings.validation_scenarios)
        n_devices, n_stations = source.shape
        self._links = n_devices * n_stations

    def upper_bounds(self) -> list[float]:
        """Return each scenario's optimum where that is quick to prove, and otherwise a bound or a good plan's total."""
        return [self._upper_bound(self._source.draw(np.random.default_rng(seed))) for seed in self._seeds]

    def _upper_bound(self, scenario: AnyScenario) -> float:
        """Return 0, which leaves the scenario without a gap, where it is too large for the solver."""
        try:
            self._task.judge.require_solvable(scenario)
        except AscError:
            return 0.0
        return self._task.judge.solve_roughly(scenario).total

    def utilities(self, agent: Agent) -> np.ndarray:
        """Return the total utility of one deterministic, masked episode per scenario."""
        if not agent.acts_on_observation:
            env = gym.make(self._settings.env, scenario=self._source, threads=self._settings.threads)
            return np.array([run_episode(env, agent, seed).total_utility for seed in self._seeds])
        batch_size = max(1, _LINKS_AT_ONCE // self._links)
        batches = [self._seeds[start : start + batch_size] for start in range(0, len(self._seeds), batch_size)]
        return np.concatenate([self._batch_utilities(agent, seeds) for seeds in batches])

    def _batch_utilities(self, agent: Agent, seeds: list[int]) -> np.ndarray:
        settings = self._settings
        env = cast(
            AscVectorEnv, gym.make_vec(settings.env, len(seeds), scenario=self._source, threads=settings.threads)
        )
        observations, info = env.reset(seed=list(seeds))
        scoring = Scoring(agent.network, len(seeds), env.n_stations)
        totals = np.full(len(seeds), np.nan)
        while np.isnan(totals).any():
            actions = scoring(observations, env.action_masks()).argmax(axis=1)
            observations, _, terminated, _, info = env.step(actions)
            # A short episode begins again, and only its first counts.
            totals = np.where(terminated & np.isnan(totals), info["total_utility"], totals)
        env.close()
        return totals
