"""`gym.make_vec(id, num_envs=64)` plays many episodes side by side. After `reset(seed=s)`, copy i plays seed s + i.

The native vector environment gives the same trajectories as single ones. `autoreset_mode` takes each of Gymnasium's
modes, by default next-step. `get_attr` and `call` answer for each copy, `set_attr` is refused, and `close()` ends the
threads. `ASC-Mobile-v0` takes the same options, and uses Gymnasium's `SyncVectorEnv`.

In `ASC-v0`, the last mask of an episode is empty. Next-step autoreset still asks for an action there, which it ignores,
and a masked softmax gives NaN. With same-step autoreset, a policy never gets that observation:

```python
envs = gym.make_vec("asc_gym:ASC-v0", 4, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
observations, info = envs.reset(seed=1000)
for _ in range(250):
    logits = np.zeros(observations["action_mask"].shape)  # your network's
    weights = np.exp(logits) * observations["action_mask"]
    chances = weights / weights.sum(axis=1, keepdims=True)
    actions = [np.random.choice(len(row), p=row) for row in chances]
    observations, rewards, terminated, truncated, info = envs.step(actions)
```

To keep next-step autoreset, allow every action where a mask is empty: `mask | ~mask.any(axis=1, keepdims=True)`, with
`mask = envs.action_masks()`. Leave those steps out of the loss.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space, iterate

from asc_gym.drawing.viewer import Viewer
from asc_gym.envs.reset_options import known_options
from asc_gym.envs.signpost import Signpost
from asc_gym.envs.single import AscEnv, AscOnlineEnv
from asc_gym.envs.view import EpisodeView
from asc_gym.errors import AscError, brief, require_known
from asc_gym.scenario.generator import Source
from asc_gym.scenario.quantities import checked_number
from asc_gym.support.compiled import copy_into, lean
from asc_gym.support.threads import Crew, thread_count
from asc_gym.tasks.episodes import Episodes
from asc_gym.tasks.rules import Observation
from asc_gym.tasks.sources import checked_source
from asc_gym.tasks.table import static_task_of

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
        if not isinstance(autoreset_mode, AutoresetMode):
            require_known("autoreset_mode", autoreset_mode, (mode.value for mode in AutoresetMode))
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.env_id = env_id or self.env_id
        task = static_task_of(self.env_id)
        self._viewer = Viewer(task, render_mode, self.metadata["render_fps"])
        self._episodes = Episodes(task, self.num_envs, **options)
        self._signpost = Signpost(self.env_id)
        self.online = task.hides_future
        self.n_devices, self.n_stations = self._episodes.shape
        self._crew = Crew(thread_count(threads))
        self._step_threads = 1 + self.num_envs * self.n_devices * self.n_stations // _LINKS_PER_THREAD
        self._rngs, self._seeds = map(list, zip(*(seeding.np_random() for _ in range(self.num_envs)), strict=True))
        self.single_observation_space = self._episodes.rules.observation_space
        self.single_action_space = self._episodes.rules.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.closed = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """The option `reset_mask` restarts only the chosen copies, and `scenario` is what they play next."""
        options = known_options(options, ("reset_mask", "scenario"))
        source = checked_source(self._episodes.task, options["scenario"]) if "scenario" in options else None
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        seeds = (
            list(seed)
            if isinstance(seed, Sequence)
            else [None if seed is None else seed + i for i in range(self.num_envs)]
        )
        if len(seeds) != self.num_envs or mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise AscError(f"seeds and the boolean reset_mask need one entry for each of {self.num_envs} environments")
        for copy in np.flatnonzero(mask).tolist():
            if seeds[copy] is not None:
                self._rngs[copy], self._seeds[copy] = seeding.np_random(seeds[copy])
        super().reset(seed=seeds[0])
        self._restart(mask, source)
        return self._observe(), self._info(mask)

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        episodes, actions = self._episodes, self._checked(actions)
        idle = episodes.state.remaining == 0
        if idle.any() and (self.autoreset_mode == AutoresetMode.DISABLED or not all(episodes.scenarios)):
            raise gym.error.ResetNeeded("an environment has no waiting device: call reset first")
        episodes.check_actions(actions)
        observation = self._observe(actions)
        rewards = episodes.collect_rewards()
        self._signpost.count(int(np.count_nonzero(episodes.state.invalid_action)))
        terminated = (episodes.state.remaining == 0) & ~idle
        final: dict[str, Any] = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and terminated.any():
            final = self._final_info(observation, terminated)
        restarting = terminated if final else idle
        if restarting.any():
            self._restart(restarting)
            observation = self._observe()
        return observation, rewards, terminated, np.zeros(self.num_envs, np.bool_), self._info() | final

    def action_masks(self) -> np.ndarray:
        """True for each valid action, with a row per copy."""
        return self._episodes.array("action_mask") != 0

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Each copy's attribute, or what its method returns, as in Gymnasium's own vector environments."""
        if name in ("step", "reset", "close"):
            raise AscError(f"the copies {name} together; call the vector environment's own {name}")
        if name == "render":
            return self.render() or (None,) * self.num_envs
        found = (self._attribute(copy, name) for copy in range(self.num_envs))
        return tuple(value(*arguments, **keywords) if callable(value) else value for value in found)

    get_attr = call

    def _attribute(self, copy: int, name: str) -> Any:
        view = EpisodeView(self._episodes, copy)
        own = {"np_random": self._rngs, "np_random_seed": self._seeds}
        return own[name][copy] if name in own else getattr(view if name in dir(view) else self, name)

    def set_attr(self, name: str, values: Any) -> None:
        raise AscError('these copies have no attributes of their own to set; use vectorization_mode="sync"')

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        shown = 1 if self.render_mode == "human" else self.num_envs
        return tuple(self._viewer.render(self._episodes.solution(copy)) for copy in range(shown))

    def close_extras(self, **kwargs: Any) -> None:
        self._crew.close()
        self._viewer.close()

    def _checked(self, actions: Any) -> np.ndarray:
        array, limit = np.asarray(actions), self._episodes.n_actions
        if array.shape != (self.num_envs,) or array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= limit:
            raise AscError(f"actions must be {self.num_envs} integers from 0 to {limit - 1}, not {brief(actions)}")
        return array.astype(np.int64)

    def _restart(self, mask: np.ndarray, source: Source | None = None) -> None:
        self._episodes.make_room(source)
        self.closed = False  # or Gymnasium would skip the next `close`, and leave the new threads running
        copies = np.flatnonzero(mask).tolist()

        def restart(start: int, stop: int) -> None:
            for copy in copies[start:stop]:
                self._episodes.start(copy, (source or self._episodes).draw(self._rngs[copy]))

        self._crew.run_in_slices(restart, len(copies), self._crew.size)
        self.n_devices, self.n_stations = self._episodes.shape

    def _observe(self, actions: np.ndarray | None = None) -> Observation:
        """The observation in new arrays, after taking `actions` if given. Each thread fills its own rows."""
        episodes = self._episodes
        live = episodes.observed
        observation = {key: np.empty_like(array) for key, array in live.items()}
        sources, targets = (
            tuple([array.view(np.uint8) for array in arrays.values()]) for arrays in (live, observation)
        )

        def work(start: int, stop: int) -> None:
            if actions is not None:
                episodes.rules.step(episodes.state, actions, start, stop)
            _copy_rows(sources, targets, start, stop)

        self._crew.run_in_slices(work, self.num_envs, self._step_threads)
        if self.render_mode == "human":
            self.render()
        return episodes.rules.packed(observation)

    def _info(self, mask: np.ndarray | None = None) -> dict[str, Any]:
        info, mask = {}, np.ones(self.num_envs, np.bool_) if mask is None else mask
        for key in ("total_utility", "invalid_action"):
            info[key] = getattr(self._episodes.state, key) * mask
            info[f"_{key}"] = mask.copy()
        return info

    def _final_info(self, observation: Observation, ended: np.ndarray) -> dict[str, Any]:
        final = np.full(self.num_envs, None, dtype=object)
        for copy, single in enumerate(iterate(self.observation_space, observation)):
            if ended[copy]:
                final[copy] = single
        return {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended),
            "_final_info": ended.copy(),
        }


@lean
def _copy_rows(sources: tuple[np.ndarray, ...], targets: tuple[np.ndarray, ...], start: int, stop: int) -> None:
    """In one call, because each return from one may have to wait for the GIL."""
    for part in range(len(sources)):
        for copy in range(start, stop):
            copy_into(sources[part][copy], targets[part][copy])


class AscOnlineVectorEnv(AscVectorEnv):
    """An entry point that users' stored specs name."""

    env_id = AscOnlineEnv.env_id
