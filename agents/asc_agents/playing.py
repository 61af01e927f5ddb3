"""How a policy plays an episode."""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from asc_agents.policies.interface import Policy, require_playable
from asc_agents.policies.models.model import Model, is_model
from asc_gym import AscError
from asc_gym.envs import Observation
from asc_gym.tasks import full_id

_POLICY_STREAM = 1  # keeps a policy's random numbers apart from those of the scenario
_ADDED_BY_MAKE = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


def package_of(policy: Policy) -> str:
    """Where the code that chooses the actions comes from."""
    return policy.package if isinstance(policy, Model) else type(policy).__module__.partition(".")[0]


def is_built_in(policy: Policy) -> bool:
    """Whether no code of the user's runs."""
    return package_of(policy) == "asc_agents" and not isinstance(policy, Model)


def id_played(policy: Policy, env_id: str) -> str:
    """Given a compact id, our own policies play the full task, unless they were trained on that view."""
    if is_built_in(policy):
        return env_id if getattr(policy, "description", {}).get("env") == env_id else full_id(env_id)
    return full_id(env_id) if policy.plays_full_task else env_id


def run_episode(env: gym.Env, policy: Policy | Any, seed: int | None = None) -> Any:
    """Reset `env`, which may be wrapped, let the policy play it to the end, and return the plan.

    The policy may also be an object with SB3's `predict`, or a function from observation to action.

    Given a compact view, a built-in policy plays its scenario in the full task. The view then takes no step, so a
    wrapper around it, or its rendering, gets a warning.
    """
    core: Any = env.unwrapped
    if not isinstance(env, gym.Env) or not hasattr(core, "env_id"):
        raise AscError("run_episode needs an environment of asc-gym, such as gym.make('ASC-v0')")
    policy = Model(policy) if is_model(policy) else policy
    require_playable(policy, core.online)
    if (env_id := id_played(policy, core.env_id)) != core.env_id:
        _warn_of_bypass(env, env_id)
        env.reset(seed=seed)
        full = gym.make(env_id, scenario=core.scenario, scheme=core.scheme, disable_env_checker=True)
        full.np_random = core.np_random
        return run_episode(full, policy, seed)
    play_episode(env, policy, seed)
    return core.solution(policy.allocation)


def _warn_of_bypass(view: gym.Env, full_id: str) -> None:
    """Warn if anything watches or changes the steps of a view that will take none."""
    bypassed = ["its rendering"] if view.render_mode else []
    while isinstance(view, gym.Wrapper):
        if type(view) not in _ADDED_BY_MAKE:
            bypassed.append(type(view).__name__)
        view = view.env
    if bypassed:
        warnings.warn(
            f"this policy plays the full {full_id}, so the compact view takes no step, and none reaches "
            f"{', '.join(bypassed)}; to record the episode, use gym.make({full_id!r})",
            stacklevel=3,
        )


def play_episode(env: gym.Env, policy: Policy, seed: int | None) -> None:
    env = policy.wrapped(env) if isinstance(policy, Model) else env
    observation = begin_episode(env, policy, seed)
    while True:
        observation, _, terminated, truncated, _ = env.step(policy.act(observation))
        if terminated or truncated:
            return


def begin_episode(env: gym.Env, policy: Policy, seed: int | None) -> Observation:
    core: Any = env.unwrapped
    observation, _ = env.reset(seed=seed)
    policy.env = core
    # Without a seed, the policy's numbers still follow from the environment's last seed.
    seeds = core.np_random.spawn(1)[0] if seed is None else np.random.SeedSequence(seed, spawn_key=(0, _POLICY_STREAM))
    policy.rng = np.random.default_rng(seeds)
    policy.reset()
    if policy.scheme not in (None, core.scheme):
        raise AscError(f"this policy needs an environment made with scheme={policy.scheme!r}")
    return observation
