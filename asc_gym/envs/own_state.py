"""The environments of a task with its own state. They check options and actions, and its episode does the rest."""

import functools
from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import concatenate, create_empty_array

from asc_gym.drawing.viewer import Viewer
from asc_gym.envs.reset_options import known_options
from asc_gym.errors import AscError, brief, require_known
from asc_gym.oracles.scheduling.scheduler import SCHEMES
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.limits import check_batch_size
from asc_gym.scenario.quantities import checked_number
from asc_gym.support.threads import thread_count
from asc_gym.tasks.parts import axis_lengths
from asc_gym.tasks.rules import Observation
from asc_gym.tasks.saved import Kind, SavedState, content_of, contents_of
from asc_gym.tasks.scores import Plan
from asc_gym.tasks.sources import Sources, checked_draw
from asc_gym.tasks.table import task_of
from asc_gym.tasks.task import RunningEpisode

_FRAMES_PER_SECOND = 5
_Playing = tuple[AnyScenario, RunningEpisode]


class OwnStateEnv(gym.Env):
    """One episode at a time. Every action of the space is valid, and `info` has the `total_utility` so far."""

    def __init__(
        self,
        *,
        env_id: str,
        scenario: object = None,
        reward: str | None = None,
        scheme: str = "asc",
        threads: int | None = 1,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        task = task_of(env_id)
        reward = task.rewards[0] if reward is None else reward
        require_known("reward", reward, task.rewards)
        require_known("scheme", scheme, SCHEMES)
        space_options = {name: options.pop(name) for name in task.options if name in options}
        other_options = ("reward", "scheme", "threads", "render_mode", *task.options)
        self._task = task
        self._sources = Sources(task, scenario, options, other_options)
        self._new_episode = functools.partial(
            task.new_episode, reward=reward, scheme=scheme, threads=thread_count(threads)
        )
        self._viewer = Viewer(task, render_mode, _FRAMES_PER_SECOND)
        self._playing: _Playing | None = None

        self.env_id = env_id
        self.scheme = scheme
        self.online = task.hides_future
        self.render_mode = render_mode
        self.metadata = {"render_modes": list(task.render_modes), "render_fps": _FRAMES_PER_SECOND}
        self.n_devices, self.n_stations = self._sources.shape
        space_options |= self._sources.space_options
        self.observation_space, self.action_space = task.spaces(self.n_devices, self.n_stations, **space_options)
        self._kind: Kind = {"id": env_id, "reward": reward, "scheme": scheme, "size": self._sources.shape}
        self._kind |= space_options

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, float]]:
        """Begin an episode. `options={"scenario": scenario}` plays that one, in this episode only."""
        chosen = known_options(options, ("scenario",))
        source = self._sources.checked_choice(chosen["scenario"]) if chosen else self._sources
        super().reset(seed=seed)
        scenario = checked_draw(source.draw(self.np_random), self._task.scenario_type, self._sources.shape)
        self._sources.require_same_spaces(scenario)
        self._playing = scenario, self._new_episode(scenario)
        return self._observe()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, float]]:
        episode = self.episode
        if episode.ended:
            raise gym.error.ResetNeeded("the episode has ended: call reset first")
        if action not in self.action_space:
            raise AscError(f"an action must be in {self.action_space}, not {brief(action)}")
        reward = float(episode.step(action))
        observation, info = self._observe()
        return observation, reward, bool(episode.ended), False, info

    def get_state(self) -> SavedState[_Playing]:
        """Return the episode as it is now, for `set_state`."""
        scenario, episode = self._started()
        return SavedState(self._kind, (scenario, self._task.copy_episode(episode, scenario)))

    def set_state(self, state: SavedState[_Playing]) -> Observation:
        """Go on from a state of this or a like environment, and return its observation."""
        scenario, episode = content_of(state, self._kind)
        self._playing = scenario, self._task.copy_episode(episode, scenario)
        observation, _info = self._observe()
        return observation

    def _observe(self) -> tuple[Observation, dict[str, float]]:
        if self.render_mode == "human":
            self.render()
        episode = self.episode
        info = {"total_utility": float(episode.total_utility)}
        parts = episode.observation()
        if isinstance(self.observation_space, gym.spaces.Box):
            return np.concatenate([parts[key] for key in self._task.parts], axis=None, dtype=np.float32), info
        flat_parts = {}
        for key in self._task.parts:
            flat = np.array(parts.get(key, ()), np.float32).ravel()
            (promised,) = self.observation_space[key].shape  # type: ignore[index]
            if len(flat) != promised:
                raise AscError(f"the observation's {key} has {len(flat)} numbers, but `parts` says {promised}")
            flat_parts[key] = flat
        return flat_parts, info

    def _started(self) -> _Playing:
        if self._playing is None:
            raise gym.error.ResetNeeded("there is no scenario before the first reset")
        return self._playing

    @property
    def scenario(self) -> AnyScenario:
        scenario, _ = self._started()
        return scenario

    @property
    def episode(self) -> RunningEpisode:
        """The task's own state. Where the task hides the future, a policy that reads it is marked as hindsight."""
        _, episode = self._started()
        return episode

    @property
    def ended(self) -> bool:
        return self.episode.ended

    def action_masks(self) -> np.ndarray:
        """Return True for each action. sb3-contrib looks for this method."""
        return np.ones(gym.spaces.flatdim(self.action_space), np.bool_)

    def action_for(self, device: int | np.integer = 0, station: int | np.integer = 0) -> int:
        """Return the action that names a device and a station, as far as the task's actions name each."""
        axes = self._task.action_axes
        named = {"device": device, "station": station}
        lengths = axis_lengths(axes, self.n_devices, self.n_stations)
        return int(np.ravel_multi_index([named[axis] for axis in axes], lengths))

    def solution(self, allocation: str = "exact") -> Plan:
        """Return the plan of the steps so far."""
        if allocation != "exact":
            raise AscError(f"{self.env_id} shares RBs by its own rule, not by the {allocation!r} one")
        return self.episode.plan()

    def require_room_for(self, copies: int) -> None:
        """Refuse a vector environment with this many copies of this one, if their tables pass the limit."""
        copies = checked_number("num_envs", copies)
        check_batch_size(copies, self.n_devices, self.n_stations, self._sources.max_blocks)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return self._viewer.render(self.solution())

    def close(self) -> None:
        self._viewer.close()


