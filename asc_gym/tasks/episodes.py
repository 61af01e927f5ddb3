"""A batch of episodes. A single environment is a batch of one, so all environments share every rule."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from asc_gym.errors import AscError, require_known
from asc_gym.oracles.scheduling.scheduler import SCHEMES, Scheduler
from asc_gym.oracles.solution import Solution, solution_for
from asc_gym.scenario.generator import ScenarioGenerator, Source, checked_source
from asc_gym.scenario.limits import MAX_TABLE_ENTRIES
from asc_gym.scenario.model import Scenario
from asc_gym.tasks import state
from asc_gym.tasks.rewards import REWARDS
from asc_gym.tasks.rules import Rules
from asc_gym.tasks.sources import pick, sources_of

_ENV_OPTIONS = ("scenario", "reward", "scheme", "invalid_action", "threads", "render_mode")


class Episodes:
    def __init__(
        self,
        rules: type[Rules],
        slots: int,
        scenario: Source | Sequence[Source] | None = None,
        reward: str = "marginal",
        scheme: str = "asc",
        invalid_action: str = "redirect",
        **options: Any,
    ) -> None:
        require_known("reward", reward, rules.rewards)
        require_known("scheme", scheme, SCHEMES)
        require_known("invalid_action", invalid_action, ("redirect", "raise"))
        self._rule_options = {name: options.pop(name) for name in rules.options if name in options}
        self._sources = sources_of(scenario, options, _ENV_OPTIONS + rules.options, ScenarioGenerator, checked_source)
        self.scheme, self._strict, self._reward_name = scheme, invalid_action == "raise", reward
        self._own_size = self._sources[0].shape, max(source.max_blocks for source in self._sources)
        self._allocate(rules, slots, *self._own_size)

    def _allocate(self, rules: type[Rules], slots: int, shape: tuple[int, int], max_blocks: int) -> None:
        entries = slots * shape[0] * shape[1] * (max_blocks + 1)
        if entries > 4 * MAX_TABLE_ENTRIES:
            raise AscError(
                f"{slots:,} environments of this size need {entries:,} table entries; "
                f"the limit is {4 * MAX_TABLE_ENTRIES:,}, so use fewer environments"
            )
        self.shape = shape
        self.state = state.empty_state(slots, *shape, max_blocks)
        self.rules = rules(slots, *shape, **self._rule_options)
        self.n_actions = int(self.rules.action_space.n)
        self.scenarios: list[Scenario | None] = [None] * slots
        self._reward = REWARDS[self._reward_name](self.state)
        self._potentials = np.zeros(slots)
        self.observed = self._flat_views()

    def _flat_views(self) -> dict[str, np.ndarray]:
        """The observed arrays, live, with a flat row per slot."""
        return {key: self.array(key) for key in self.rules.observed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.observed = self._flat_views()  # the copy of a view is no view of the copy

    def draw(self, rng: np.random.Generator) -> Scenario:
        return pick(self._sources, rng).draw(rng)

    def make_room(self, chosen: Source | None) -> None:
        """Prepare for a chosen source, or our own. A lone slot takes any size that leaves the spaces unchanged."""
        shape, blocks = (chosen.shape, chosen.max_blocks) if chosen else self._own_size
        rules, room = self.rules, self.state.table.shape[3] - 1
        if shape == self.shape and (blocks == room or (blocks < room and len(self.scenarios) > 1)):
            return
        same_spaces = rules.spaces(*shape, **self._rule_options) == (rules.observation_space, rules.action_space)
        if len(self.scenarios) > 1 or not same_spaces:
            sizes = "{:,} devices, {:,} stations and up to {} RBs".format
            raise AscError(
                f"the scenario has {sizes(*shape, blocks)}, but this environment was made for "
                f"{sizes(*self.shape, room)}; pass the scenario to gym.make instead"
            )
        self._allocate(type(rules), 1, shape, blocks)

    def start(self, slot: int, scenario: Scenario, threads: int = 1) -> None:
        if scenario is not self.scenarios[slot]:
            self.scenarios[slot], self.state.remaining[slot] = None, 0  # in case the table is left half-filled
            self.state.table[slot] = 0
            Scheduler(scenario, self.scheme).fill(self.state.table[slot], threads)
            self.state.capacities[slot] = scenario.stations.resource_blocks
            self.scenarios[slot] = scenario
        state.start(self.state, slot)
        self.rules.start(self.state, slot, scenario)
        self._potentials[slot] = self._reward.start(self.state, slot)

    def check_actions(self, actions: np.ndarray) -> None:
        """With `invalid_action="raise"`, refuse masked actions before any episode moves."""
        if self._strict:
            allowed = self.array("action_mask")[np.arange(len(actions)), actions]
            for action in actions[(allowed == 0) & (self.state.remaining > 0)]:
                raise AscError(f"action {action} names device {action // self.shape[1]}, which is already associated")

    def collect_rewards(self) -> np.ndarray:
        """The change in each slot's potential since the last call."""
        previous, self._potentials = self._potentials, self._reward.potentials(self.state)
        return self._potentials - previous

    def scenario(self, slot: int) -> Scenario:
        scenario = self.scenarios[slot]
        if scenario is None:
            raise ResetNeeded("there is no scenario before the first reset")
        return scenario

    def solution(self, slot: int, allocation: str = "exact") -> Solution:
        table, association = self.state.table[slot], self.state.association[slot]
        return solution_for(self.scenario(slot), table, association, self.scheme, allocation)

    def array(self, key: str) -> np.ndarray:
        """A live view of one part of the observation, with a flat row per slot."""
        return getattr(self.rules.arrays, key).reshape(len(self.scenarios), -1)
