"""`run_episode`. The loop of an episode is in `policies.stepping`."""

import warnings

import gymnasium as gym

from asc_agents.policies.interface import AnySolution, core_of, require_playable
from asc_agents.policies.origin import id_played
from asc_agents.policies.planner import Planner
from asc_agents.policies.stepping import play
from asc_agents.registry import PolicyLike, make_policy
from asc_gym import AscError

_WRAPPERS_OF_GYM_MAKE = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


def run_episode(env: gym.Env, policy: PolicyLike, seed: int | None = None) -> AnySolution:
    """Reset `env`, which may be wrapped, let the policy play it to the end, and return the plan.

    The plan is a `Solution`, or in ASC-Mobile-v0 a `MobileSolution`. Its `total_utility` is the episode's score.

    The policy is whatever `make_policy` takes, such as the name `"kurtosis"`, a model or a function.

    Given a compact view, a built-in policy plays its scenario in the full task. The view then takes no step, so a
    wrapper around it, or its rendering, gets a warning. Nor does a planner take a step.
    """
    core = core_of(env)
    if not isinstance(env, gym.Env) or not hasattr(core, "env_id"):
        raise AscError("run_episode needs an environment of asc-gym, such as gym.make('ASC-v0')")
    policy = make_policy(policy)
    require_playable(policy, core.online)

    played_id = id_played(policy, core.env_id)
    if played_id != core.env_id:
        advice = f"to record the episode, use gym.make({played_id!r})"
        _warn_if_watched(env, f"this policy plays the full {played_id}, so the compact view", advice)
        full_env = _full_task_of(env, played_id, seed)
        return run_episode(full_env, policy, seed)

    if isinstance(policy, Planner):
        _warn_if_watched(env, "a planner", advice="to see its plan, use plan.figure()")
    (played,) = play(env, policy, seed)
    return played.plan


def _full_task_of(view: gym.Env, full_task_id: str, seed: int | None) -> gym.Env:
    """Reset a compact view, and return an environment of its full task with the same scenario and generator."""
    view.reset(seed=seed)
    core = core_of(view)
    full_env = gym.make(full_task_id, scenario=core.scenario, scheme=core.scheme, disable_env_checker=True)
    full_env.np_random = core.np_random
    return full_env


def _warn_if_watched(env: gym.Env, subject: str, advice: str) -> None:
    """Warn if anything watches or changes the steps of an environment that will take none."""
    bypassed = []
    if env.render_mode:
        bypassed.append("its rendering")
    layer = env
    while isinstance(layer, gym.Wrapper):
        if type(layer) not in _WRAPPERS_OF_GYM_MAKE:
            bypassed.append(type(layer).__name__)
        layer = layer.env
    if bypassed:
        warnings.warn(
            f"{subject} takes no step, and none reaches {', '.join(bypassed)}; {advice}",
            stacklevel=3,  # the caller of run_episode
        )
