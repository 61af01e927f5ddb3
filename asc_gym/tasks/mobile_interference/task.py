"""The description of ASC-Mobile-Interference-v0."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from asc_gym.drawing.painters import MobileInterferencePainter
from asc_gym.oracles.interference.hindsight import best_known_episode
from asc_gym.oracles.interference.solution import MobileInterferenceSolution
from asc_gym.scenario.generator import Source
from asc_gym.scenario.interference import MobileInterferenceScenario, MobileInterferenceScenarioGenerator
from asc_gym.scenario.limits import check_search_size
from asc_gym.tasks.interference.task import USUAL_LEVELS, InterferenceJudge, levels_of, power_measures
from asc_gym.tasks.mobile.episode import SlotEpisode
from asc_gym.tasks.mobile.task import MobileJudge
from asc_gym.tasks.mobile_interference import observation as seen
from asc_gym.tasks.mobile_interference.devices import DisturbingDevices
from asc_gym.tasks.mobile_interference.radio import CoupledEpisode, CoupledRadio
from asc_gym.tasks.parts import Part
from asc_gym.tasks.scores import Judge, Report, Yardstick
from asc_gym.tasks.task import Future, Spaces, Task

_ROUGH_EFFORT = 0.15


class MobileInterferenceJudge(Judge[MobileInterferenceScenario, MobileInterferenceSolution]):
    yardstick = "best known plan in hindsight"
    has_bound = False
    measures = (*MobileJudge.measures, *InterferenceJudge.measures)
    lowest_total = MobileJudge.lowest_total
    example = MobileJudge.example

    def solve(self, scenario: MobileInterferenceScenario, time_limit_s: float) -> Yardstick:
        return Yardstick.without_bound(best_known_episode(scenario).total_utility)

    def solve_roughly(self, scenario: MobileInterferenceScenario) -> Yardstick:
        return Yardstick.without_bound(best_known_episode(scenario, effort=_ROUGH_EFFORT).total_utility)

    def require_solvable(self, scenario: MobileInterferenceScenario) -> None:
        check_search_size(scenario.n_slots, scenario.n_devices)

    def report(self, plan: MobileInterferenceSolution) -> Report:
        """`silent` is a slot's mean."""
        report = MobileJudge().report(plan)
        n_silent = float(plan.silent.sum()) / plan.scenario.n_slots
        measures = report.measures | power_measures(plan.blocks, plan.power_limit_w, n_silent)
        return dataclasses.replace(report, measures=measures)


class MobileInterferenceTask(Task[MobileInterferenceScenario]):
    """ASC-Mobile-Interference-v0: devices move and disturb each other, and in each slot all choose at once.

    A seed gives the episode of ASC-Mobile-v0, and a slot is scored as `under_interference` does. It takes the options
    of both tasks. `band_blocks` and `power_levels_db`, the L power levels, also apply to a given `MobileScenario`.

    - Observation: a Dict of flat arrays, `devices` (N x 16), `links` (N x M x 2), `stations` (M x 21) and `progress`
      (1). It shows this slot's channels and what earlier slots measured, and nothing of later slots.
    - Action: MultiDiscrete, each device's `station * L + level`, or `M * L` for silence. A silent device keeps its
      station. The action of an absent device is ignored.
    - Reward: the slot's exact total utility, minus `handover_cost` for each device whose station changed.
    - Termination: after exactly `n_slots` steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Mobile-Interference-v0")
    observation, info = env.reset(seed=0)
    strongest = asc_gym.split_observation(observation)["links"]["signal"].argmax(axis=1)
    observation, reward, terminated, truncated, info = env.step(env.unwrapped.actions_for(strongest, levels=2))
    ```
    """

    generator = MobileInterferenceScenarioGenerator
    scenario_type = MobileInterferenceScenario
    judge = MobileInterferenceJudge()
    per_device = DisturbingDevices
    future = Future(causal=("arrived", "association", "actions_for"))
    painter = MobileInterferencePainter()
    entry_point = "asc_gym.envs.mobile_interference:MobileInterferenceEnv"

    parts: ClassVar = {
        "devices": Part(("device",), seen.DEVICE_FEATURES),
        "links": Part(("device", "station"), seen.LINK_FEATURES),
        "stations": Part(("station",), seen.STATION_FEATURES),
        "progress": Part((), seen.PROGRESS_FEATURES),
    }
    action_axes = ("device",)
    rewards = ("team",)

    def new_episode(
        self, scenario: MobileInterferenceScenario, *, reward: str, scheme: str, threads: int
    ) -> CoupledEpisode:
        return SlotEpisode(scenario, CoupledRadio(scenario, scheme, threads), seen.network_observation)

    def episode_steps(self, scenario: MobileInterferenceScenario) -> int:
        return scenario.n_slots

    def space_options(self, source: Source) -> dict[str, Any]:
        return levels_of(source)

    def spaces(self, n_devices: int, n_stations: int, **options: Any) -> Spaces:
        observations, _ = super().spaces(n_devices, n_stations)
        n_choices = n_stations * options.get("n_levels", USUAL_LEVELS) + 1
        return observations, spaces.MultiDiscrete(np.full(n_devices, n_choices))
