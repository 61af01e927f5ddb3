"""The environments of every task with its own state. They check options and actions, and its episode does the rest."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import concatenate, create_empty_array

from asc_gym.drawing.viewer import RENDER_MODES, Viewer
from asc_gym.envs.reset_options import batch_reset, checked_autoreset, known_options
from asc_gym.errors import AscError, UnknownOptionError, brief, require_known
from asc_gym.oracles.scheduling.scheduler import SCHEMES
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.futures.stream import future_stream
from asc_gym.scenario.limits import check_batch_size
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.support.threads import Crew, thread_count
from asc_gym.tasks.rules import Observation
from asc_gym.tasks.running import DeviceView, RunningEpisode
from asc_gym.tasks.saved import Kind, SavedState, content_of, contents_of
from asc_gym.tasks.scores import Plan
from asc_gym.tasks.sources import Sources, checked_draw
from asc_gym.tasks.table import device_view_of, task_of

Info = dict[str, float]
Infos = dict[str, Any]
"""Gymnasium's `info` for a batch."""


class OwnStateEnv(gym.Env):
    """One episode at a time. Every action of the space is valid, and `info` has the `total_utility` so far.

    `reset` is `begin` and `observe`, and `step` is `advance` and `observe`. The devices as agents need no `observe`.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 5}  # noqa: RUF012 (`gym.make` reads it here)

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
        _refuse_options_of_devices(env_id, reward, options)
        reward = task.rewards[0] if reward is None else reward
        require_known("reward", reward, task.rewards)
        require_known("scheme", scheme, SCHEMES)
        space_options = {name: options.pop(name) for name in task.options if name in options}
        other_options = ("reward", "scheme", "threads", "render_mode", *task.options)
        self._task = task
        self._sources = Sources(task, scenario, options, other_options)
        self._options = {"env_id": env_id, "reward": reward, "scheme": scheme, **space_options}
        self._new_episode = functools.partial(
            task.new_episode, reward=reward, scheme=scheme, threads=thread_count(threads)
        )
        self._viewer = Viewer(task.painter, render_mode, self.metadata["render_fps"])
        self._episode: RunningEpisode | None = None

        self.env_id = env_id
        self.scheme = scheme
        self.online = task.future is not None
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_modes": RENDER_MODES if task.painter else []}
        self.n_devices, self.n_stations = self._sources.shape
        space_options |= self._sources.space_options
        self.space_options = dict(space_options)
        self.observation_space, self.action_space = task.spaces(self.n_devices, self.n_stations, **space_options)
        self._kind: Kind = {"id": env_id, "reward": reward, "scheme": scheme, "size": self._sources.shape}
        self._kind |= space_options

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        """Begin an episode. `options={"scenario": scenario}` plays that one, in this episode only."""
        self.begin(seed, options)
        return self.observe(), self.info()

    def step(self, action: object) -> tuple[Observation, float, bool, bool, Info]:
        """Return the observation, the reward, `terminated`, `truncated` and `info`."""
        reward = self.advance(action)
        return self.observe(), reward, self.ended, False, self.info()

    def begin(self, seed: int | None, options: Mapping[str, object] | None) -> None:
        chosen = known_options(options, ("scenario",))
        source = self._sources.checked_choice(chosen["scenario"]) if chosen else self._sources
        super().reset(seed=seed)
        scenario = checked_draw(source.draw(self.np_random), self._task.scenario_type, self._sources.shape)
        self._sources.require_same_spaces(scenario)
        self._go_on_with(self._new_episode(scenario))

    def advance(self, action: object) -> float:
        """Take an action, and return its reward."""
        episode = self.episode
        if episode.ended:
            raise gym.error.ResetNeeded("the episode has ended: call reset first")
        reward = float(episode.step(episode.checked(action, self.action_space)))
        self._go_on_with(episode)
        return reward

    def _go_on_with(self, episode: RunningEpisode) -> None:
        self._episode = episode
        if self.render_mode == "human":
            self.render()

    def observe(self) -> Observation:
        """Return what the whole network's agent sees now, in new arrays."""
        parts = self.episode.observation()
        space = self.observation_space
        if not isinstance(space, gym.spaces.Dict):
            return np.concatenate([parts[key] for key in self._task.parts], axis=None, dtype=np.float32)
        flat_parts = {key: np.array(part, np.float32).ravel() for key, part in parts.items()}
        for key, box in space.spaces.items():
            length = len(flat_parts.get(key, ()))
            if box.shape != (length,):
                raise AscError(f"the observation's {key} has {length} numbers, but `parts` says {box.shape}")
        return flat_parts

    def info(self) -> Info:
        return {"total_utility": float(self.episode.total_utility), **self.episode.info()}

    def get_state(self) -> SavedState[RunningEpisode]:
        """Return the episode as it is now, for `set_state`."""
        return SavedState(self._kind, self.episode.copy())

    def set_state(self, state: SavedState[RunningEpisode]) -> Observation:
        """Go on from a state of this or a like environment, and return its observation."""
        self._go_on_with(content_of(state, self._kind).copy())
        return self.observe()

    def sample_future(self, seed: int) -> Self:
        """Return a new environment at the same step of the same past, whose future is a guess."""
        if not self.online:
            raise AscError(f"{self.env_id} hides no future to sample; search with get_state and set_state")
        episode = self.episode.with_sampled_future(future_stream(seed))
        future = type(self)(scenario=episode.scenario, **self._options)
        future._go_on_with(episode)
        return future

    @property
    def episode(self) -> RunningEpisode:
        """The task's own state. Where the task hides the future, a policy that reads it is marked as hindsight."""
        if self._episode is None:
            raise gym.error.ResetNeeded("there is no scenario before the first reset")
        return self._episode

    @property
    def scenario(self) -> AnyScenario:
        return self.episode.scenario

    @property
    def ended(self) -> bool:
        return bool(self.episode.ended)

    @property
    def per_device(self) -> DeviceView[Any]:
        """The episode as its devices see it."""
        return device_view_of(self.env_id, "per_device")(self.episode)

    def action_masks(self) -> np.ndarray:
        """Return True for each action. sb3-contrib looks for this method."""
        return np.ones(gym.spaces.flatdim(self.action_space), np.bool_)

    def action_for(self, device: int | np.integer = 0, station: int | np.integer = 0) -> int:
        """Return the action that names a device and a station, as far as the task's actions name each."""
        if self.action_space.shape:
            raise AscError(f"an action of {self.env_id} is an array, with an entry for each device")
        device = checked_number("device", device, Domain(0, self.n_devices - 1, whole=True))
        station = checked_number("station", station, Domain(0, self.n_stations - 1, whole=True))
        return self._task.action(int(device), int(station), self.n_stations)

    def solution(self, allocation: str = "exact") -> Plan:
        """Return the plan of the steps so far."""
        if allocation != "exact":
            raise AscError(f"{self.env_id} shares RBs exactly, not by the {allocation!r} rule")
        return self.episode.plan()

    def require_room_for(self, copies: int) -> None:
        """Refuse a vector environment with this many copies of this one, if their tables pass the limit."""
        copies = checked_number("num_envs", copies)
        check_batch_size(copies, self.n_devices, self.n_stations, self._sources.max_blocks)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return self._viewer.render(self.episode.shown())

    def close(self) -> None:
        self._viewer.close()


