"""`run_episode`, and which id a policy plays. The loop of an episode is in `policies.stepping`."""

import warnings

import gymnasium as gym

from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.interface import AnyPolicy, AnySolution, core_of, require_playable
from asc_agents.policies.models.model import Model, as_policy
from asc_agents.policies.models.protocols import UsersModel
from asc_agents.policies.stepping import play
from asc_gym import AscError
from asc_gym.tasks import full_id

_WRAPPERS_OF_GYM_MAKE = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


def run_episode(env: gym.Env, policy: AnyPolicy | UsersModel, seed: int | None = None) -> AnySolution:
    """Reset `env`, which may be wrapped, let the policy play it to the end, and return the plan.

    The plan is a `Solution`, or in ASC-Mobile-v0 a `MobileSolution`. Its `total_utility` is the episode's score.

    The policy may also be an object with SB3's `predict`, or a function from observation to action.

    Given a compact view, a built-in policy plays its scenario in the full task. The view then takes no step, so a
    wrapper around it, or its rendering, gets a warning.
    """
    core = core_of(env)
    if not isinstance(env, gym.Env) or not hasattr(core, "env_id"):
        raise AscError("run_episode needs an environment of asc-gym, such as gym.make('ASC-v0')")
    policy = as_policy(policy)
    require_playable(policy, core.online)

    played_id = id_played(policy, core.env_id)
    if played_id != core.env_id:
        _warn_of_bypassed_view(env, played_id)
        full_env = _full_task_of(env, played_id, seed)
        return run_episode(full_env, policy, seed)

    (played,) = play(env, policy, seed)
    return played.plan


def id_played(policy: AnyPolicy, env_id: str) -> str:
    """Return the id that a policy plays when it is asked to play `env_id`.

    The two differ only for a compact view. A built-in policy plays the view's full task, unless it is an agent that
    was trained on that view. A user's policy plays the view, unless it sets `plays_full_task`.
    """
    if is_built_in(policy):
        trained_on = getattr(policy, "description", {}).get("env")  # only a trained agent has a description
        plays_full_task = trained_on != env_id
    else:
        plays_full_task = policy.plays_full_task
    return full_id(env_id) if plays_full_task else env_id


def is_built_in(policy: AnyPolicy) -> bool:
    """Return whether the policy runs only asc-gym's code, and none of the user's."""
    if isinstance(policy, AtFullPower):
        return is_built_in(policy.policy)
    return package_of(policy) == "asc_agents" and not isinstance(policy, Model)


def package_of(policy: AnyPolicy) -> str:
    """Return the name of the top-level package whose code chooses the policy's actions."""
    if isinstance(policy, AtFullPower):
        return package_of(policy.policy)
    if isinstance(policy, Model):
        return policy.members[0].package
    package, _, _ = type(policy).__module__.partition(".")
    return package


def _full_task_of(view: gym.Env, full_task_id: str, seed: int | None) -> gym.Env:
    """Reset a compact view, and return an environment of its full task with the same scenario and generator."""
    view.reset(seed=seed)
    core = core_of(view)
    full_env = gym.make(full_task_id, scenario=core.scenario, scheme=core.scheme, disable_env_checker=True)
    full_env.np_random = core.np_random
    return full_env


def _warn_of_bypassed_view(view: gym.Env, full_task_id: str) -> None:
    """Warn if anything watches or changes the steps of a compact view that will take none."""
    bypassed = []
    if view.render_mode:
        bypassed.append("its rendering")
    layer = view
    while isinstance(layer, gym.Wrapper):
        if type(layer) not in _WRAPPERS_OF_GYM_MAKE:
            bypassed.append(type(layer).__name__)
        layer = layer.env
    if bypassed:
        warnings.warn(
            f"this policy plays the full {full_task_id}, so the compact view takes no step, and none reaches "
            f"{', '.join(bypassed)}; to record the episode, use gym.make({full_task_id!r})",
            stacklevel=3,  # the caller of run_episode
        )
