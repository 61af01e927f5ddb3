"""Whose code a policy runs, and which id it plays."""

from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.interface import AnyPolicy
from asc_agents.policies.models.model import Model
from asc_agents.policies.planner import Planner
from asc_gym.tasks import full_id


def id_played(policy: AnyPolicy, env_id: str) -> str:
    """Return the id that a policy plays when it is asked to play `env_id`.

    The two differ only for a compact view. A built-in policy plays the view's full task, unless it is a view's own rule
    or an agent that was trained on that view. A user's policy plays the view, unless it sets `plays_full_task`.
    """
    if is_built_in(policy):
        trained_on = getattr(policy, "description", {}).get("env")  # only a trained agent has a description
        plays_full_task = trained_on != env_id and not getattr(policy, "plays_view", False)
    else:
        plays_full_task = policy.plays_full_task
    return full_id(env_id) if plays_full_task else env_id


def is_built_in(policy: AnyPolicy) -> bool:
    """Return whether the policy runs only asc-gym's code, and none of the user's."""
    if isinstance(policy, AtFullPower):
        return is_built_in(policy.policy)
    return package_of(policy) == "asc_agents" and not isinstance(policy, Model | Planner)


def package_of(policy: AnyPolicy) -> str:
    """Return the name of the top-level package whose code chooses the policy's actions."""
    if isinstance(policy, AtFullPower):
        return package_of(policy.policy)
    if isinstance(policy, Model):
        return policy.members[0].package
    if isinstance(policy, Planner):
        return policy.package
    package, _, _ = type(policy).__module__.partition(".")
    return package
