"""The rows of a comparison."""

import dataclasses
import os
import posixpath
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym

from asc_agents.built_in import BuiltIn, built_in_names
from asc_agents.evaluation.cases import Comparison
from asc_agents.learning.files import BEST, INITIAL, seed_runs
from asc_agents.playing import id_played, is_built_in, package_of
from asc_agents.policies.interface import Policy, require_playable
from asc_agents.policies.models.model import Model, is_model
from asc_agents.registry import make_policy
from asc_agents.training.run_folder import steps_done_and_planned
from asc_gym import AscError
from asc_gym.oracles import Scheduler
from asc_gym.scenario import AnyScenario, network_of
from asc_gym.support.storage import located
from asc_gym.tasks import full_id, task_of

Policies = Iterable[Any] | Mapping[str, Any]


@dataclass(frozen=True)
class Entrant:
    """One row of a comparison. `group` is the folder of training seeds whose mean includes this row.

    With `samples`, the row is the best of that many sampled episodes of a trained agent.
    """

    name: str
    policy: Policy
    group: str | None = None
    samples: int = 0

    @property
    def package(self) -> str:
        return package_of(self.policy)

    @property
    def built_in(self) -> bool:
        return is_built_in(self.policy)


def make_entrants(policies: Any, comparison: Comparison, example: AnyScenario) -> tuple[list[Entrant], list[str]]:
    """The rows, and what a reader must be told about them."""
    if isinstance(policies, str | os.PathLike | Policy) or is_model(policies):
        policies = [policies]
    if isinstance(policies, Mapping):
        pairs = [(str(name), item) for name, item in policies.items()]
    else:
        pairs = [(_name(item), item) for item in policies]
    entrants: list[Entrant] = []
    notes: list[str] = []
    for name, item in pairs:
        if not isinstance(item, str | os.PathLike):
            with located(name):
                entrants.append(Entrant(name, make_policy(item)))
        elif item not in built_in_names() and (runs := seed_runs(Path(item))):
            entrants += _seeds(name, runs, notes)
        else:
            entrants.append(Entrant(name, make_policy(item)))
    agents = {entrant.name: resolved(entrant.policy, comparison.env_id, example) for entrant in entrants}
    sampled = _sampled(entrants, agents, comparison.samples, notes) if comparison.samples else []
    if comparison.untrained:
        entrants = _with_untrained(entrants, agents, notes)
    entrants += sampled
    names = [entrant.name for entrant in entrants] + list({entrant.group for entrant in entrants if entrant.group})
    if not names or len(set(names)) < len(names):
        raise AscError("give at least one policy, and none twice; a dict gives each row a name")
    return entrants, notes


def _seeds(group: str, runs: list[Path], notes: list[str]) -> list[Entrant]:
    """Only the seeds that have reached the longest of their budgets join the group's mean."""
    steps = {run: steps_done_and_planned(run) for run in runs}
    budget, entrants = max(planned for _, planned in steps.values()), []
    for run, (done, _) in steps.items():
        name = posixpath.join(group, run.name)  # the same on every platform
        if done < budget:
            notes.append(
                f"{name} is unfinished, at step {done:,} of {budget:,}, and is left out of the mean over seeds"
            )
        if done >= budget or (run / BEST).exists():
            entrants.append(Entrant(name, make_policy(run), group if done >= budget else None))
    if not entrants:
        raise AscError(f"{group}: no seed has an agent yet; continue the training with --resume")
    return entrants


def _with_untrained(entrants: list[Entrant], players: dict[str, Any], notes: list[str]) -> list[Entrant]:
    """Before each saved agent, a row with the weights that its training began from."""
    rows, suffix = [], " (before training)"
    for entrant in entrants:
        folder = getattr(players[entrant.name], "folder", None) if entrant.built_in else None
        if folder and (folder / INITIAL).exists():
            policy = make_policy(folder / INITIAL)
            rows.append(Entrant(entrant.name + suffix, policy, entrant.group and entrant.group + suffix))
        elif folder or not entrant.built_in:
            notes.append(f"the weights that {entrant.name} had before training are not stored")
        rows.append(entrant)
    if all(entrant.built_in and not hasattr(players[entrant.name], "folder") for entrant in entrants):
        notes.append("untrained adds no row, because no policy is a trained agent")
    return rows


def _sampled(entrants: list[Entrant], players: dict[str, Any], samples: int, notes: list[str]) -> list[Entrant]:
    """Return a row with the best of several sampled episodes for each agent that can sample."""
    suffix = f" (best of {samples})"
    agents = [entrant for entrant in entrants if _can_sample(players[entrant.name])]
    if not agents:
        raise AscError("--samples needs a trained agent of asc-gym among the policies; your own cannot be sampled")
    for entrant in entrants:
        if not entrant.built_in and not _can_sample(players[entrant.name]):
            notes.append(f"{entrant.name} has no row with the best of {samples}: only asc-gym's agents can be sampled")
    return [
        dataclasses.replace(
            agent, name=agent.name + suffix, group=agent.group and agent.group + suffix, samples=samples
        )
        for agent in agents
    ]


def _can_sample(policy: Policy) -> bool:
    return callable(getattr(policy, "sampling", None))


def require_fit(entrant: Entrant, env_id: str, scenario: AnyScenario) -> None:
    env_id = id_played(entrant.policy, env_id)
    policy = resolved(entrant.policy, env_id, scenario)
    require_playable(policy, task_of(env_id).hides_future, entrant.name)
    with located(entrant.name):
        if hasattr(policy, "require_fit"):
            policy.require_fit(env_id, scenario.shape)
        if isinstance(policy, Model):
            policy.wrapped(gym.make(env_id, scenario=scenario, **policy.env_options(env_id)))
        if policy.scheme is not None:
            Scheduler(network_of(scenario), policy.scheme)


def env_options(policy: Policy, env_id: str) -> dict[str, Any]:
    return policy.env_options(env_id) if isinstance(policy, Model) else {}


def resolved(policy: Policy, env_id: str, scenario: AnyScenario) -> Any:
    """The policy that really plays this scenario."""
    if isinstance(policy, BuiltIn):
        return policy.chosen_for(full_id(env_id), scenario.utility)
    return policy


def _name(item: Any) -> str:
    if isinstance(item, BuiltIn):
        return item.class_name
    item = (isinstance(item, Policy) and is_built_in(item) and getattr(item, "folder", None)) or item
    return os.fspath(item) if isinstance(item, str | os.PathLike) else getattr(item, "__name__", type(item).__name__)
