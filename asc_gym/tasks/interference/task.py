"""The descriptions of ASC-Interference-v1 and ASC-Interference-Compact-v1."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from asc_gym.drawing.painters import InterferencePainter
from asc_gym.oracles.interference.search import best_known, plan_by_prices
from asc_gym.oracles.interference.solution import InterferenceSolution
from asc_gym.scenario.generator import Source
from asc_gym.scenario.interference import Banded, InterferenceScenario, InterferenceScenarioGenerator
from asc_gym.scenario.parameters import DEFAULT_POWER_LEVELS_DB
from asc_gym.tasks.interference import observation as features
from asc_gym.tasks.interference.episode import (
    CANDIDATES,
    COMPACT_OPTION_FEATURES,
    CompactInterferenceEpisode,
    InterferenceEpisode,
)
from asc_gym.tasks.parts import ArrayT, Features, Part, by_name
from asc_gym.tasks.scores import Judge, Measure, Report, Yardstick, jain_fairness
from asc_gym.tasks.task import Spaces, Task

USUAL_LEVELS = len(DEFAULT_POWER_LEVELS_DB)


def levels_of(source: Source) -> dict[str, Any]:
    """Return the `space_options` of a scenario or generator with a band."""
    assert isinstance(source, Banded | InterferenceScenarioGenerator)
    return {"n_levels": np.size(source.power_levels_db)}


def power_measures(blocks: np.ndarray, power_limit_w: np.ndarray, n_silent: float) -> dict[str, float]:
    """Return the measures of power control. The mean limit is over the devices that hold RBs."""
    limits_w = power_limit_w[blocks > 0]
    return {"silent": n_silent, "mean_power_limit_w": float(limits_w.mean()) if len(limits_w) else math.nan}


class InterferenceJudge(Judge[InterferenceScenario, InterferenceSolution]):
    last_step = "the last device's turn"
    yardstick = "best known plan"
    has_bound = False
    measures = (
        Measure(name="silent", heading="silent", decimals=1),
        Measure(name="mean_power_limit_w", heading="limit (mW)", decimals=1, factor=1000),
    )

    def solve(self, scenario: InterferenceScenario, time_limit_s: float) -> Yardstick:
        return Yardstick.without_bound(best_known(scenario).total_utility)

    def solve_roughly(self, scenario: InterferenceScenario) -> Yardstick:
        return Yardstick.without_bound(plan_by_prices(scenario, "asc", np.random.default_rng(0)).total_utility)

    def report(self, plan: InterferenceSolution) -> Report:
        return Report(
            served=int(np.count_nonzero(plan.utilities)),
            fairness=jain_fairness(plan.utilities),
            finished=not plan.waiting.any(),
            measures=power_measures(plan.blocks, plan.power_limit_w, n_silent=int(plan.silent.sum())),
        )


class InterferenceTask(Task[InterferenceScenario]):
    """ASC-Interference-v1: all stations share one band, so each device disturbs the other cells.

    The environment names the devices one by one, the one with the best SINR at its power cap first. `band_blocks` sets
    the band, and `power_levels_db` the L power levels, six by default. Both also apply to a static scenario that is
    given as `scenario`.

    - Observation: a Dict of flat arrays, `links` (N x M x 2), `devices` (N x 8), `stations` (M x 15), `options`
      (M x L x 16) and `progress` (4). `asc_gym.split_observation` names their columns.
    - Action: `station * L + level` for the device whose turn it is, or `M * L` to keep it silent. All are valid.
    - Reward: the exact change in total utility. It includes the harm to others, and may be negative.
    - Termination: after exactly N steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Interference-v1", band_blocks=80)
    observation, info = env.reset(seed=0)
    gains = asc_gym.split_observation(observation)["options"]["gain"]
    observation, reward, terminated, truncated, info = env.step(gains.argmax())
    ```
    """

    generator = InterferenceScenarioGenerator
    scenario_type = InterferenceScenario
    judge = InterferenceJudge()
    painter = InterferencePainter()

    parts: ClassVar[Mapping[str, Part]] = {
        "links": Part(("device", "station"), features.LINK_FEATURES),
        "devices": Part(("device",), features.DEVICE_FEATURES),
        "stations": Part(("station",), features.STATION_FEATURES),
        "options": Part(("station", "level"), features.OPTION_FEATURES),
        "progress": Part((), features.PROGRESS_FEATURES),
    }
    action_axes = ("station", "level")
    entry_point = "asc_gym.envs.interference:InterferenceEnv"
    episode_type: ClassVar[type[InterferenceEpisode]] = InterferenceEpisode

    replays = tuple(f"ASC-{task}{view}v0" for task in ("", "Online-") for view in ("", "Compact-", "Packing-"))

    def space_options(self, source: Source) -> dict[str, Any]:
        return levels_of(source)

    def spaces(self, n_devices: int, n_stations: int, **options: Any) -> Spaces:
        n_levels = options.get("n_levels", USUAL_LEVELS)
        boxes = [(key, part.box(n_devices, n_stations, n_levels)) for key, part in sorted(self.parts.items())]
        return spaces.Dict(boxes), spaces.Discrete(n_stations * n_levels + 1)

    def new_episode(
        self, scenario: InterferenceScenario, *, reward: str, scheme: str, threads: int
    ) -> InterferenceEpisode:
        return self.episode_type(scenario, scheme, threads)


class CompactInterferenceTask(InterferenceTask):
    """ASC-Interference-Compact-v1: ASC-Interference-v1's episodes, for an MLP at any size.

    It offers the device's three strongest stations, the *candidates*, by their
    channel gain. With fewer stations, the weakest is repeated. The sizes below are for the usual L = 6 power levels.

    - Observation: 175 features of the full task, each mapped to [-1, 1]: the `stations` features of each candidate, the
      first seven `options` features of each candidate and level, and `progress`.
    - Action: `candidate * L + level`, or the last of the 19 to keep the device silent.
    - Reward: the exact change in total utility, as in the full task.
    - Termination: after exactly N steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Interference-Compact-v1", utility="threshold")
    observation, info = env.reset(seed=0)
    observation, reward, terminated, truncated, info = env.step(2)  # the strongest station, 10 dB below the cap
    ```
    """

    parts: ClassVar[Mapping[str, Part]] = {
        "stations": Part(("station",), features.STATION_FEATURES),
        "options": Part(("station", "level"), COMPACT_OPTION_FEATURES),
        "progress": Part((), features.PROGRESS_FEATURES),
    }
    view_of = "ASC-Interference-v1"
    episode_type = CompactInterferenceEpisode

    def spaces(self, n_devices: int, n_stations: int, **options: Any) -> Spaces:
        n_levels = options.get("n_levels", USUAL_LEVELS)
        length = self._length(n_levels)
        return spaces.Box(-1, 1, (length,), np.float32), spaces.Discrete(CANDIDATES * n_levels + 1)

    def options_for_space(self, observation_space: object) -> dict[str, Any] | None:
        n_levels = self._count_levels(observation_space)
        if not n_levels:
            return None
        return {"n_levels": n_levels}

    def split(self, observation: Mapping[str, ArrayT] | ArrayT) -> Features[ArrayT] | None:
        n_levels = self._count_levels(observation)
        if not n_levels or isinstance(observation, Mapping):
            return None
        named = {}
        start = 0
        for key, part in self.parts.items():
            stop = start + part.length(1, CANDIDATES, n_levels)
            named[key] = by_name(observation[..., start:stop], part.shape(1, CANDIDATES, n_levels), part.features)
            start = stop
        return named

    def _length(self, n_levels: int) -> int:
        return sum(part.length(1, CANDIDATES, n_levels) for part in self.parts.values())

    def _count_levels(self, array_or_space: object) -> int:
        """Return how many levels an observation of this shape describes, or 0 if it is not of this view."""
        shape = getattr(array_or_space, "shape", None)
        if not shape:
            return 0
        n_levels, rest = divmod(shape[-1] - self._length(0), self._length(1) - self._length(0))
        return n_levels if rest == 0 and n_levels > 0 else 0
