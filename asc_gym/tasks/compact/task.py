"""The compact views: the same episodes behind a flat Box and a small Discrete that depend on neither N nor M."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from asc_gym.scenario.limits import MAX_STATIONS
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.tasks.compact import packing
from asc_gym.tasks.compact.observation import (
    OFFLINE_BOUND,
    OFFLINE_FEATURES,
    OFFLINE_PROGRESS,
    ONLINE_FEATURES,
    ONLINE_PROGRESS,
)
from asc_gym.tasks.compact.rules import CompactRules, OnlineCompactRules, OnlinePackingRules, PackingRules
from asc_gym.tasks.offline.task import OfflineTask
from asc_gym.tasks.online.task import OnlineTask
from asc_gym.tasks.parts import ArrayT, Features, Part, by_name
from asc_gym.tasks.static import StaticTask
from asc_gym.tasks.task import Spaces

DEFAULT_CANDIDATES = 4


class _CompactView(StaticTask):
    """Its observation has the features of each candidate station in turn, and then those of progress."""

    options = ("candidates",)
    action_axes = ()
    bound: ClassVar[float] = 1.0
    """Every feature lies between minus and plus this."""

    def spaces(self, n_devices: int, n_stations: int, **options: Any) -> Spaces:
        chosen = options.get("candidates", DEFAULT_CANDIDATES)
        n_candidates = checked_number("candidates", chosen, Domain(1, MAX_STATIONS, whole=True))
        length = n_candidates * len(self.parts["candidates"].features) + len(self.parts["progress"].features)
        return spaces.Box(-self.bound, self.bound, (length,), np.float32), spaces.Discrete(n_candidates)

    def options_for_space(self, observation_space: object) -> dict[str, Any] | None:
        n_candidates = self._count_candidates(observation_space)
        if not n_candidates:
            return None
        if n_candidates == DEFAULT_CANDIDATES:
            return {}
        return {"candidates": n_candidates}

    def split(self, observation: Mapping[str, ArrayT] | ArrayT) -> Features[ArrayT] | None:
        n_candidates = self._count_candidates(observation)
        if not n_candidates or isinstance(observation, Mapping):
            return None
        features = self.parts["candidates"].features
        progress_start = n_candidates * len(features)
        return {
            "candidates": by_name(observation[..., :progress_start], (n_candidates,), features),
            "progress": by_name(observation[..., progress_start:], (), self.parts["progress"].features),
        }

    def _count_candidates(self, array_or_space: object) -> int:
        """Return how many candidates an observation of this shape describes, or 0 if it is not of this view."""
        shape = getattr(array_or_space, "shape", None)
        if not shape:
            return 0
        n_candidates, rest = divmod(shape[-1], len(self.parts["candidates"].features))
        return n_candidates if rest == len(self.parts["progress"].features) else 0


class CompactTask(_CompactView):
    """ASC-Compact-v0: ASC-v0's episodes, for an MLP.

    The environment names the waiting device whose best gain most exceeds its second best.

    - Observation: a Box in [-0.25, 0.25], with 14 features for each candidate station and then 2 of progress.
    - Action: one of the device's `candidates` stations of best SINR, the strongest first. Every action is valid: with
      fewer stations, the weakest repeats.
    - Reward: by default, the change in total utility.
    - Termination: after exactly N steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Compact-v0")
    observation, info = env.reset(seed=0)
    best = asc_gym.split_observation(observation)["candidates"]["gain"].argmax()
    observation, reward, terminated, truncated, info = env.step(best)
    ```
    """

    view_of = "ASC-v0"
    rules = CompactRules
    rewards = OfflineTask.rewards
    bound = OFFLINE_BOUND
    parts: ClassVar = {
        "candidates": Part(("candidate",), OFFLINE_FEATURES),
        "progress": Part((), OFFLINE_PROGRESS),
    }


class OnlineCompactTask(_CompactView):
    """ASC-Online-Compact-v0: ASC-Online-v0's episodes, for an MLP.

    - Observation: a Box in [-1, 1], with 14 features for each candidate station of the arriving device and then 3 of
      progress. Nothing depends on a later device.
    - Action: one of the device's `candidates` stations of best SINR, the strongest first. Every action is valid: with
      fewer stations, the weakest repeats.
    - Reward: by default, the change in total utility.
    - Termination: after exactly N steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Online-Compact-v0")
    observation, info = env.reset(seed=0)
    best = asc_gym.split_observation(observation)["candidates"]["gain"].argmax()
    observation, reward, terminated, truncated, info = env.step(best)
    ```
    """

    view_of = "ASC-Online-v0"
    rules = OnlineCompactRules
    rewards = OnlineTask.rewards
    judge = OnlineTask.judge
    future = OnlineTask.future
    painter = OnlineTask.painter
    parts: ClassVar = {
        "candidates": Part(("candidate",), ONLINE_FEATURES),
        "progress": Part((), ONLINE_PROGRESS),
    }


class PackingTask(CompactTask):
    """ASC-Packing-v0: a compact view of ASC-v0 for utilities that are all or nothing.

    The environment names the waiting device whose best gain per RB most exceeds half its second best.

    - Observation: a Box in [-1, 1], with 18 features for each candidate station and then 2 of progress. They count the
      RBs that the device needs, those that it would leave, and those that later devices will want.
    - Action: one of the device's `candidates` stations of best SINR, the strongest first. Every action is valid: with
      fewer stations, the weakest repeats.
    - Reward: by default, the change in total utility.
    - Termination: after exactly N steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Packing-v0", utility="threshold")
    observation, info = env.reset(seed=0)
    best = asc_gym.split_observation(observation)["candidates"]["rise_2"].argmax()
    observation, reward, terminated, truncated, info = env.step(best)
    ```
    """

    rules = PackingRules
    bound = 1.0
    parts: ClassVar = CompactTask.parts | {"candidates": Part(("candidate",), packing.FEATURES)}


class OnlinePackingTask(OnlineCompactTask):
    """ASC-Online-Packing-v0: a compact view of ASC-Online-v0 for utilities that are all or nothing.

    - Observation: a Box in [-1, 1], with the 18 features of ASC-Packing-v0 for each candidate station of the arriving
      device and then 3 of progress. The later devices' demand is a guess from the arrivals so far.
    - Action: one of the device's `candidates` stations of best SINR, the strongest first. Every action is valid: with
      fewer stations, the weakest repeats.
    - Reward: by default, the change in total utility.
    - Termination: after exactly N steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Online-Packing-v0", utility="threshold")
    observation, info = env.reset(seed=0)
    best = asc_gym.split_observation(observation)["candidates"]["rise_2"].argmax()
    observation, reward, terminated, truncated, info = env.step(best)
    ```
    """

    rules = OnlinePackingRules
    parts: ClassVar = OnlineCompactTask.parts | {"candidates": Part(("candidate",), packing.FEATURES)}
