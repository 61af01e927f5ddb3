"""The environments behind `gym.make`."""

import operator
from typing import Any, SupportsIndex

import gymnasium as gym
import numpy as np

from asc_gym.drawing.viewer import RENDER_MODES, Viewer
from asc_gym.envs.reset_options import known_options
from asc_gym.envs.signpost import Signpost
from asc_gym.envs.view import EpisodeView
from asc_gym.errors import AscError, brief
from asc_gym.scenario.futures.arrivals import with_later_arrivals
from asc_gym.scenario.futures.stream import future_stream
from asc_gym.support.threads import thread_count
from asc_gym.tasks.episodes import Episodes, SavedCopy
from asc_gym.tasks.rules import Observation
from asc_gym.tasks.saved import SavedState, content_of
from asc_gym.tasks.sources import checked_source
from asc_gym.tasks.table import static_task_of

Info = dict[str, float | bool]
"""`total_utility` and `invalid_action`."""

# A single environment is a batch of one episode.
_BATCH_SIZE = 1
_ONLY_COPY = 0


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
    and in a vector environment its N, M and largest RB count. Any other `reset` option is refused.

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
        self._viewer = Viewer(task.painter, render_mode, self.metadata["render_fps"])
        self._threads = thread_count(threads)
        super().__init__(Episodes(task, _BATCH_SIZE, **options), copy=_ONLY_COPY)
        self._actions = np.zeros(_BATCH_SIZE, np.int64)  # each step reuses it, to spare an allocation
        self._signpost = Signpost(self.env_id)
        self.render_mode = render_mode
        self.n_devices, self.n_stations = self._episodes.shape

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        """Begin an episode. `options={"scenario": scenario}` plays that one, in this episode only."""
        episodes = self._episodes
        options = known_options(options, ("scenario",))
        chosen = None
        if "scenario" in options:
            chosen = checked_source(episodes.task, options["scenario"])
        episodes.make_room(chosen)

        super().reset(seed=seed)
        source = episodes if chosen is None else chosen
        episodes.start(_ONLY_COPY, source.draw(self.np_random), self._threads)
        self.n_devices, self.n_stations = episodes.shape
        return self._observe()

    def step(self, action: SupportsIndex) -> tuple[Observation, float, bool, bool, Info]:
        """Associate one device. Return the observation, the reward, `terminated`, `truncated` and `info`."""
        episodes = self._episodes
        state = episodes.state
        if not state.remaining[_ONLY_COPY]:
            raise gym.error.ResetNeeded("no device is waiting: call reset first")
        try:
            index = operator.index(action)
        except TypeError:
            raise self._action_error(action) from None
        if not 0 <= index < episodes.n_actions:
            raise self._action_error(action)
        self._actions[_ONLY_COPY] = index
        episodes.check_actions(self._actions)

        episodes.rules.step(state, self._actions, 0, _BATCH_SIZE)  # the copies from 0 up to the size
        reward = episodes.collect_rewards().item()
        observation, info = self._observe()
        if info["invalid_action"]:
            self._signpost.count(1)  # after many, it warns that masks or a compact view would help
        terminated = not state.remaining[_ONLY_COPY]
        truncated = False
        return observation, reward, terminated, truncated, info

    def get_state(self) -> SavedState[SavedCopy]:
        """Return the episode as it is now, for `set_state`."""
        episodes = self._episodes
        return SavedState(episodes.kind(self.env_id), episodes.saved(_ONLY_COPY))

    def set_state(self, state: SavedState[SavedCopy]) -> Observation:
        """Go on from a state of this or a like environment, and return its observation."""
        episodes = self._episodes
        saved = content_of(state, episodes.kind(self.env_id))
        episodes.make_room_for_saved(saved)
        episodes.restore(_ONLY_COPY, saved)
        self.n_devices, self.n_stations = episodes.shape
        observation, _info = self._observe()
        return observation

    def sample_future(self, seed: int) -> "AscEnv":
        """Online: return a new environment at the same step of the same past, whose later devices are guesses."""
        if not self.online:
            raise AscError(f"{self.env_id} hides no future to sample; search with get_state and set_state")
        scenario = with_later_arrivals(self.arrived.scenario, self.n_devices, future_stream(seed))
        future = AscEnv(env_id=self.env_id, scenario=scenario, **self._episodes.options)
        future.reset(seed=int(seed))  # Gymnasium refuses NumPy's integers
        for device in np.flatnonzero(self.association >= 0):
            future.step(future.action_for(device, self.association[device]))
        return future

    def _action_error(self, action: object) -> AscError:
        wanted = f"an integer from 0 to {self._episodes.n_actions - 1}, such as action_for(device, station) gives"
        return AscError(f"an action must be {wanted}, not {brief(action)}")

    def _observe(self) -> tuple[Observation, Info]:
        """Return the observation and `info`, in new arrays that later steps leave alone."""
        if self.render_mode == "human":
            self.render()
        episodes = self._episodes
        state = episodes.state
        arrays = {key: rows[_ONLY_COPY].copy() for key, rows in episodes.observed.items()}
        info = {"total_utility": state.total_utility.item(), "invalid_action": state.invalid_action.item()}
        return episodes.rules.observation_of(arrays), info

    def render(self) -> np.ndarray | str | None:
        """Show the plan so far. Return a picture in the mode "rgb_array", a text in "ansi", and otherwise None."""
        if self.render_mode is None:
            return None
        return self._viewer.render(self.solution())

    def close(self) -> None:
        self._viewer.close()


class AscOnlineEnv(AscEnv):
    """`AscEnv` for ASC-Online-v0. It has a class of its own because users' stored specs name it."""

    env_id = "ASC-Online-v0"
