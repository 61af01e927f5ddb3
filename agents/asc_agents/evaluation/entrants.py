"""The rows of a comparison: from the policies that a user names to the entrants that play."""

import os
import posixpath
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeGuard, cast

import gymnasium as gym

from asc_agents.built_in import BuiltIn, built_in_names
from asc_agents.evaluation.cases import Comparison
from asc_agents.learning.files import BEST, INITIAL, RUN_FILE, how_shipped_learned, seed_runs
from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.interface import AnyPolicy, Policy, require_playable, with_settings_of
from asc_agents.policies.models.model import Model, is_model
from asc_agents.policies.origin import id_played, is_built_in, package_of
from asc_agents.policies.planner import Planner
from asc_agents.registry import make_policy
from asc_agents.training.distribution import ScenarioNotes
from asc_agents.training.run_folder import read_run, steps_done_and_planned
from asc_gym import AscError
from asc_gym.oracles import BasePlan, Scheduler
from asc_gym.scenario import AnyScenario, Source, Utility, network_of
from asc_gym.support.storage import PathLike, located
from asc_gym.tasks import task_of

BEFORE_TRAINING = " (before training)"


class Predictor(Protocol):
    """A model with SB3's `predict`."""

    @property
    def predict(self) -> Callable[..., object]: ...


class Sampler(Protocol):
    """A trained agent, which can draw its actions instead of taking the likeliest."""

    def sampling(self) -> AnyPolicy: ...


OnePolicy = PathLike | AnyPolicy | BasePlan | Predictor | Callable[..., object]
# The items are `object`, because that is what a type checker infers for a list that mixes names and policies.
Policies = OnePolicy | Iterable[object] | Mapping[str, object]
"""What `make_policy` accepts, a list of that, or a dict from row names to either."""


@dataclass(frozen=True)
class Entrant:
    """One row of a comparison. `group` is the folder of training seeds whose mean includes this row.

    With `samples`, the row is the best of that many sampled episodes of a trained agent. With `run`, it is that entry
    of a user's list of seeds, and only its group has a row.
    """

    name: str
    policy: AnyPolicy
    group: str | None = None
    samples: int = 0
    run: int | None = None

    @property
    def row(self) -> str:
        """The name under which its episodes appear."""
        return self.name if self.run is None or self.group is None else self.group

    @property
    def package(self) -> str:
        """The package whose code chooses the actions."""
        return package_of(self.policy)

    @property
    def built_in(self) -> bool:
        """Whether no code of the user's runs."""
        return is_built_in(self.policy)

    @property
    def folder(self) -> Path | None:
        """Where it is saved, if it is a trained agent. A built-in name has an agent for each task."""
        return getattr(self.policy, "folder", None) if self.built_in else None

    @property
    def scenario_notes(self) -> ScenarioNotes | None:
        """What its run noted of the scenarios that it trained on, if it has a run."""
        if self.folder and (self.folder / RUN_FILE).exists():
            return read_run(self.folder).scenario
        return None

    def variant(self, suffix: str, policy: AnyPolicy, samples: int = 0) -> "Entrant":
        """Return a further row for the same agent, whose name and group end in the suffix."""
        group = self.group + suffix if self.group else self.group
        return Entrant(self.name + suffix, policy, group=group, samples=samples, run=self.run)


class Rows(NamedTuple):
    """The policies that a user gave, loaded, and the notes that a reader needs about them."""

    entrants: list[Entrant]
    notes: list[str]


def rows_of(policies: Policies | Rows | None) -> Rows | None:
    """Load the policies. None stands for the usual ones of a task, which is not known yet."""
    if policies is None or isinstance(policies, Rows):
        return policies
    rows = Rows(entrants=[], notes=[])
    for name, item in _named(policies):
        rows.entrants.extend(_entrants_of(name, item, rows.notes))
    return rows