class OwnStateVectorEnv(gym.vector.SyncVectorEnv):
    """Several single environments, with the options and attributes that the static tasks' vector environment has."""

    closed = True  # until it is built, because Gymnasium may close one whose options were refused

    def __init__(
        self, num_envs: int = 1, *, autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP, **options: Any
    ) -> None:
        env_class = cast(type[OwnStateEnv], load_env_creator(task_of(options["env_id"]).entry_point))
        example = env_class(**options)
        example.require_room_for(num_envs)
        super().__init__([functools.partial(env_class, **options)] * num_envs, autoreset_mode=autoreset_mode)
        self.env_id = example.env_id
        self.n_devices = example.n_devices
        self.n_stations = example.n_stations
        self.closed = False

    def action_masks(self) -> np.ndarray:
        """Return True for each action, with a row per copy."""
        return np.array(self.call("action_masks"))

    def get_state(self) -> list[SavedState[_Playing]]:
        """Return each copy's episode as it is now, for `set_state`."""
        return list(self.call("get_state"))

    def set_state(self, states: Sequence[SavedState[_Playing]]) -> Observation:
        """Let each copy go on from its entry of `states`, which may be another's. Return the observations."""
        envs = cast(list[OwnStateEnv], self.envs)
        contents_of(states, envs[0]._kind, self.num_envs)  # so that no copy changes if one state is refused
        observations = [env.set_state(state) for env, state in zip(envs, states, strict=True)]
        # Gymnasium has no public way to say which copies wait for their autoreset.
        self._autoreset_envs = np.array([env.ended for env in envs])
        space = self.single_observation_space
        batch: Observation = create_empty_array(space, self.num_envs)
        return concatenate(space, observations, batch)
