"""The compact views: the same episodes behind a flat Box and a small Discrete that depend on neither N nor M."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from asc_gym.errors import AscError
from asc_gym.scenario.limits import MAX_STATIONS
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.support.compiled import direct
from asc_gym.tasks import features
from asc_gym.tasks.compact import packing
from asc_gym.tasks.compact.observation import (
    COLUMNS,
    OFFLINE_BOUND,
    OFFLINE_FEATURES,
    ONLINE_FEATURES,
    Arrays,
    describe,
)
from asc_gym.tasks.rules import Part, Rules, by_name
from asc_gym.tasks.state import BatchState, associate

DEFAULT_CANDIDATES = 4


class CompactRules(Rules):
    """ASC-Compact-v0: ASC-v0's episodes, for a plain MLP.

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
    options = ("candidates",)
    rewards: ClassVar[tuple[str, ...]] = ("marginal", "relaxed", "priced", "sparse", "packed")
    action_axes = ()
    bound = OFFLINE_BOUND
    describe = staticmethod(describe)
    parts: ClassVar = {
        "candidates": Part(("candidate",), OFFLINE_FEATURES),
        "progress": Part((), ("remaining_share", "remaining_per_block")),
    }

    def __init__(self, copies: int, n_devices: int, n_stations: int, **options: Any) -> None:
        super().__init__(copies, n_devices, n_stations, **options)
        self.observed, count = ("flat",), int(self.action_space.n)
        self.arrays = Arrays(
            np.zeros((copies, *self.observation_space.shape), np.float32),
            np.ones((copies, count), np.int8),
            np.zeros(copies),
            np.zeros((copies, n_devices, n_stations)),
            np.zeros((copies, n_devices, count), np.int64),
            np.zeros(copies, np.int64),
            np.zeros(copies, np.int64),
            np.zeros((copies, n_stations, len(packing.PRICES))),
        )

    @classmethod
    def spaces(cls, n_devices: int, n_stations: int, **options: Any) -> tuple[Any, Any]:
        count = checked_number(
            "candidates", options.get("candidates", DEFAULT_CANDIDATES), Domain(1, MAX_STATIONS, True)
        )
        if cls._columns() != COLUMNS and count * cls._columns() % COLUMNS == 0:
            raise AscError(f"with {count} candidates, this view's observation could not be told from a compact view's")
        length = count * cls._columns() + len(cls.parts["progress"].features)
        return spaces.Box(-cls.bound, cls.bound, (length,), np.float32), spaces.Discrete(count)

    @classmethod
    def _columns(cls) -> int:
        return len(cls.parts["candidates"].features)

    @classmethod
    def _candidates(cls, shape: tuple[int, ...] | None) -> int:
        """How many an observation of this shape describes; 0 if it is not of this view."""
        count, rest = divmod(shape[-1] if shape else 0, cls._columns())
        return count if rest == len(cls.parts["progress"].features) else 0

    @classmethod
    def making(cls, observation_space: Any) -> dict[str, Any] | None:
        count = cls._candidates(getattr(observation_space, "shape", None))
        return None if not count else {} if count == DEFAULT_CANDIDATES else {"candidates": count}

    @classmethod
    def split(cls, observation: Any) -> dict[str, dict[str, Any]] | None:
        if not (count := cls._candidates(getattr(observation, "shape", None))):
            return None
        return {
            "candidates": by_name(
                observation[..., : count * cls._columns()], (count,), cls.parts["candidates"].features
            ),
            "progress": by_name(observation[..., count * cls._columns() :], (), cls.parts["progress"].features),
        }

    @staticmethod
    def packed(arrays: dict[str, np.ndarray]) -> Any:
        return arrays["flat"]

    def action_for(self, state: BatchState, copy: int, device: int, station: int) -> int:
        named = int(self.arrays.device[copy])
        choices = self.arrays.choices[copy, named].tolist()
        if device != named or station not in choices:
            raise AscError(
                f"this view offers only device {named} and stations {choices}; use {self.view_of}, "
                "or set plays_full_task = True in your Policy"
            )
        return choices.index(station)

    def start(self, state: BatchState, copy: int, scenario: Scenario) -> None:
        arrays, sinr = self.arrays, features.full_power_sinr(scenario)
        ranks = np.minimum(np.arange(arrays.choices.shape[2]), scenario.n_stations - 1)
        arrays.choices[copy] = np.argsort(-sinr, axis=1, kind="stable")[:, ranks]
        arrays.scale[copy], arrays.sinr[copy], arrays.demand[copy] = scenario.utility_scale, sinr, 0
        self.describe(state, arrays, copy, copy + 1, self.hides_future)

    def step(self, state: BatchState, actions: np.ndarray, start: int, stop: int) -> None:
        _choose_links(self.arrays, actions, start, stop)
        associate(state, self.arrays.link, start, stop)
        self.describe(state, self.arrays, start, stop, self.hides_future)


class OnlineCompactRules(CompactRules):
    """ASC-Online-Compact-v0: ASC-Online-v0's episodes, for a plain MLP.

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
    rewards = ("marginal", "priced", "sparse")
    parts: ClassVar = {
        "candidates": Part(("candidate",), ONLINE_FEATURES),
        "progress": Part((), ("remaining_share", "remaining_per_block", "remaining")),
    }
    hides_future = True
    bound = 1.0


class PackingRules(CompactRules):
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

    bound = 1.0
    describe = staticmethod(packing.describe)
    parts: ClassVar = CompactRules.parts | {"candidates": Part(("candidate",), packing.FEATURES)}


class OnlinePackingRules(OnlineCompactRules):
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

    describe = staticmethod(packing.describe)
    parts: ClassVar = OnlineCompactRules.parts | {"candidates": Part(("candidate",), packing.FEATURES)}


@direct
def _choose_links(arrays: Arrays, actions: np.ndarray, start: int, stop: int) -> None:
    for copy in range(start, stop):
        device = arrays.device[copy]
        arrays.link[copy] = device * arrays.sinr.shape[2] + arrays.choices[copy, device, actions[copy]]
