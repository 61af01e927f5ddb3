"""A batch of episodes. A single environment is a batch of one, so all environments share every rule."""

from collections.abc import Sequence
from typing import Any, NamedTuple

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
from asc_gym.tasks.saved import Kind
from asc_gym.tasks.sources import Sources, checked_draw
from asc_gym.tasks.static import StaticTask

_ENV_OPTIONS = ("reward", "scheme", "invalid_action", "threads", "render_mode")

# These are not saved: the scenario gives the table, and the width of the other two differs between environments.
_WITH_RB_AXIS = ("table", "values", "scratch")


class SavedCopy(NamedTuple):
    """One copy of a batch at one moment."""

    scenario: Scenario
    rows: list[np.ndarray]  # its row of each of the batch's arrays
    values: np.ndarray  # (M, K + 1), as in `BatchState`
    of_reward: object


class Episodes:
    """Plays `copies` episodes of a static task side by side. The other arguments are options of `gym.make`.

    `start` begins an episode in one copy. A step of all copies is `check_actions`, `rules.step` and `collect_rewards`,
    after which `observed` holds the new observations.
    """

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
        self.scheme = scheme
        self._reward_name = reward
        self._refuses_masked_actions = invalid_action == "raise"
        self._space_options = {name: options.pop(name) for name in task.options if name in options}
        self._sources = Sources(task, scenario, options, other_options=_ENV_OPTIONS + task.options)
        self._allocate(copies, self._sources.shape, self._sources.max_blocks)

    def _allocate(self, copies: int, shape: tuple[int, int], max_blocks: int) -> None:
        """Make all arrays anew, for networks of this `shape` with up to `max_blocks` RBs at a station."""
        n_devices, n_stations = shape
        check_batch_size(copies, n_devices, n_stations, max_blocks)
        observation_space, action_space = self.task.spaces(n_devices, n_stations, **self._space_options)
        self.shape = shape
        self._max_blocks = max_blocks
        self.n_actions = spaces.flatdim(action_space)
        self.state = state.empty_state(copies, n_devices, n_stations, max_blocks)
        self.rules = self.task.rules(copies, n_devices, n_stations, observation_space, action_space)
        self.scenarios: list[Scenario | None] = [None] * copies
        self.observed = self._observed_views()
        self._reward = REWARDS[self._reward_name](self.state)
        self._potentials = np.zeros(copies)
        self._tie_breaks: dict[int, np.ndarray] = {}
        changing = [array for name, array in self.state._asdict().items() if name not in _WITH_RB_AXIS]
        self._saved_arrays = [*changing, *self.rules.arrays]

    def _observed_views(self) -> dict[str, np.ndarray]:
        """Return a live view of each part of the observation, with a flat row per copy."""
        return {key: self.array(key) for key in self.rules.observed}

    def __setstate__(self, attributes: dict[str, object]) -> None:
        vars(self).update(attributes)
        # Copying or pickling turns a view into an array of its own, which would miss later steps.
        self.observed = self._observed_views()

    # Beginning an episode

    def draw(self, rng: np.random.Generator) -> Scenario:
        """Draw a scenario from the sources that the options gave."""
        return self._sources.draw(rng)

    def make_room(self, chosen: Source | None) -> None:
        """Fit the arrays to the scenarios of a chosen source, or with None to those of our own.

        A lone copy takes any size that leaves the spaces unchanged. Several copies keep their arrays, in which others
        may be under way, so they take only what fits.
        """
        source = self._sources if chosen is None else chosen
        shape = source.shape
        max_blocks = source.max_blocks
        if len(self.scenarios) > 1:
            fits = shape == self.shape and max_blocks <= self._max_blocks
            if not fits:
                raise self._size_error(shape, max_blocks)
        elif shape != self.shape or max_blocks != self._max_blocks:
            own_spaces = (self.rules.observation_space, self.rules.action_space)
            if self.task.spaces(*shape, **self._space_options) != own_spaces:
                raise self._size_error(shape, max_blocks)
            self._allocate(copies=1, shape=shape, max_blocks=max_blocks)

    def _size_error(self, shape: tuple[int, int], max_blocks: int) -> AscError:
        return AscError(
            f"the scenario has {_size_in_words(shape, max_blocks)}, but this environment was made for "
            f"{_size_in_words(self.shape, self._max_blocks)}; pass the scenario to gym.make instead"
        )

    def start(self, copy: int, scenario: AnyScenario, threads: int = 1) -> None:
        """Begin an episode in one copy. A copy that plays the same scenario again keeps its utility table."""
        scenario = checked_draw(scenario, Scenario, self.shape, self._max_blocks)
        if scenario is not self.scenarios[copy]:
            self._load(copy, scenario, threads)
        state.start(self.state, copy)
        self.rules.start(self.state, copy, scenario)
        self._potentials[copy] = self._reward.start(self.state, copy)

    def _load(self, copy: int, scenario: Scenario, threads: int) -> None:
        """Give a copy another scenario, and have the scheduler fill its utility table."""
        is_first_episode = self.scenarios[copy] is None
        # If the scheduler fails, the copy must ask for a reset, and not play on a half-filled table.
        self.scenarios[copy] = None
        self.state.remaining[copy] = 0
        self.state.table[copy] = 0

        scheduler = Scheduler(scenario, self.scheme)
        if is_first_episode:  # only then, because it triples the cost of a user's application
            scheduler.require_separate_links()
        scheduler.fill(self.state.table[copy], threads)
        self.state.capacities[copy] = scenario.stations.resource_blocks
        self.scenarios[copy] = scenario
        self._tie_breaks.pop(copy, None)

    # Saving and restoring

    @property
    def options(self) -> dict[str, Any]:
        """The options of `gym.make` that this batch was made with, apart from those of its scenarios."""
        invalid_action = "raise" if self._refuses_masked_actions else "redirect"
        return {
            "reward": self._reward_name,
            "scheme": self.scheme,
            "invalid_action": invalid_action,
            **self._space_options,
        }

    def kind(self, env_id: str) -> Kind:
        """Return what another batch must share with this one to take its states."""
        return {"id": env_id, "reward": self._reward_name, "scheme": self.scheme, "number of actions": self.n_actions}

    def saved(self, copy: int) -> SavedCopy:
        """Return a copy's episode as it is now."""
        own_row = slice(copy, copy + 1)
        rows = [array[own_row].copy() for array in (*self._saved_arrays, self._potentials)]
        return SavedCopy(self.scenario(copy), rows, self.state.values[copy].copy(), self._reward.saved(copy))

    def make_room_for_saved(self, saved: SavedCopy) -> None:
        """Fit the arrays to a saved episode, or refuse it, unless they hold it already."""
        scenario = saved.scenario
        is_in_play = any(scenario is playing for playing in self.scenarios)
        if not is_in_play and (scenario.shape != self.shape or scenario.max_blocks > self._max_blocks):
            self.make_room(scenario)

    def restore(self, copy: int, saved: SavedCopy) -> None:
        """Let a copy go on from a saved episode, for which there is room. Only another scenario costs a table."""
        if saved.scenario is not self.scenarios[copy]:
            self._load(copy, saved.scenario, threads=1)
        own_row = slice(copy, copy + 1)
        for array, row in zip((*self._saved_arrays, self._potentials), saved.rows, strict=True):
            array[own_row] = row
        width = min(saved.values.shape[1], self._max_blocks + 1)
        self.state.values[copy, :, :width] = saved.values[:, :width]
        self._reward.restore(self.state, copy, saved.of_reward)

    # Before and after a step

    def check_actions(self, actions: np.ndarray) -> None:
        """With `invalid_action="raise"`, refuse masked actions before any episode moves."""
        if not self._refuses_masked_actions:
            return
        is_masked = self.array("action_mask")[np.arange(len(actions)), actions] == 0
        is_under_way = self.state.remaining > 0
        refused = actions[is_masked & is_under_way]
        if len(refused) > 0:
            action = refused[0]
            _, n_stations = self.shape
            raise AscError(f"action {action} names device {action // n_stations}, which is already associated")

    def collect_rewards(self) -> np.ndarray:
        """Return each copy's reward for the latest step: the change in its potential, by default its total utility."""
        previous = self._potentials
        self._potentials = self._reward.potentials(self.state)
        return self._potentials - previous

    # What can be asked at any time

    def scenario(self, copy: int) -> Scenario:
        """Return the scenario that a copy plays, or raise ResetNeeded if it has none."""
        scenario = self.scenarios[copy]
        if scenario is None:
            raise ResetNeeded("there is no scenario before the first reset")
        return scenario

    def tie_breaks(self, copy: int) -> np.ndarray:
        """Return a tiny bonus for each link of a copy that tells equal gains apart, shape (N, M)."""
        if copy not in self._tie_breaks:
            self._tie_breaks[copy] = read_only(tie_breaks(self.scenario(copy), self.scheme, self.state.table[copy]))
        return self._tie_breaks[copy]

    def solution(self, copy: int, allocation: str = "exact") -> Solution:
        """Return a copy's plan for the devices associated so far."""
        table = self.state.table[copy]
        association = self.state.association[copy]
        return solution_for(self.scenario(copy), table, association, self.scheme, allocation)

    def array(self, key: str) -> np.ndarray:
        """Return a live view of one part of the observation, or of "action_mask", with a flat row per copy."""
        return getattr(self.rules.arrays, key).reshape(len(self.scenarios), -1)


def _size_in_words(shape: tuple[int, int], max_blocks: int) -> str:
    n_devices, n_stations = shape
    return f"{n_devices:,} devices, {n_stations:,} stations and up to {max_blocks} RBs"
