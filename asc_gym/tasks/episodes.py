"""A batch of episodes. A single environment is a batch of one, so all environments share every rule."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from asc_gym.errors import AscError, require_known
from asc_gym.oracles.allocation.ties import tie_breaks
from asc_gym.oracles.scheduling.scheduler import SCHEMES, Scheduler
from asc_gym.oracles.solution import Solution, solution_for
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.generator import Source
from asc_gym.scenario.limits import check_batch_size
from asc_gym.scenario.model import Scenario
from asc_gym.support.compiled import read_only
from asc_gym.tasks import state
from asc_gym.tasks.rewards import REWARDS
from asc_gym.tasks.sources import Sources, checked_draw
from asc_gym.tasks.static import StaticTask

_ENV_OPTIONS = ("reward", "scheme", "invalid_action", "threads", "render_mode")


class Episodes:
    def __init__(
        self,
        task: StaticTask,
        copies: int,
        scenario: Source | Sequence[Source] | None = None,
        reward: str = "marginal",
        scheme: str = "asc",
        invalid_action: str = "redirect",
        **options: Any,
    ) -> None:
        require_known("reward", reward, task.rewards)
        require_known("scheme", scheme, SCHEMES)
        require_known("invalid_action", invalid_action, ("redirect", "raise"))
        self.task = task
        self._space_options = {name: options.pop(name) for name in task.options if name in options}
        self._sources = Sources(task, scenario, options, _ENV_OPTIONS + task.options)
        self.scheme, self._strict, self._reward_name = scheme, invalid_action == "raise", reward
        self._own_size = self._sources.shape, self._sources.max_blocks
        self._allocate(copies, *self._own_size)

    def _allocate(self, copies: int, shape: tuple[int, int], max_blocks: int) -> None:
        check_batch_size(copies, *shape, max_blocks)
        self.shape = shape
        self.state = state.empty_state(copies, *shape, max_blocks)
        self.rules = self.task.rules(copies, *shape, *self.task.spaces(*shape, **self._space_options))
        self.n_actions = spaces.flatdim(self.rules.action_space)
        self.scenarios: list[Scenario | None] = [None] * copies
        self._reward = REWARDS[self._reward_name](self.state)
        self._potentials = np.zeros(copies)
        self._tie_breaks: dict[int, np.ndarray] = {}
        self.observed = self._flat_views()

    def _flat_views(self) -> dict[str, np.ndarray]:
        """The observed arrays, live, with a flat row per copy."""
        return {key: self.array(key) for key in self.rules.observed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.observed = self._flat_views()  # the copy of a view is no view of the copy

    def draw(self, rng: np.random.Generator) -> Scenario:
        return self._sources.draw(rng)

    def make_room(self, chosen: Source | None) -> None:
        """Prepare for a chosen source, or our own. A lone copy takes any size that leaves the spaces unchanged."""
        shape, blocks = (chosen.shape, chosen.max_blocks) if chosen else self._own_size
        rules, room = self.rules, self.state.table.shape[3] - 1
        if shape == self.shape and (blocks == room or (blocks < room and len(self.scenarios) > 1)):
            return
        same_spaces = self.task.spaces(*shape, **self._space_options) == (rules.observation_space, rules.action_space)
        if len(self.scenarios) > 1 or not same_spaces:
            sizes = "{:,} devices, {:,} stations and up to {} RBs".format
            raise AscError(
                f"the scenario has {sizes(*shape, blocks)}, but this environment was made for "
                f"{sizes(*self.shape, room)}; pass the scenario to gym.make instead"
            )
        self._allocate(1, shape, blocks)

    def start(self, copy: int, scenario: AnyScenario, threads: int = 1) -> None:
        scenario = checked_draw(scenario, Scenario, self.shape, self.state.table.shape[3] - 1)
        if scenario is not self.scenarios[copy]:
            is_first_episode = self.scenarios[copy] is None
            self.scenarios[copy], self.state.remaining[copy] = None, 0  # in case the table is left half-filled
            self.state.table[copy] = 0
            scheduler = Scheduler(scenario, self.scheme)
            if is_first_episode:  # only then, because it triples the cost of a user's application
                scheduler.require_separate_links()
            scheduler.fill(self.state.table[copy], threads)
            self.state.capacities[copy] = scenario.stations.resource_blocks
            self.scenarios[copy] = scenario
            self._tie_breaks.pop(copy, None)
        state.start(self.state, copy)
        self.rules.start(self.state, copy, scenario)
        self._potentials[copy] = self._reward.start(self.state, copy)

    def check_actions(self, actions: np.ndarray) -> None:
        """With `invalid_action="raise"`, refuse masked actions before any episode moves."""
        if self._strict:
            allowed = self.array("action_mask")[np.arange(len(actions)), actions]
            for action in actions[(allowed == 0) & (self.state.remaining > 0)]:
                raise AscError(f"action {action} names device {action // self.shape[1]}, which is already associated")

    def collect_rewards(self) -> np.ndarray:
        """The change in each copy's potential since the last call."""
        previous, self._potentials = self._potentials, self._reward.potentials(self.state)
        return self._potentials - previous

    def scenario(self, copy: int) -> Scenario:
        scenario = self.scenarios[copy]
        if scenario is None:
            raise ResetNeeded("there is no scenario before the first reset")
        return scenario

    def tie_breaks(self, copy: int) -> np.ndarray:
        if copy not in self._tie_breaks:
            self._tie_breaks[copy] = read_only(tie_breaks(self.scenario(copy), self.scheme, self.state.table[copy]))
        return self._tie_breaks[copy]

    def solution(self, copy: int, allocation: str = "exact") -> Solution:
        table, association = self.state.table[copy], self.state.association[copy]
        return solution_for(self.scenario(copy), table, association, self.scheme, allocation)

    def array(self, key: str) -> np.ndarray:
        """A live view of one part of the observation, with a flat row per copy."""
        return getattr(self.rules.arrays, key).reshape(len(self.scenarios), -1)
