"""`gym.make_vec(id, num_envs=64)` plays many episodes side by side. After `reset(seed=s)`, copy i plays seed s + i.

A vector environment gives the same trajectories as single ones. `autoreset_mode` takes each of Gymnasium's modes, by
default next-step. That mode ignores the action of the step after an episode's last, so there the mask allows every
action. Leave those steps out of your loss. `reset` takes Gymnasium's option `reset_mask`, to restart only some copies.

`get_attr` and `call` answer for each copy. In the static tasks, copies are rows of arrays that `threads` cores step, so
`set_attr` is refused. Those cores also share the copies of ASC-Mobile-v0, from 200 links on. `close()` ends the
threads. Under interference, a step is mostly Python, and runs on one core. Only where devices also move do processes
gain a little, with `vectorization_mode="async"`.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import ArrayLike

from asc_gym.drawing.viewer import Viewer
from asc_gym.envs.reset_options import batch_reset, checked_autoreset
from asc_gym.envs.signpost import Signpost
from asc_gym.envs.single import AscEnv, AscOnlineEnv
from asc_gym.envs.view import EpisodeView
from asc_gym.errors import AscError, brief
from asc_gym.scenario.generator import Source
from asc_gym.scenario.quantities import checked_number
from asc_gym.support.threads import Crew, thread_count
from asc_gym.tasks.episodes import Episodes, SavedCopy
from asc_gym.tasks.rules import MASK, Observation
from asc_gym.tasks.saved import SavedState, contents_of
from asc_gym.tasks.sources import checked_source
from asc_gym.tasks.table import static_task_of

Infos = dict[str, Any]
"""Gymnasium's `info` for a batch. Each key has an entry per copy, and "_key" says which of those entries count."""

# Handing a slice to another thread takes about as long as stepping this many links.
_LINKS_PER_THREAD = 10_000