def with_variants(rows: Rows, comparison: Comparison, example: AnyScenario) -> Rows:
    """Return the rows with those that `samples` and `untrained` add.

    The `example` scenario tells which shipped agent a built-in name stands for.
    """
    entrants = list(rows.entrants)
    notes = list(rows.notes)
    players = {entrant.name: resolved(entrant.policy, comparison.env_id, example) for entrant in entrants}
    sampled = []
    if comparison.samples:
        sampled = _sampled(entrants, players, comparison.samples, notes)
    if comparison.untrained:
        entrants = _with_untrained(entrants, players, notes)
    entrants += sampled

    groups = {entrant.group for entrant in entrants if entrant.group}
    names = [entrant.name for entrant in entrants] + list(groups)
    has_rows = names or comparison.stored
    if not has_rows or len(set(names)) < len(names):
        raise AscError("give at least one policy, and none twice; a dict gives each row a name")
    return Rows(entrants, notes)


def _named(policies: Policies) -> list[tuple[str, object]]:
    """Return each of the policies as it was given, with the name of its row."""
    if isinstance(policies, str | os.PathLike | Policy | BasePlan) or is_model(policies):
        return [(_default_name(policies), policies)]
    if isinstance(policies, Mapping):
        return [(str(name), item) for name, item in policies.items()]
    items = list(cast(Iterable[object], policies))
    if any(isinstance(item, list | tuple) for item in items):
        raise AscError('a list of seeds needs a name for its row, as in {"mine": [first, second, third]}')
    return [(_default_name(item), item) for item in items]


def _default_name(item: object) -> str:
    """Return the name of a policy's row where the user gives none: its path, or its function's or class's name."""
    if isinstance(item, AtFullPower):
        return f"{_default_name(item.policy)}@{item.made_for}"
    if isinstance(item, BuiltIn):
        return item.full_name
    if isinstance(item, Model) and not item.is_team:
        item = item.members[0].model
    if isinstance(item, Planner):
        item = item.planning
    if isinstance(item, Policy) and is_built_in(item):
        item = getattr(item, "folder", None) or item  # a trained agent goes by its run's folder
    if isinstance(item, str | os.PathLike):
        return os.fspath(item)
    return getattr(item, "__name__", type(item).__name__)


def _entrants_of(name: str, item: object, notes: list[str]) -> list[Entrant]:
    """Return the row of one policy, or for a folder of training seeds a row for each seed."""
    if isinstance(item, list | tuple):
        return _entrants_of_list(name, item)
    if not isinstance(item, str | os.PathLike):
        with located(name):
            return [Entrant(name, make_policy(cast(AnyPolicy, item)))]  # it refuses what is none
    if item not in built_in_names():
        runs = seed_runs(Path(item))
        if runs:
            return _entrants_of_seeds(name, runs, notes)
    return [Entrant(name, make_policy(item))]


def _entrants_of_list(row: str, seeds: Sequence[object]) -> list[Entrant]:
    """Return an entrant for each policy in a user's list of training seeds."""
    if not seeds:
        raise AscError(f"{row}: the list of seeds is empty")
    entrants = []
    for run, item in enumerate(seeds):
        name = f"{row}[{run}]"
        with located(name):
            entrants.append(Entrant(name, make_policy(cast(AnyPolicy, item)), group=row, run=run))
    return entrants


def _entrants_of_seeds(group: str, runs: list[Path], notes: list[str]) -> list[Entrant]:
    """Return a row for each run that has an agent. Only those that reached the longest budget join the group's mean."""
    steps = {run: steps_done_and_planned(run) for run in runs}
    budget = max(planned for _, planned in steps.values())
    entrants = []
    for run, (done, _) in steps.items():
        name = posixpath.join(group, run.name)  # the same on every platform
        if done >= budget:
            entrants.append(Entrant(name, make_policy(run), group=group))
            continue
        notes.append(f"{name} is unfinished, at step {done:,} of {budget:,}, and is left out of the mean over seeds")
        if (run / BEST).exists():
            entrants.append(Entrant(name, make_policy(run)))
    if not entrants:
        raise AscError(f"{group}: no seed has an agent yet; continue the training with --resume")
    return entrants


