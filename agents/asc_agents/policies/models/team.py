"""A policy with a model or function for each agent, in a task where each device is an agent."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import gymnasium as gym

from asc_agents.policies.interface import core_of
from asc_agents.policies.models.device_views import ByDevice, device_view
from asc_agents.policies.models.model import Model, is_model
from asc_agents.policies.models.protocols import ParallelWrapper, VecWrapperOrNormalize
from asc_gym.envs import agent_names
from asc_gym.errors import AscError, brief
from asc_gym.support.storage import located


class _Assignment(NamedTuple):
    """One member of a team, and the names of the agents that it plays."""

    member: Model
    agents: list[str]


class Team(Model):
    """Plays each agent with the model or function that a dict gives it.

    Agents that are given the same object share one member, so an SB3 model answers for them in one batch.
    """

    def __init__(
        self,
        by_agent: Mapping[str, object],
        vec_wrapper: VecWrapperOrNormalize | None,
        parallel_wrapper: ParallelWrapper | None,
    ) -> None:
        super().__init__(model=None, per_device=True, parallel_wrapper=parallel_wrapper)
        by_identity: dict[int, _Assignment] = {}
        for agent, item in by_agent.items():
            if id(item) not in by_identity:
                with located(brief(agent)):
                    by_identity[id(item)] = _Assignment(_as_member(item, vec_wrapper), agents=[])
            by_identity[id(item)].agents.append(agent)
        self._assignments = list(by_identity.values())

    @property
    def members(self) -> list[Model]:
        """Return one model for each distinct object in the user's dict."""
        return [assignment.member for assignment in self._assignments]

    def wrapped(self, env: gym.Env) -> gym.Env:
        """Return the devices' view of `env`, and give each member its devices."""
        core = core_of(env)
        self._require_device_view(core, asked_by="a policy for each agent")
        device_of = {agent: device for device, agent in enumerate(agent_names(core.n_devices))}
        self._require_agents(device_of)
        view = device_view(env, self._parallel_wrapper)
        for member, agents in self._assignments:
            with located(agents[0]):
                member.take_devices(view, [device_of[agent] for agent in agents])
        return view

    def _require_agents(self, expected: Collection[str]) -> None:
        """Refuse a team whose agents are not exactly the environment's."""
        given = {agent for assignment in self._assignments for agent in assignment.agents}
        unknown = sorted(given.difference(expected), key=str)
        missing = [agent for agent in expected if agent not in given]
        faults = []
        if unknown:
            faults.append(f"unknown: {brief(unknown)}")
        if missing:
            faults.append(f"missing: {brief(missing)}")
        if faults:
            raise AscError(f"give a policy for each agent, device_0 to device_{len(expected) - 1}; {'; '.join(faults)}")

    def reset(self) -> None:
        for member in self.members:
            member.reset()

    def act(self, observation: ByDevice) -> ByDevice:  # type: ignore[override]
        """Return each device's action, from each device's observation."""
        actions: dict[int, object] = {}
        for member, agents in self._assignments:
            with located(agents[0]):
                actions |= member.act(observation)
        return actions


def _as_member(item: object, vec_wrapper: VecWrapperOrNormalize | None) -> Model:
    """Return the `Model` for one value of the user's dict. `vec_wrapper` is that of the whole dict."""
    if is_model(item):
        return Model(item, vec_wrapper=vec_wrapper)
    if type(item) is not Model:
        raise AscError(f"an agent's policy must be a model or a function of its observation, not {brief(item)}")
    if item.has_options_for_whole_env or vec_wrapper:
        raise AscError("one agent's policy can bring only a vec_wrapper, and only if the whole dict brings none")
    return item