class AscVectorEnv(gym.vector.VectorEnv):
    """`num_envs` copies of `AscEnv`, stepped by compiled code on `threads` cores (by default, all).

    `reset(seed=s)` gives copy i the seed s + i. Each of Gymnasium's autoreset modes is supported.
    """

    metadata: dict[str, Any] = AscEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    env_id = AscEnv.env_id
    closed = True  # until it is built, because Gymnasium may close one whose options were refused

    def __init__(
        self,
        num_envs: int = 1,
        *,
        env_id: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        threads: int | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = checked_number("num_envs", num_envs)
        self.autoreset_mode = checked_autoreset(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.env_id = env_id or self.env_id

        task = static_task_of(self.env_id)
        self._viewer = Viewer(task.painter, render_mode, self.metadata["render_fps"])
        self._episodes = Episodes(task, self.num_envs, **options)
        self._signpost = Signpost(self.env_id)
        self.online = task.future is not None
        self.n_devices, self.n_stations = self._episodes.shape

        self._crew = Crew(thread_count(threads))
        n_links = self.num_envs * self.n_devices * self.n_stations
        self._step_threads = 1 + n_links // _LINKS_PER_THREAD

        unseeded = [seeding.np_random() for _ in range(self.num_envs)]
        self._rngs = [rng for rng, _ in unseeded]
        self._seeds = [seed for _, seed in unseeded]

        self.single_observation_space = self._episodes.rules.observation_space
        self.single_action_space = self._episodes.rules.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.closed = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Infos]:
        """Begin an episode in each copy.

        The option `reset_mask` restarts only the chosen copies, and `scenario` is what they play next.
        """
        mask, seeds, scenario = batch_reset(self.num_envs, seed, options)
        chosen = None if scenario is None else checked_source(self._episodes.task, scenario)
        for copy in np.flatnonzero(mask).tolist():
            if seeds[copy] is not None:
                self._rngs[copy], self._seeds[copy] = seeding.np_random(seeds[copy])
        super().reset(seed=seeds[0] if mask[0] else None)
        self._restart(mask, chosen)
        return self._observe(), self._info(mask)

    def step(self, actions: ArrayLike) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Infos]:
        """Take an action in each copy. Return the observations, rewards, `terminated`, `truncated` and `info`."""
        episodes = self._episodes
        actions = self._checked_actions(actions)
        had_ended = episodes.state.remaining == 0
        if had_ended.any() and not self._can_autoreset():
            raise gym.error.ResetNeeded("an environment has no waiting device: call reset first")
        episodes.check_actions(actions)

        observation = self._observe(actions_first=actions)
        rewards = episodes.collect_rewards()
        self._signpost.count(int(np.count_nonzero(episodes.state.invalid_action)))
        terminated = (episodes.state.remaining == 0) & ~had_ended
        truncated = np.zeros(self.num_envs, np.bool_)

        # Same-step autoreset restarts a copy at once, and hands over its last observation in `info`.
        # Next-step autoreset restarts it in the step after, whose action it ignores.
        if self.autoreset_mode == AutoresetMode.SAME_STEP and terminated.any():
            final_info = self._final_info(observation, terminated)
            restarting = terminated
        else:
            final_info = {}
            restarting = had_ended
        if restarting.any():
            self._restart(restarting)
            observation = self._observe()
        return observation, rewards, terminated, truncated, self._info() | final_info

    def get_state(self) -> list[SavedState[SavedCopy]]:
        """Return each copy's episode as it is now, for `set_state`."""
        kind = self._episodes.kind(self.env_id)
        return [SavedState(kind, self._episodes.saved(copy)) for copy in range(self.num_envs)]

    def set_state(self, states: Sequence[SavedState[SavedCopy]]) -> Observation:
        """Let each copy go on from its entry of `states`, which may be another's. Return the observations."""
        episodes = self._episodes
        contents = contents_of(states, episodes.kind(self.env_id), self.num_envs)
        for saved in contents:
            episodes.make_room_for_saved(saved)
        for copy, saved in enumerate(contents):
            episodes.restore(copy, saved)
        self.n_devices, self.n_stations = episodes.shape
        return self._observe()

    def _can_autoreset(self) -> bool:
        """Return whether autoreset is on, and `reset` has given every copy its first scenario."""
        if self.autoreset_mode == AutoresetMode.DISABLED:
            return False
        return all(scenario is not None for scenario in self._episodes.scenarios)

    def action_masks(self) -> np.ndarray:
        """Return True for each valid action, with a row per copy."""
        return (self._episodes.array(MASK) != 0) | self._ignores_action()[:, None]

    def _ignores_action(self) -> np.ndarray:
        """Return True for each copy that the next step will only restart."""
        return (self._episodes.state.remaining == 0) & (self.autoreset_mode == AutoresetMode.NEXT_STEP)

    def call(self, name: str, *arguments: object, **keywords: object) -> tuple[Any, ...]:
        """Return each copy's attribute, or what its method returns, as Gymnasium's own vector environments do."""
        if name in ("step", "reset", "close", "set_state"):
            raise AscError(f"the copies {name} together; call the vector environment's own {name}")
        if name in ("get_state", "action_masks"):
            return tuple(getattr(self, name)())
        if name == "render":
            return self.render() or (None,) * self.num_envs
        answers = []
        for copy in range(self.num_envs):
            attribute = self._attribute_of(copy, name)
            if callable(attribute):
                answers.append(attribute(*arguments, **keywords))
            else:
                answers.append(attribute)
        return tuple(answers)

    get_attr = call

    def _attribute_of(self, copy: int, name: str) -> object:
        """Return one copy's own attribute, or else the one that all copies share."""
        if name == "np_random":
            return self._rngs[copy]
        if name == "np_random_seed":
            return self._seeds[copy]
        view = EpisodeView(self._episodes, copy)
        if name in dir(view):
            return getattr(view, name)
        return getattr(self, name)

    def set_attr(self, name: str, values: object) -> None:
        """Refuse, because the copies are rows of arrays and no objects."""
        raise AscError('these copies have no attributes of their own to set; use vectorization_mode="sync"')

    def render(self) -> tuple[np.ndarray | str | None, ...] | None:  # type: ignore[override]  # Gymnasium leaves it open
        """Return each copy's picture or text. The mode "human" shows only the first copy."""
        if self.render_mode is None:
            return None
        n_shown = 1 if self.render_mode == "human" else self.num_envs
        return tuple(self._viewer.render(self._episodes.solution(copy)) for copy in range(n_shown))

    def close_extras(self, **kwargs: object) -> None:
        """End the threads and close the window. Gymnasium's `close` calls this."""
        self._crew.close()
        self._viewer.close()

    def _checked_actions(self, actions: ArrayLike) -> np.ndarray:
        """Return the actions as the kernels need them, which check neither types nor indices."""
        array = np.asarray(actions)
        n_actions = self._episodes.n_actions
        is_integer_per_copy = array.shape == (self.num_envs,) and array.dtype.kind in "iu"
        if not is_integer_per_copy or array.min() < 0 or array.max() >= n_actions:
            raise AscError(f"actions must be {self.num_envs} integers from 0 to {n_actions - 1}, not {brief(actions)}")
        return array.astype(np.int64)

    def _restart(self, mask: np.ndarray, chosen: Source | None = None) -> None:
        """Begin an episode in each copy of the mask, on a scenario from the chosen source or else from our own."""
        episodes = self._episodes
        episodes.make_room(chosen)
        self.closed = False  # or Gymnasium would skip the next `close`, and leave the new threads running
        source = episodes if chosen is None else chosen
        copies = np.flatnonzero(mask).tolist()

        def restart_slice(start: int, stop: int) -> None:
            for copy in copies[start:stop]:
                episodes.start(copy, source.draw(self._rngs[copy]))

        self._crew.run_in_slices(restart_slice, len(copies), self._crew.size)
        self.n_devices, self.n_stations = episodes.shape

    def _observe(self, actions_first: np.ndarray | None = None) -> Observation:
        """Return the observations in new arrays, after taking `actions_first` if there are any.

        Each thread steps its own copies and fills their rows, so that work is handed out only once in a step.
        """
        episodes = self._episodes
        arrays = {key: np.empty_like(live) for key, live in episodes.observed.items()}

        def step_and_copy_slice(start: int, stop: int) -> None:
            if actions_first is not None:
                episodes.rules.step(episodes.state, actions_first, start, stop)
            for key, live in episodes.observed.items():
                arrays[key][start:stop] = live[start:stop]

        self._crew.run_in_slices(step_and_copy_slice, self.num_envs, self._step_threads)
        if MASK in arrays and not episodes.state.remaining.all():
            arrays[MASK][self._ignores_action()] = 1
        if self.render_mode == "human":
            self.render()
        return episodes.rules.observation_of(arrays)

    def _info(self, mask: np.ndarray | None = None) -> Infos:
        """Return `info` for the copies of the mask, by default all. Its other entries are 0."""
        if mask is None:
            mask = np.ones(self.num_envs, np.bool_)
        state = self._episodes.state
        return {
            "total_utility": state.total_utility * mask,
            "_total_utility": mask.copy(),
            "invalid_action": state.invalid_action & mask,
            "_invalid_action": mask.copy(),
        }

    def _final_info(self, observation: Observation, ended: np.ndarray) -> Infos:
        """Return what same-step autoreset adds to `info`: the last observation and `info` of each copy that ended."""
        final_observations = np.full(self.num_envs, None, dtype=object)
        for copy, own_observation in enumerate(iterate(self.observation_space, observation)):
            if ended[copy]:
                final_observations[copy] = own_observation
        return {
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended),
            "_final_info": ended.copy(),
        }


class AscOnlineVectorEnv(AscVectorEnv):
    """`AscVectorEnv` for ASC-Online-v0. It has a class of its own because users' stored specs name it."""

    env_id = AscOnlineEnv.env_id