def _with_untrained(entrants: list[Entrant], players: dict[str, AnyPolicy], notes: list[str]) -> list[Entrant]:
    """Return the rows with one more before each saved agent, for the weights that its training began from."""
    rows = []
    for entrant in entrants:
        folder: Path | None = None
        player = players[entrant.name]
        if entrant.built_in:
            folder = getattr(player, "folder", None)
        if folder and (folder / INITIAL).exists():
            made_for = player.made_for if isinstance(player, AtFullPower) else None
            untrained = with_settings_of(player, make_policy(folder / INITIAL, made_for=made_for))
            rows.append(entrant.variant(BEFORE_TRAINING, untrained))
        elif folder or not entrant.built_in:
            notes.append(f"the weights that {entrant.name} had before training are not stored")
        rows.append(entrant)

    return rows


def has_only_rules(entrants: list[Entrant], env_id: str, example: AnyScenario) -> bool:
    """Return whether no entrant is a trained agent or the user's own."""
    return all(entrant.built_in and not _is_trained(resolved(entrant.policy, env_id, example)) for entrant in entrants)


def _is_trained(policy: AnyPolicy) -> bool:
    if isinstance(policy, AtFullPower):
        return _is_trained(policy.policy)
    return hasattr(policy, "folder")


def _sampled(entrants: list[Entrant], players: dict[str, AnyPolicy], samples: int, notes: list[str]) -> list[Entrant]:
    """Return a row with the best of several sampled episodes for each agent that can sample."""
    rows = []
    for entrant in entrants:
        if can_sample(players[entrant.name]):
            rows.append(entrant.variant(f" (best of {samples})", entrant.policy, samples=samples))
        elif _is_trained(players[entrant.name]):
            notes.append(f"{entrant.name} has no row with the best of {samples}, because it plays another task")
        elif not entrant.built_in:
            notes.append(f"{entrant.name} has no row with the best of {samples}: only asc-gym's agents can be sampled")
    if not rows:
        raise AscError("--samples needs a trained agent of asc-gym among the policies; your own cannot be sampled")
    return rows


def how_learned(policy: AnyPolicy, env_id: str, utility: Utility) -> str | None:
    """Return how a shipped agent learned, such as "imitation". Any other policy gives None."""
    if isinstance(policy, AtFullPower):
        return how_learned(policy.policy, policy.made_for, utility)
    if isinstance(policy, BuiltIn):
        return how_shipped_learned(policy.built_in_name, env_id, utility)
    return None


def can_sample(policy: object) -> TypeGuard[Sampler]:
    return callable(getattr(policy, "sampling", None))


def require_fit(entrant: Entrant, env_id: str, scenario: AnyScenario) -> None:
    """Refuse an entrant whose needs, spaces or transmission scheme do not fit the task or the scenario."""
    env_id = id_played(entrant.policy, env_id)
    policy = resolved(entrant.policy, env_id, scenario)
    require_playable(policy, online=task_of(env_id).future is not None, name=entrant.name)
    with located(entrant.name):
        if hasattr(policy, "require_fit"):
            policy.require_fit(env_id, scenario.shape)
        # These two are built only for the errors that they raise.
        if isinstance(policy, Model):
            policy.as_it_is_now().wrapped(gym.make(env_id, scenario=scenario, **policy.env_options(env_id)))
        if policy.scheme is not None:
            Scheduler(network_of(scenario), policy.scheme)


def env_options(policy: AnyPolicy, env_id: str) -> dict[str, Any]:
    """Return the options of `gym.make` that the policy needs. Only a user's model has any."""
    if isinstance(policy, Model):
        return policy.env_options(env_id)
    return {}


def resolved(policy: AnyPolicy, env_id: str, scenario: Source) -> AnyPolicy:
    """Return the rule or agent that a built-in name stands for on this scenario. Any other policy is itself."""
    if isinstance(policy, BuiltIn):
        return policy.chosen_for(id_played(policy, env_id), scenario.utility)
    if isinstance(policy, AtFullPower) and isinstance(policy.policy, BuiltIn):
        chosen = resolved(policy.policy, policy.made_for, scenario)
        return with_settings_of(policy, AtFullPower(chosen, policy.made_for))
    return policy
