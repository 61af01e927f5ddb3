"""The rows of a comparison."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asc_agents.learning.files import BEST, seed_runs
from asc_agents.policy import Policy, require_playable
from asc_agents.registry import NAMED, ByEnvironment, make_policy
from asc_agents.training.run_folder import steps_done_and_planned
from asc_gym import AscError, Scenario
from asc_gym.oracles import Scheduler
from asc_gym.storage import PathLike, located
from asc_gym.tasks import rules_of

Policies = Iterable[PathLike] | Mapping[str, PathLike | Policy]


@dataclass(frozen=True)
class Entrant:
    """`origin` is what `make_policy` was given, and `group` the folder of training seeds whose mean includes this row.

    With `samples`, the row is the best of that many sampled episodes of a trained agent.
    """

    name: str
    policy: Policy
    origin: str | None = None
    group: str | None = None
    samples: int = 0

    @property
    def package(self) -> str:
        return type(self.policy).__module__.partition(".")[0]

    @property
    def built_in(self) -> bool:
        """Whether no code of the user's runs."""
        return self.package == "asc_agents"


def make_entrants(policies: Policies, env_id: str, example: Scenario, samples: int) -> tuple[list[Entrant], list[str]]:
    """The rows, and what a reader must be told about them."""
    if isinstance(policies, str | os.PathLike):
        policies = [policies]
    pairs = list(policies.items()) if isinstance(policies, Mapping) else [(_name(item), item) for item in policies]
    entrants: list[Entrant] = []
    notes: list[str] = []
    for name, item in pairs:
        if isinstance(item, Policy):
            entrants.append(Entrant(name, item))
        elif item not in NAMED and (runs := seed_runs(Path(item))):
            entrants += _seeds(name, runs, notes)
        else:
            entrants.append(Entrant(name, make_policy(item), os.fspath(item)))
    if samples:
        entrants += _sampled(entrants, env_id, example, samples)
    names = [entrant.name for entrant in entrants] + list({entrant.group for entrant in entrants if entrant.group})
    if not names or len(set(names)) < len(names):
        raise AscError("give at least one policy, and none twice")
    return entrants, notes


def _seeds(group: str, runs: list[Path], notes: list[str]) -> list[Entrant]:
    """Only the seeds that have reached the longest of their budgets join the group's mean."""
    steps = {run: steps_done_and_planned(run) for run in runs}
    budget, entrants = max(planned for _, planned in steps.values()), []
    for run, (done, _) in steps.items():
        name = os.path.join(group, run.name)
        if done < budget:
            notes.append(
                f"{name} is unfinished, at step {done:,} of {budget:,}, and is left out of the mean over seeds"
            )
        if done >= budget or (run / BEST).exists():
            entrants.append(Entrant(name, make_policy(run), str(run), group if done >= budget else None))
    if not entrants:
        raise AscError(f"{group}: no seed has an agent yet; continue the training with --resume")
    return entrants


def _sampled(entrants: list[Entrant], env_id: str, example: Scenario, samples: int) -> list[Entrant]:
    suffix = f" (best of {samples})"
    agents = [entrant for entrant in entrants if hasattr(resolved(entrant.policy, env_id, example), "sampling")]
    if not agents:
        raise AscError("--samples needs a trained agent among the policies")
    return [
        dataclasses.replace(
            agent, name=agent.name + suffix, group=agent.group and agent.group + suffix, samples=samples
        )
        for agent in agents
    ]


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
