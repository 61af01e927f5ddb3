"""Let one model or function play several devices, each as an agent of its own."""

import contextlib
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.policies.interface import Core
from asc_agents.policies.models.member import Member
from asc_agents.policies.models.protocols import Habits
from asc_agents.policies.models.spaces import require_fit
from asc_gym.envs import Observation, agent_names
from asc_gym.errors import AscError, brief
from asc_gym.support.storage import located

_DEFAULT_CHOICE = 0  # the action of a device that is not asked for one
_HINT = (
    "it plays each device; if it is meant for the whole network, use make_policy(..., per_device=False), "
    "and if for all devices at once, batched=True"
)


def devices_of(members: list[Member], n_devices: int) -> list[list[int]]:
    """Return the devices that each member plays. Refuse a team whose agents are not exactly the environment's."""
    device_of = {agent: device for device, agent in enumerate(agent_names(n_devices))}
    agents_by_member = [member.agents or list(device_of) for member in members]
    given = {agent for agents in agents_by_member for agent in agents}
    faults = {
        "unknown": sorted(given.difference(device_of), key=str),
        "missing": [agent for agent in device_of if agent not in given],
    }
    if any(faults.values()):
        listed = "; ".join(f"{fault}: {brief(agents)}" for fault, agents in faults.items() if agents)
        raise AscError(f"give a policy for each agent, device_0 to device_{n_devices - 1}; {listed}")
    return [[device_of[agent] for agent in agents] for agents in agents_by_member]


class EachDevice:
    """Asks one member for the action of each of `devices`, through one episode.

    `spaces` are those of such a device. Its own are what the model sees, after any of SB3's vector wrappers.
    """

    def __init__(self, member: Member, devices: list[int], spaces: tuple[gym.Space, gym.Space], core: Core) -> None:
        self._member = member
        self._devices = devices
        self._last_choices = np.zeros(len(devices), np.int64)
        self.observation_space, self.action_space = spaces
        self._vec_wrappers = None
        habits = member.habits or Habits()
        with self._naming_its_agent():
            if member.vec_wrapper or habits.had_vec_wrappers:
                from asc_agents.policies.models.vec_wrapped import DeviceVecWrappers

                self._vec_wrappers = DeviceVecWrappers(
                    len(devices), self.observation_space, self.action_space, member.vec_wrapper, habits
                )
                self.observation_space = self._vec_wrappers.envs.observation_space
            require_fit(member.spaces, self, core, has_wrapper=False)

    def _naming_its_agent(self) -> contextlib.AbstractContextManager[None]:
        agents = self._member.agents
        return located(agents[0]) if agents else contextlib.nullcontext()

    def act(self, observations: Sequence[Observation], is_asked: Sequence[bool]) -> dict[int, object]:
        """Return the actions of this member's devices. An SB3 model is asked once for all of them."""
        rows: Any = [observations[device] for device in self._devices]
        if self._vec_wrappers:
            rows = self._vec_wrappers.pass_through(np.stack(rows), self._last_choices)
        with self._naming_its_agent():
            if self._member.is_from_sb3 and isinstance(rows[0], np.ndarray):
                choices = self._member.ask(np.stack(rows), rows=len(rows))
            else:
                choices = [
                    self._checked_choice(row, device) if is_asked[device] else _DEFAULT_CHOICE
                    for row, device in zip(rows, self._devices, strict=True)
                ]
        self._last_choices = np.asarray(choices)
        return dict(zip(self._devices, choices, strict=True))

    def _checked_choice(self, observation: Observation, device: int) -> int | np.ndarray:
        """Return one device's action. Errors that suggest a policy for the whole network get a hint."""
        try:
            choice = np.asarray(self._member.ask(observation, device))
        except (IndexError, KeyError) as error:
            advice = ". ".join([_HINT, *getattr(error, "__notes__", ())])
            raise AscError(f"the policy raised {type(error).__name__}: {error}; {advice}") from error
        if not isinstance(self.action_space, gym.spaces.Discrete):  # a wrapper has changed the actions
            return choice
        is_one_integer = choice.size == 1 and choice.dtype.kind in "iu"
        if not is_one_integer or not 0 <= choice.item() < self.action_space.n:
            highest = self.action_space.n - 1
            raise AscError(
                f"the policy must answer with one integer from 0 to {highest}, not {brief(choice.tolist())}: {_HINT}"
            )
        return choice.item()
