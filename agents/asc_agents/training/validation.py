"""Scores a network on held-out scenarios."""

from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.learning.agent import Agent
from asc_agents.playing import run_episode
from asc_agents.policies.batches import SideBySide
from asc_agents.policies.stepping import play
from asc_agents.support.seeds import validation_seeds
from asc_agents.training.settings import Settings
from asc_gym import AscError, ScenarioGenerator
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
        settings = self._settings
        options: dict[str, Any] = {"scenario": self._source, "threads": settings.threads}
        in_batches = agent.in_batches()
        if in_batches is None:
            env = gym.make(settings.env, **options)
            return np.array([run_episode(env, agent, seed).total_utility for seed in self._seeds])
        totals = []
        batch_size = max(1, _LINKS_AT_ONCE // self._links)
        for start in range(0, len(self._seeds), batch_size):
            seeds = self._seeds[start : start + batch_size]
            with SideBySide(gym.make_vec(settings.env, len(seeds), **options), seeds, agent.allocation) as batch:
                totals += [played.plan.total_utility for played in play(batch, in_batches, seeds[0])]
        return np.array(totals)
