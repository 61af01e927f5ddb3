"""A user's algorithm that gives a whole plan at once, in place of one action after the other."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from asc_agents.policies.interface import Action, AnyPolicy, AnySolution
from asc_gym.errors import AscError, brief
from asc_gym.oracles import BasePlan, decisions_of, plan_from
from asc_gym.scenario import AnyScenario, network_of

PlanningFunction = Callable[[Any], Mapping[str, object] | AnySolution]
"""From a scenario, whose type the task decides, to decisions or a plan."""


class Planner(AnyPolicy):
    """Holds a function that plans, or one finished plan. `make_policy` explains both."""

    plays_full_task = True

    def __init__(self, planning: object) -> None:
        if isinstance(planning, BasePlan):
            self.scheme = planning.scheme
        elif not callable(planning):
            raise AscError(f"planner=True needs a function of a scenario, or a plan, not {brief(planning)}")
        self.planning = planning

    @property
    def package(self) -> str:
        return str(getattr(self.planning, "__module__", type(self.planning).__module__)).partition(".")[0]

    def plan_for(self, scenario: AnyScenario, scheme: str) -> AnySolution:
        """Return the checked plan. Only the decisions count, and whatever else a plan claims is worked out anew."""
        answer: object = self.planning
        if callable(answer):
            answer = answer(scenario)
        elif isinstance(answer, BasePlan):
            _require_made_for(answer, scenario)

        if isinstance(answer, BasePlan):
            if answer.scheme != scheme:
                raise AscError(f"the plan has the scheme {answer.scheme!r}; set the policy's `scheme` to that")
            answer = decisions_of(answer)
        if not isinstance(answer, Mapping):
            raise AscError(f'a planner returns a dict like {{"association": stations}} or a plan, not {brief(answer)}')
        return plan_from(scenario, answer, scheme)

    def act(self, observation: object) -> Action:
        raise AscError("a planner takes no steps; run_episode and evaluate play it")


def _require_made_for(plan: BasePlan, scenario: AnyScenario) -> None:
    if not np.array_equal(network_of(plan.scenario).channel_gain, network_of(scenario).channel_gain):
        raise AscError("the plan is of another scenario; score it on its own, or give a function that plans each")
