"""The rows of a comparison."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asc_agents.learning.files import seed_runs
from asc_agents.policy import Policy, require_playable
from asc_agents.registry import NAMED, ByEnvironment, make_policy
from asc_gym import AscError, Scenario
from asc_gym.oracles import Scheduler
from asc_gym.scenario import Domain, checked_number
from asc_gym.storage import PathLike, located
from asc_gym.tasks import rules_of

Policies = Iterable[PathLike] | Mapping[str, PathLike | Policy]


@dataclass(frozen=True)
class Entrant:
    """With `samples`, the row is the best of that many sampled episodes of a trained agent."""

    name: str
    policy: Policy
    group: str | None = None
    samples: int = 0


def make_entrants(policies: Policies, env_id: str, example: Scenario, samples: int = 0) -> list[Entrant]:
    """Load every policy and check that it can play, before any time is spent."""
    if isinstance(policies, str | os.PathLike):
        policies = [policies]
    pairs = list(policies.items()) if isinstance(policies, Mapping) else [(_name(item), item) for item in policies]
    entrants = []
    for name, item in pairs:
        if isinstance(item, Policy):
            entrants.append(Entrant(name, item))
        elif item not in NAMED and (runs := seed_runs(Path(item))):
            entrants += [Entrant(os.path.join(name, run.name), make_policy(run), name) for run in runs]
        else:
            entrants.append(Entrant(name, make_policy(item)))
    names = [entrant.name for entrant in entrants]
    if not names or len(set(names)) < len(names):
        raise AscError("give at least one policy, and none twice")
    for entrant in entrants:
        require_fit(entrant, env_id, example)
    if checked_number("samples", samples, Domain(0, 10**6, whole=True)):
        suffix = f" (best of {samples})"
        agents = [entrant for entrant in entrants if hasattr(resolved(entrant.policy, env_id, example), "sampling")]
        if not agents:
            raise AscError("--samples needs a trained agent among the policies")
        entrants += [Entrant(a.name + suffix, a.policy, a.group and a.group + suffix, samples) for a in agents]
    return entrants


def require_fit(entrant: Entrant, env_id: str, scenario: Scenario) -> None:
    policy = entrant.policy
    require_playable(policy, rules_of(env_id).hides_future, entrant.name)
    with located(entrant.name):
        if hasattr(policy, "require_fit"):
            policy.require_fit(env_id, scenario.shape)
        if policy.scheme is not None:
            Scheduler(scenario, policy.scheme)


def resolved(policy: Policy, env_id: str, scenario: Scenario) -> Any:
    """The policy that really plays this scenario."""
    return policy.choose(env_id, scenario.utility) if isinstance(policy, ByEnvironment) else policy


def _name(item: PathLike | Policy) -> str:
    return type(item).__name__ if isinstance(item, Policy) else os.fspath(item)
