"""What the tasks share in which each device of one static network is associated once."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from asc_gym.drawing.painters import StaticPainter
from asc_gym.errors import AscError, brief
from asc_gym.oracles.optimum.solver import solve_optimal
from asc_gym.oracles.solution import Solution
from asc_gym.scenario.model import Scenario
from asc_gym.tasks.rules import MASK, Rules
from asc_gym.tasks.scores import Judge, Report, Yardstick, jain_fairness
from asc_gym.tasks.task import Spaces, Task

# For a learning curve. Larger scenarios are measured against the bound of RB prices.
_PROOF_S = 2
_PROVED_UP_TO_LINKS = 1_200


class StaticJudge(Judge[Scenario, Solution]):
    last_step = "every device had a station"

    def __init__(self, yardstick: str) -> None:
        self.yardstick = yardstick

    def solve(self, scenario: Scenario, time_limit_s: float) -> Yardstick:
        return Yardstick.of(solve_optimal(scenario, time_limit_s=time_limit_s))

    def solve_roughly(self, scenario: Scenario) -> Yardstick:
        return self.solve(scenario, _PROOF_S if scenario.channel_gain.size <= _PROVED_UP_TO_LINKS else 0)

    def report(self, plan: Solution) -> Report:
        return Report(
            served=int(np.count_nonzero(plan.utilities)),
            fairness=jain_fairness(plan.utilities),
            finished=bool((plan.association >= 0).all()),
        )


class StaticTask(Task[Scenario]):
    """Its episodes run on the shared `BatchState`. `rules` say what an action means, and fill in the observation."""

    rules: ClassVar[type[Rules]]

    entry_point = "asc_gym.envs.single:AscEnv"
    vector_entry_point = "asc_gym.envs.vector:AscVectorEnv"
    judge = StaticJudge("optimum")
    painter = StaticPainter(hides_later_devices=False)
    options = ("observe_mask",)

    def spaces(self, n_devices: int, n_stations: int, **options: Any) -> Spaces:
        observations, actions = super().spaces(n_devices, n_stations)
        observe_mask = options.get("observe_mask", True)
        if not isinstance(observe_mask, bool | np.bool_):
            raise AscError(f"observe_mask must be True or False, not {brief(observe_mask)}")
        if observe_mask:
            assert isinstance(observations, spaces.Dict)
            mask = spaces.MultiBinary(spaces.flatdim(actions))
            observations = spaces.Dict([(MASK, mask), *observations.items()])
        return observations, actions

    def options_for_space(self, observation_space: object) -> dict[str, Any] | None:
        if not isinstance(observation_space, spaces.Dict):
            return None
        without_mask = spaces.Dict({key: space for key, space in observation_space.items() if key != MASK})
        options = super().options_for_space(without_mask)
        if options is not None and MASK not in observation_space.keys():  # noqa: SIM118 (`in` tests a sample)
            options["observe_mask"] = False
        return options