def _refuse_options_of_devices(env_id: str, reward: str | None, options: Mapping[str, object]) -> None:
    task = task_of(env_id)
    if task.per_device is None:
        return
    advice = (
        f"to make each device an agent, use asc_gym.parallel_env({env_id!r}) or "
        f"asc_agents.make_sb3_env({env_id!r}, per_device=True) in place of gym.make"
    )
    if reward in task.per_device.rewards and reward not in task.rewards:
        raise AscError(f"only a device as an agent has the reward {reward!r}; {advice}")
    for name in options.keys() & {"per_device", "action_values"}:
        raise UnknownOptionError(f"unknown option: got an unexpected keyword argument {name!r}; {advice}")


def make_own_state(env_id: str, **options: Any) -> OwnStateEnv:
    """Return a task's environment, without the wrappers of `gym.make`."""
    env_class = cast(type[OwnStateEnv], load_env_creator(task_of(env_id).entry_point))
    return env_class(env_id=env_id, **options)


class OwnStateVectorEnv(gym.vector.SyncVectorEnv):
    """Several single environments, with the options and attributes that the static tasks' vector environment has.

    Gymnasium's own `reset` and `step` keep a record of each copy, which a restored state would outdate. These ask the
    copies instead.
    """

    closed = True  # until it is built, because Gymnasium may close one whose options were refused

    def __init__(
        self, num_envs: int = 1, *, autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP, **options: Any
    ) -> None:
        example = make_own_state(**options)
        example.require_room_for(num_envs)

        # The threads share the copies where that pays. Otherwise each copy may use them for its own tables.
        shares_copies = num_envs > 1 and example._task.is_worth_threads(example.n_devices, example.n_stations)
        self._crew = Crew(1)
        if shares_copies and example.render_mode != "human":
            self._crew = Crew(thread_count(options.pop("threads", None)))

        make_copy = functools.partial(make_own_state, **options)
        super().__init__([make_copy] * num_envs, autoreset_mode=checked_autoreset(autoreset_mode))
        self._copies = cast(list[OwnStateEnv], self.envs)
        self.env_id = example.env_id
        self.online = example.online
        self.n_devices = example.n_devices
        self.n_stations = example.n_stations
        self.closed = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Infos]:
        """Begin an episode in each copy of the option `reset_mask`, on the option `scenario`."""
        mask, seeds, scenario = batch_reset(self.num_envs, seed, options)
        infos: Infos = {}
        for copy in np.flatnonzero(mask).tolist():
            self._copies[copy].begin(seeds[copy], {"scenario": scenario})
            infos = self._add_info(infos, self._copies[copy].info(), copy)
        space = self.single_observation_space
        blank = gym.spaces.unflatten(space, np.zeros(gym.spaces.flatdim(space)))  # for a copy that has never begun
        return self._joined([blank if env._episode is None else env.observe() for env in self._copies]), infos

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Infos]:
        """Take an action in each copy. If one is refused, no copy moves."""
        had_ended = [env.ended for env in self._copies]
        if any(had_ended) and self.autoreset_mode == AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded("an episode has ended: call reset first")
        if not hasattr(actions, "__len__") or len(actions) != self.num_envs:
            raise AscError(f"actions must have an entry for each of {self.num_envs} copies, not {brief(actions)}")
        for env, action, is_ignored in zip(self._copies, actions, had_ended, strict=True):
            if not is_ignored:
                env.episode.checked(action, env.action_space)

        rewards = np.zeros(self.num_envs)
        terminated = np.zeros(self.num_envs, np.bool_)
        observations: list[Observation] = [{}] * self.num_envs

        def step_slice(start: int, stop: int) -> None:
            for copy, env in enumerate(self._copies[start:stop], start):
                if had_ended[copy]:
                    env.begin(seed=None, options=None)
                else:
                    rewards[copy] = env.advance(actions[copy])
                    terminated[copy] = env.ended
                observations[copy] = env.observe()

        self.closed = False  # or Gymnasium would skip the next `close`, and leave new threads running
        self._crew.run_in_slices(step_slice, self.num_envs, self._crew.size)

        infos: Infos = {}
        for copy, env in enumerate(self._copies):
            if terminated[copy] and self.autoreset_mode == AutoresetMode.SAME_STEP:
                infos = self._add_info(infos, {"final_obs": observations[copy], "final_info": env.info()}, copy)
                env.begin(seed=None, options=None)
                observations[copy] = env.observe()
            infos = self._add_info(infos, env.info(), copy)
        return self._joined(observations), rewards, terminated, np.zeros(self.num_envs, np.bool_), infos

    def close_extras(self, **options: Any) -> None:
        self._crew.close()
        super().close_extras(**options)

    def action_masks(self) -> np.ndarray:
        """Return True for each action, with a row per copy."""
        return np.array(self.call("action_masks"))

    def get_state(self) -> list[SavedState[RunningEpisode]]:
        """Return each copy's episode as it is now, for `set_state`."""
        return list(self.call("get_state"))

    def set_state(self, states: Sequence[SavedState[RunningEpisode]]) -> Observation:
        """Let each copy go on from its entry of `states`, which may be another's. Return the observations."""
        contents_of(states, self._copies[0]._kind, self.num_envs)  # so that no copy changes if one state is refused
        return self._joined([env.set_state(state) for env, state in zip(self._copies, states, strict=True)])

    def _joined(self, observations: list[Observation]) -> Observation:
        space = self.single_observation_space
        batch = cast(Observation, create_empty_array(space, self.num_envs))
        return cast(Observation, concatenate(space, observations, batch))
