"""The description of ASC-Mobile-v0: for one agent of the whole network, and for each device as an agent."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium import spaces

from asc_gym.drawing.text import mobile_text
from asc_gym.drawing.viewer import RENDER_MODES
from asc_gym.oracles.feasibility import check_feasible
from asc_gym.oracles.hindsight.planner import require_boundable
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.optimum.solver import solve_optimal
from asc_gym.scenario.model import Devices, Scenario
from asc_gym.scenario.moving.generator import MobileScenarioGenerator
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.parameters import MobileParameters
from asc_gym.tasks.features import STATION_FEATURES
from asc_gym.tasks.mobile import observation as seen
from asc_gym.tasks.mobile.rewards import DEVICE_REWARDS
from asc_gym.tasks.parts import ArrayT, Features, Part, by_name
from asc_gym.tasks.scores import Measure, PlanRow, Report, Yardstick, jain_fairness, schedule_rows
from asc_gym.tasks.task import Spaces, Task

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MovingDevice:
    """Observation: a Box in [-1, 1], with features of 4 options and then of the device; all 0 while it is absent.

    Action: 0 stays, and 1 to 3 pick the strongest stations, the strongest first. With fewer, the weakest repeats.
    Reward: "difference" is its cell's value with it, minus the value without it, minus its own handover. "regret" takes
        off its best contribution at any station, before handover costs. Its own action does not change that, so this
        has less noise. "team" gives every device the network's reward.
    """

    rewards: ClassVar[tuple[str, ...]] = tuple(DEVICE_REWARDS)
    parts: ClassVar[Mapping[str, Part]] = {
        "options": Part(("option",), seen.OPTION_FEATURES),
        "device": Part((), seen.OWN_FEATURES),
    }

    def spaces(self) -> Spaces:
        return spaces.Box(-1, 1, (seen.DEVICE_LENGTH,), np.float32), spaces.Discrete(seen.OPTIONS)


class MobileTask(Task[MobileScenario, MobileSolution]):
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
    parameters = MobileParameters
    scenario_type = MobileScenario

    parts: ClassVar = {
        "devices": Part(("device",), seen.DEVICE_FEATURES),
        "stations": Part(("station",), STATION_FEATURES),
        "links": Part(("device", "station"), seen.LINK_FEATURES),
        "progress": Part((), seen.PROGRESS_FEATURES),
    }
    action_axes = ("device",)
    rewards = ("team",)
    per_device = MovingDevice()

    entry_point = "asc_gym.envs.mobile:MobileEnv"

    hides_future = True
    causal = (
        *("arrived", "association", "table", "gains", "sample_future"),
        *("device_observations", "network_observation", "stations_for", "ended", "info", "outcome"),
    )

    yardstick = "hindsight optimum"
    measures = (
        Measure(name="handovers_per_minute", heading="handovers/min", decimals=2),
        Measure(name="ping_pong", heading="ping-pong %", decimals=1, factor=100),
    )
    lowest_total = -math.inf  # handovers can cost more than all utility
    render_modes = tuple(RENDER_MODES)

    def example(self, rng: np.random.Generator) -> MobileScenario:
        return MobileScenarioGenerator(n_devices=40, n_slots=4).draw(rng)

    def network_to_preview(self, scenario: MobileScenario) -> Scenario:
        """Return the busiest slot, with only the devices that are present."""
        slot = int(scenario.present.sum(axis=1).argmax())
        network = scenario.at(slot)
        present = scenario.present[slot]
        devices = Devices(**{name: values[present] for name, values in network.devices.as_dict().items()})
        return dataclasses.replace(network, devices=devices, channel_gain=network.channel_gain[present])

    def spaces(self, n_devices: int, n_stations: int, **options: Any) -> Spaces:
        observations, _ = super().spaces(n_devices, n_stations)
        return observations, spaces.MultiDiscrete(np.full(n_devices, n_stations))

    def split(self, observation: Mapping[str, ArrayT] | ArrayT) -> Features[ArrayT] | None:
        """Split the whole network's observation, or that of a device."""
        is_of_device = tuple(getattr(observation, "shape", ()))[-1:] == (seen.DEVICE_LENGTH,)
        if not is_of_device or isinstance(observation, Mapping):
            return super().split(observation)
        own_start = seen.DEVICE_LENGTH - len(seen.OWN_FEATURES)
        return {
            "options": by_name(observation[..., :own_start], (seen.OPTIONS,), seen.OPTION_FEATURES),
            "device": by_name(observation[..., own_start:], (), seen.OWN_FEATURES),
        }

    def episode_steps(self, scenario: MobileScenario) -> int:
        return scenario.n_slots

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

    def plan_rows(self, plan: MobileSolution) -> list[PlanRow]:
        check_feasible(plan)
        rows = []
        for slot, handovers in enumerate(plan.handovers.tolist()):
            for row, handover in zip(schedule_rows(plan.at(slot)), handovers, strict=True):
                is_present = row["station"] >= 0
                if is_present:
                    rows.append({"slot": slot, **row, "handover": handover})
        return rows

    def as_text(self, plan: MobileSolution) -> str:
        return mobile_text(plan)

    def draw(self, figure: "Figure", plan: MobileSolution) -> None:
        from asc_gym.drawing.episode import draw_episode

        draw_episode(figure, plan)
