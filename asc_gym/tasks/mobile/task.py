"""The description of ASC-Mobile-v0."""

import math
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from asc_gym.drawing.painters import MobilePainter
from asc_gym.oracles.hindsight.planner import require_boundable
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.optimum.solver import solve_optimal
from asc_gym.scenario.moving.generator import MobileScenarioGenerator
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.tasks.features import STATION_FEATURES
from asc_gym.tasks.mobile import observation as seen
from asc_gym.tasks.mobile.devices import MovingDevices
from asc_gym.tasks.mobile.episode import SlotEpisode
from asc_gym.tasks.mobile.fixed_radio import FixedRadio, MobileEpisode
from asc_gym.tasks.parts import Part
from asc_gym.tasks.scores import Judge, Measure, Report, Yardstick, jain_fairness
from asc_gym.tasks.task import Future, Spaces, Task

_FEWEST_LINKS_FOR_THREADS = 200


class MobileJudge(Judge[MobileScenario, MobileSolution]):
    yardstick = "hindsight optimum"
    measures = (
        Measure(name="handovers_per_minute", heading="handovers/min", decimals=2),
        Measure(name="ping_pong", heading="ping-pong %", decimals=1, factor=100),
    )
    lowest_total = -math.inf  # handovers can cost more than all utility
    example: ClassVar = {"n_devices": 40, "n_slots": 4}

    def solve(self, scenario: MobileScenario, time_limit_s: float) -> Yardstick:
        return Yardstick.of(solve_optimal(scenario, time_limit_s=time_limit_s))

    def require_solvable(self, scenario: MobileScenario) -> None:
        require_boundable(scenario)

    def report(self, plan: MobileSolution) -> Report:
        """`served` is a slot's mean, and fairness is over each device's mean utility while it is present."""
        slots_present = np.count_nonzero(plan.association >= 0, axis=0)
        appears = slots_present > 0
        return Report(
            served=np.count_nonzero(plan.utilities) / plan.scenario.n_slots,
            fairness=jain_fairness(plan.utilities.sum(axis=0)[appears] / slots_present[appears]),
            finished=len(plan.association) == plan.scenario.n_slots,
            measures={"handovers_per_minute": plan.handovers_per_minute, "ping_pong": plan.ping_pong},
        )


class MobileTask(Task[MobileScenario]):
    """ASC-Mobile-v0: devices move, and in each slot the agent gives every one a station.

    - Observation: a Dict of flat arrays, `devices` (N x 6), `stations` (M x 15), `links` (N x M x 16) and `progress`
      (3). It shows this slot's channels with every device still at its last station, and nothing of later slots.
    - Action: MultiDiscrete, each device's station. That of an absent device is ignored.
    - Reward: the slot's exact total utility, minus `handover_cost` for each device whose station changed.
    - Termination: after exactly `n_slots` steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Mobile-v0")
    observation, info = env.reset(seed=0)
    strongest = asc_gym.split_observation(observation)["links"]["signal"].argmax(axis=1)
    observation, reward, terminated, truncated, info = env.step(strongest)
    ```
    """

    generator = MobileScenarioGenerator
    scenario_type = MobileScenario
    judge = MobileJudge()
    per_device = MovingDevices
    future = Future(causal=("arrived", "association", "table", "gains"))
    painter = MobilePainter()
    entry_point = "asc_gym.envs.mobile:MobileEnv"

    parts: ClassVar = {
        "devices": Part(("device",), seen.DEVICE_FEATURES),
        "stations": Part(("station",), STATION_FEATURES),
        "links": Part(("device", "station"), seen.LINK_FEATURES),
        "progress": Part((), seen.PROGRESS_FEATURES),
    }
    action_axes = ("device",)
    rewards = ("team",)

    def new_episode(self, scenario: MobileScenario, *, reward: str, scheme: str, threads: int) -> MobileEpisode:
        return SlotEpisode(scenario, FixedRadio(scenario, scheme, threads), seen.network_observation)

    def episode_steps(self, scenario: MobileScenario) -> int:
        return scenario.n_slots

    def is_worth_threads(self, n_devices: int, n_stations: int) -> bool:
        return n_devices * n_stations >= _FEWEST_LINKS_FOR_THREADS

    def spaces(self, n_devices: int, n_stations: int, **options: Any) -> Spaces:
        observations, _ = super().spaces(n_devices, n_stations)
        return observations, spaces.MultiDiscrete(np.full(n_devices, n_stations))
