"""The environments behind `gym.make`."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np

from asc_gym.drawing.viewer import RENDER_MODES, Viewer
from asc_gym.envs.reset_options import known_options
from asc_gym.envs.signpost import Signpost
from asc_gym.envs.view import EpisodeView
from asc_gym.errors import AscError, brief
from asc_gym.scenario.generator import checked_source
from asc_gym.support.threads import thread_count
from asc_gym.tasks.episodes import Episodes
from asc_gym.tasks.table import rules_of

Observation = Any
"""A dict of flat arrays, or in a compact view one flat array."""


class AscEnv(EpisodeView, gym.Env):
    """One episode at a time of any task. The task's rules, in `asc_gym.tasks`, say what is seen, done and rewarded.

    Options:
        scenario: a Scenario or its file, to play at each reset; a ScenarioGenerator; or a list to pick from.
        reward: "marginal", "relaxed", "priced" or "sparse".
        scheme: "asc", or one of the paper's baselines "sc", "fsc" and "tc".
        invalid_action: "redirect" or "raise".
        observe_mask: False leaves `action_mask` out of the observation; `action_masks()` still gives it.
        threads: how many compute the utility table; None for every core.
        render_mode: "human", "rgb_array" or "ansi".
        Any field of ScenarioGenerator, such as n_devices, n_stations or utility.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012
    env_id = "ASC-v0"

    def __init__(
        self, *, env_id: str | None = None, render_mode: str | None = None, threads: int | None = 1, **options: Any
    ) -> None:
        self.env_id = env_id or self.env_id
        self._viewer = Viewer(render_mode, self.metadata["render_fps"])
        self._threads = thread_count(threads)
        super().__init__(Episodes(rules_of(self.env_id), 1, **options), 0)
        self._actions, self._signpost = np.zeros(1, np.int64), Signpost(self.env_id)
        self.render_mode = render_mode
        self.n_devices, self.n_stations = self._episodes.shape

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options={"scenario": scenario}` plays that one, in this episode only."""
        chosen = known_options(options, ("scenario",))
        source = checked_source(chosen["scenario"]) if chosen else None
        self._episodes.make_room(source)
        super().reset(seed=seed)
        self._episodes.start(0, (source or self._episodes).draw(self.np_random), self._threads)
        self.n_devices, self.n_stations = self._episodes.shape
        return self._observe()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        episodes = self._episodes
        if not episodes.state.remaining[0]:
            raise gym.error.ResetNeeded("no device is waiting: call reset first")
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index < episodes.n_actions:
            wanted = f"an integer from 0 to {episodes.n_actions - 1}, such as action_for(device, station) gives"
            raise AscError(f"an action must be {wanted}, not {brief(action)}")
        self._actions[0] = index
        episodes.check_actions(self._actions)
        episodes.rules.step(episodes.state, self._actions, 0, 1)
        reward = episodes.collect_rewards().item()
        observation, info = self._observe()
        if info["invalid_action"]:
            self._signpost.count(1)
        return observation, reward, not episodes.state.remaining[0], False, info

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        state, rules = self._episodes.state, self._episodes.rules
        observation = rules.packed({key: rows[0].copy() for key, rows in self._episodes.observed.items()})
        return observation, {"total_utility": state.total_utility.item(), "invalid_action": state.invalid_action.item()}

    def render(self) -> Any:
        return self._viewer.render(self.solution(), self.online) if self.render_mode else None

    def close(self) -> None:
        self._viewer.close()


class AscOnlineEnv(AscEnv):
    """An entry point that users' stored specs name."""

    env_id = "ASC-Online-v0"
