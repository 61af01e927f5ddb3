"""From a name, a path or `module:name` to a policy."""

import copy
import functools
import importlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

from asc_agents.heuristics.kurtosis import Kurtosis
from asc_agents.heuristics.marginal import Greedy, MaxRegret
from asc_agents.heuristics.planned import Nearest, Optimal, Price, Random, Strongest
from asc_agents.learning.files import locate_agent, weights_in
from asc_agents.policy import Policy, require_playable
from asc_agents.tasks import task_of
from asc_gym.envs import Observation
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import Utility
from asc_gym.storage import PathLike


class ByEnvironment(Policy):
    """Hands each episode to the policy that `choose(env_id, utility)` gives for it."""

    def __init__(self, choose: Callable[[str, Utility], Policy]) -> None:
        self.choose = choose

    def reset(self) -> None:
        self._chosen = self.choose(self.env.env_id, self.env.arrived.scenario.utility)
        self._chosen.env, self._chosen.rng = self.env, self.rng
        self._chosen.reset()

    def act(self, observation: Observation) -> int:
        return self._chosen.act(observation)


def _price(env_id: str, utility: Utility) -> Policy:
    return task_of(env_id).own_policies.get("price", Price)()


def _shipped(env_id: str, utility: Utility) -> Policy:
    return copy.copy(_load_shipped(locate_agent("ppo", env_id, utility)))


@functools.cache
def _load_shipped(weights: Path) -> Policy:
    from asc_agents.learning.agent import load_agent

    return load_agent(weights)


NAMED: dict[str, Callable[[], Policy]] = {
    "random": Random,
    "nearest": Nearest,
    "strongest": Strongest,
    "kurtosis": Kurtosis,
    "greedy": Greedy,
    "max-regret": MaxRegret,
    "price": lambda: ByEnvironment(_price),
    "ppo": lambda: ByEnvironment(_shipped),
    "optimal": Optimal,
    "kurtosis-greedy": lambda: Kurtosis(allocation="greedy"),
    "kurtosis-index": lambda: Kurtosis(order="index"),
    "arb": lambda: Kurtosis(allocation="even"),
    "sc": lambda: Kurtosis(scheme="sc"),
    "fsc": lambda: Kurtosis(scheme="fsc"),
    "tc": lambda: Kurtosis(scheme="tc"),
}


def make_policy(name: PathLike) -> Policy:
    """A built-in policy, the agent in a run's folder or weights file, or `module:name` for a user's own class."""
    if isinstance(name, str) and name in NAMED:
        return NAMED[name]()
    name = os.fspath(name)
    if is_import_path(name):
        return _imported(name)
    if os.sep not in name and "/" not in name and not os.path.exists(name):
        require_known("policy", name, (*NAMED, "a run's folder", "module:name"))
    weights = weights_in(Path(name))
    from asc_agents.learning.agent import load_agent

    return load_agent(weights)


def is_import_path(name: str) -> bool:
    return re.fullmatch(r"\w+(\.\w+)*:\w+", name) is not None and not os.path.exists(name)


def _imported(name: str) -> Policy:
    module, attribute = name.split(":")
    if os.getcwd() not in sys.path:  # an installed script does not look in the working directory
        sys.path.append(os.getcwd())
    try:
        found = getattr(importlib.import_module(module), attribute)
        policy = found if isinstance(found, Policy) else found()
    except Exception as error:
        raise AscError(f"cannot load the policy {name}: {type(error).__name__}: {error}") from error
    require_playable(policy, online=False, name=name)
    return policy
