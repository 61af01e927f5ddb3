"""The one loop in which a policy plays: a single episode, or several `SideBySide`."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

from asc_agents.policies.batches import SideBySide, Step
from asc_agents.policies.interface import AnyPolicy, AnySolution, core_of
from asc_agents.policies.models.model import Model
from asc_agents.policies.models.torch_modes import evaluation_mode
from asc_agents.policies.planner import Planner
from asc_gym import AscError
from asc_gym.envs import Observation

_POLICY_STREAM = 1  # keeps a policy's random numbers apart from those of the scenario


class Played(NamedTuple):
    """An episode's plan, and how many of its actions the environment redirected."""

    plan: AnySolution
    invalid_actions: int


def play(env: gym.Env, policy: AnyPolicy, seed: int | None, unwatched: gym.Env | None = None) -> list[Played]:
    """Reset `env` and step it with the policy's actions until it ends. Return what came of each of its episodes.

    The plans are read from `unwatched`, where `env` hides its own from the policy.
    """
    if isinstance(policy, Planner):
        with evaluation_mode([policy.planning], watch_calls=True):
            begin_episode(env, policy, seed)
            return [Played(policy.plan_for(policy.env.scenario, policy.env.scheme), invalid_actions=0)]

    counting = _CountingEnv(env)
    shown: gym.Env = counting
    runs_users_code = not type(policy).__module__.startswith("asc_agents.")
    holders: list[object] = [policy] if runs_users_code else []
    if isinstance(policy, Model):
        policy = policy.as_it_is_now()
        shown = policy.wrapped(counting)
        holders = [member.model for member in policy.members]
        runs_users_code = not all(member.is_from_sb3 for member in policy.members)

    with evaluation_mode(holders, watch_calls=runs_users_code):
        observation = begin_episode(shown, policy, seed)
        has_ended = False
        while not has_ended:
            observation, _, terminated, truncated, _ = shown.step(policy.act(observation))
            has_ended = terminated or truncated

    plans = env.plans() if isinstance(env, SideBySide) else [core_of(unwatched or env).solution(policy.allocation)]
    counts = np.broadcast_to(counting.invalid_actions, len(plans)).tolist()
    return [Played(plan, count) for plan, count in zip(plans, counts, strict=True)]


def begin_episode(env: gym.Env, policy: AnyPolicy, seed: int | None) -> Observation:
    """Reset the environment, then give the policy its `env` and `rng` and reset it. Return the first observation."""
    core = core_of(env)
    observation, _ = env.reset(seed=seed)
    policy.env = core
    if seed is None:
        # The policy's numbers still follow from the environment's last seed.
        (policy.rng,) = core.np_random.spawn(1)
    else:
        policy.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, _POLICY_STREAM)))
    policy.reset()
    if policy.scheme not in (None, core.scheme):
        raise AscError(f"this policy needs an environment made with scheme={policy.scheme!r}")
    return observation


class _CountingEnv(gym.Wrapper):
    """Counts the actions that it redirects, which would otherwise hide a policy's bug behind a plausible score."""

    invalid_actions = 0  # in a batch, an array with a count for each episode

    def step(self, action: object) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self.invalid_actions = self.invalid_actions + info.get("invalid_action", 0)
        return observation, reward, terminated, truncated, info
