"""The loop in which a policy steps through one episode."""

from typing import Any, SupportsFloat, cast

import gymnasium as gym
import numpy as np

from asc_agents.policies.interface import Policy, core_of
from asc_agents.policies.models.model import Model
from asc_gym import AscError
from asc_gym.envs import AscEnv, Observation

_POLICY_STREAM = 1  # keeps a policy's random numbers apart from those of the scenario


def play_episode(env: gym.Env, policy: Policy, seed: int | None) -> None:
    """Reset `env` and step it with the policy's actions until the episode ends. The plan stays in the environment."""
    if isinstance(policy, Model):
        env = policy.wrapped(env)
    observation = begin_episode(env, policy, seed)
    while True:
        action = policy.act(observation)
        observation, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            return


def begin_episode(env: gym.Env, policy: Policy, seed: int | None) -> Observation:
    """Reset the environment, then give the policy its `env` and `rng` and reset it. Return the first observation."""
    core = core_of(env)
    observation, _ = env.reset(seed=seed)
    policy.env = cast(AscEnv, core)
    if seed is None:
        # The policy's numbers still follow from the environment's last seed.
        (policy.rng,) = core.np_random.spawn(1)
    else:
        policy.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, _POLICY_STREAM)))
    policy.reset()
    if policy.scheme not in (None, core.scheme):
        raise AscError(f"this policy needs an environment made with scheme={policy.scheme!r}")
    return observation


class CountingEnv(gym.Wrapper):
    """Counts the actions that it redirects, which would otherwise hide a policy's bug behind a plausible score."""

    invalid_actions = 0

    def step(self, action: object) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        if info.get("invalid_action"):
            self.invalid_actions += 1
        return observation, reward, terminated, truncated, info
