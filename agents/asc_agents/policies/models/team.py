"""A model or function for each agent of ASC-Mobile-v0."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from asc_agents.policies.models.device_views import ByDevice, device_view
from asc_agents.policies.models.model import Model, is_model
from asc_gym.envs import agent_names
from asc_gym.errors import AscError, brief
from asc_gym.support.storage import located


class Team(Model):
    """Agents that are given the same object share one member, which an SB3 model answers for in one batch."""

    def __init__(self, by_agent: Mapping[str, Any], vec_wrapper: Any, parallel_wrapper: Callable | None) -> None:
        super().__init__(None, per_device=True, parallel_wrapper=parallel_wrapper)
        seats: dict[int, tuple[Model, list[str]]] = {}
        for agent, item in by_agent.items():
            with located(brief(agent)):
                if id(item) not in seats:
                    seats[id(item)] = _member(item, vec_wrapper), []
                seats[id(item)][1].append(agent)
        self._seats = list(seats.values())

    @property
    def members(self) -> list[Model]:
        return [member for member, _ in self._seats]

    def wrapped(self, env: Any) -> gym.Env:
        self._plays_each_device(env.unwrapped, "a policy for each agent")
        numbers = {name: device for device, name in enumerate(agent_names(env.unwrapped.n_devices))}
        given = {agent for _, agents in self._seats for agent in agents}
        faults = {"unknown": sorted(given - set(numbers), key=str), "missing": [a for a in numbers if a not in given]}
        if listed := [f"{fault}: {brief(agents)}" for fault, agents in faults.items() if agents]:
            raise AscError(f"give a policy for each agent, device_0 to device_{len(numbers) - 1}; {'; '.join(listed)}")
        view = device_view(env, self._parallel_wrapper)
        for member, agents in self._seats:
            with located(agents[0]):
                member.take_seats(view, [numbers[agent] for agent in agents])
        return view

    def reset(self) -> None:
        for member in self.members:
            member.reset()

    def act(self, observation: ByDevice) -> ByDevice:
        actions: dict[int, Any] = {}
        for member, agents in self._seats:
            with located(agents[0]):
                actions |= member.act(observation)
        return actions


def _member(item: Any, vec_wrapper: Any) -> Model:
    if is_model(item):
        return Model(item, vec_wrapper=vec_wrapper)
    if type(item) is not Model:
        raise AscError(f"an agent's policy must be a model or a function of its observation, not {brief(item)}")
    if item._parallel_wrapper or item._per_device is False or item._env_options or vec_wrapper:
        raise AscError("one agent's policy can bring only a vec_wrapper, and only if the whole dict brings none")
    return item
