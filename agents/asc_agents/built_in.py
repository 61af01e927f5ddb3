"""Built-in policies. A name such as "price" stands for another rule in each task, so the task must be known first."""

import copy
import functools
from pathlib import Path
from typing import Any

from asc_agents.learning.files import locate_agent
from asc_agents.lineups.table import LINEUPS, lineup_of
from asc_agents.policies.interface import Action, AnyPolicy, Policy, require_playable, with_settings_of
from asc_gym import AscError
from asc_gym.envs import Observation
from asc_gym.errors import require_known
from asc_gym.scenario import Utility
from asc_gym.tasks import full_id, task_of


def built_in_names() -> list[str]:
    """Return every name that is built in for some task."""
    names = (name for lineup in LINEUPS.values() for name in (*lineup.policies, *lineup.shipped))
    return list(dict.fromkeys(names))


def takes_number(name: str) -> bool:
    return any(name in lineup.numbered for lineup in LINEUPS.values())


class BuiltIn(AnyPolicy):
    """Hands each episode to the rule or agent that its name has in that episode's task. `number` follows an @."""

    built_in_name: str
    _chosen: AnyPolicy | None = None

    def __init__(self, name: str, number: float | None = None) -> None:
        self.built_in_name = name
        self._arguments = () if number is None else (number,)
        self._ids = _ids_played(name, is_numbered=number is not None)
        rules = LINEUPS[self._ids[0]].policies
        if name in rules:  # a user needs its scheme before making the environment; building it also checks the number
            with_settings_of(rules[name](*self._arguments), self)

    @property
    def full_name(self) -> str:
        """The name with its number, as in a3@3."""
        return "@".join([self.built_in_name, *(f"{number:g}" for number in self._arguments)])

    @property
    def plays_view(self) -> bool:
        return self._ids[0] != full_id(self._ids[0])

    def chosen_for(self, env_id: str, utility: Utility) -> AnyPolicy:
        """Return the policy that plays under this name in a task. This is the only look-up of a name."""
        name = self.built_in_name
        lineup = lineup_of(env_id)
        for setting in vars(self):
            if not setting.startswith("_"):
                require_known(f"setting of {name}", setting, Policy.__annotations__)
        if full_id(env_id) not in self._ids and env_id not in self._ids:
            numbered = " with a number" if self._arguments else ""
            message = (
                f"{name}{numbered} does not play {env_id}; use {' or '.join(self._ids)}, "
                f"or a policy such as {', '.join(lineup.default_policies)}"
            )
            if self._ids[0] in task_of(env_id).replays:
                message += f". {name}@{self._ids[0]} plays here at full power"
            raise AscError(message)
        if name in lineup.shipped:
            policy = copy.copy(_load_shipped(locate_agent(name, env_id, utility)))
        else:
            policy = lineup.policies[name](*self._arguments)
        require_playable(policy, task_of(env_id).future is not None, name)
        return with_settings_of(self, policy)

    def reset(self) -> None:
        self._choose().reset()

    def act(self, observation: Observation) -> Action:
        return (self._chosen or self._choose()).act(observation)

    def _choose(self) -> AnyPolicy:
        env = self.env
        # `arrived` holds nothing of the future, where a task has it.
        known: Any = getattr(env, "arrived", env)
        utility = known.scenario.utility
        self._chosen = self.chosen_for(env.env_id, utility)
        self._chosen.env = env
        if hasattr(self, "rng"):  # a loop of the user's own may not give one
            self._chosen.rng = self.rng
        return self._chosen


def _ids_played(name: str, is_numbered: bool) -> list[str]:
    """Return the ids in which a policy has this name. A view counts only if its full task lacks the name."""
    ids = []
    for env_id, lineup in LINEUPS.items():
        names = lineup.numbered if is_numbered else (*lineup.policies, *lineup.shipped)
        if name in names and full_id(env_id) not in ids:
            ids.append(env_id)
    return ids


@functools.cache
def _load_shipped(weights: Path) -> AnyPolicy:
    from asc_agents.learning.agent import load_agent  # it loads torch

    return load_agent(weights)
