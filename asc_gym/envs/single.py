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
from asc_gym.support.threads import thread_count
from asc_gym.tasks.episodes import Episodes
from asc_gym.tasks.rules import Observation
from asc_gym.tasks.sources import checked_source
from asc_gym.tasks.table import static_task_of


class AscEnv(EpisodeView, gym.Env):
    """One episode at a time of any static task.

    `gym.make` takes these options, and every field of `ScenarioGenerator`, such as `n_devices` or `utility`:

    - `reward` (`"marginal"`): or `"priced"`, `"packed"`, `"relaxed"` or `"sparse"`.
    - `scenario`: a `Scenario` or the path of its file, to play at each reset; a `ScenarioGenerator`; or a list of one
      size from which each reset picks.
    - `scheme` (`"asc"`): or the paper's `"sc"`, `"fsc"`, `"tc"`.
    - `invalid_action` (`"redirect"`): or `"raise"`.
    - `candidates` (4): compact views only: how many stations the agent chooses among.
    - `observe_mask` (`True`): full tasks only: `False` leaves the int8 mask out of the observation, as `VecNormalize`,
      `VecFrameStack` and RL Zoo need. `action_masks()` still gives it.
    - `threads` (1; all cores in `make_vec`): `None` uses all cores. Results do not depend on it.
    - `render_mode`: `"rgb_array"`, `"human"` or `"ansi"`.

    An action that names an associated device goes to the first waiting device and sets `info["invalid_action"]`, so
    algorithms without masks still finish. An action outside the space always raises. `info` has the same two keys at
    every reset and step: `total_utility` (float) and `invalid_action` (bool).

    `reset(options={"scenario": scenario})` plays that scenario for one episode. It must fit the environment's spaces,
    and in a vector environment its N, M and largest RB count. Any other `reset` option is ignored with a warning.

    An episode is never truncated. An association is final, and RBs are reallocated exactly after each one.
    `reset(seed=s)` plays `generate_scenario(seed=s)`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012
    env_id = "ASC-v0"

    def __init__(
        self, *, env_id: str | None = None, render_mode: str | None = None, threads: int | None = 1, **options: Any
    ) -> None:
        self.env_id = env_id or self.env_id
        task = static_task_of(self.env_id)
        self._viewer = Viewer(task, render_mode, self.metadata["render_fps"])
        self._threads = thread_count(threads)
        super().__init__(Episodes(task, 1, **options), 0)
        self._actions, self._signpost = np.zeros(1, np.int64), Signpost(self.env_id)
        self.render_mode = render_mode
        self.n_devices, self.n_stations = self._episodes.shape

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options={"scenario": scenario}` plays that one, in this episode only."""
        chosen = known_options(options, ("scenario",))
        source = checked_source(self._episodes.task, chosen["scenario"]) if chosen else None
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
        return self._viewer.render(self.solution()) if self.render_mode else None

    def close(self) -> None:
        self._viewer.close()


class AscOnlineEnv(AscEnv):
    """An entry point that users' stored specs name."""

    env_id = "ASC-Online-v0"
