"""The interface of every policy, and how one plays an episode."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from asc_gym import AscError, Solution
from asc_gym.envs import AscEnv, Observation

_POLICY_STREAM = 1  # keeps a policy's random numbers apart from those of the scenario


class Policy:
    """Subclass this and write `act`.

    Before each episode, `self.env` becomes the unwrapped environment and `self.rng` a generator fixed by the seed.
    """

    env: AscEnv
    rng: np.random.Generator
    needs_whole_scenario = False
    """If true, ASC-Online-v0 refuses the policy."""
    scheme: str | None = None
    """The transmission scheme that the environment must use, or None for any."""
    allocation = "exact"
    """How the final plan shares RBs. Only the paper's ARB baseline changes this."""
    sweep_version: str | None = None
    """Set it to let a sweep reuse this policy's results, and change it whenever the policy's weights or data change."""

    def reset(self) -> None:
        """Prepare for an episode. The environment has just been reset."""

    def act(self, observation: Observation) -> int:
        """The next action: `self.env.action_for(device, station)`."""
        raise NotImplementedError


def require_playable(policy: Policy, online: bool, name: str | None = None) -> None:
    if not isinstance(policy, Policy):
        hint = "an instance of " if inspect.isclass(policy) else ""
        raise AscError(f"{name or policy!r} is not {hint}an asc_agents.Policy; make_policy turns a name into one")
    if online and policy.needs_whole_scenario:
        raise AscError(
            f"the policy {name or type(policy).__name__} needs the whole scenario, "
            "but in this environment devices arrive one by one"
        )


def run_episode(env: gym.Env, policy: Policy, seed: int | None = None) -> Solution:
    """Reset `env`, which may be wrapped, let the policy play it to the end, and return the plan."""
    return finish_episode(env, policy, begin_episode(env, policy, seed))


def finish_episode(env: gym.Env, policy: Policy, observation: Observation) -> Solution:
    core: Any = env.unwrapped
    done = False
    while not done:
        observation, _, terminated, truncated, _ = env.step(policy.act(observation))
        done = terminated or truncated
    return core.solution(policy.allocation)


def begin_episode(env: gym.Env, policy: Policy, seed: int | None, shown: AscEnv | None = None) -> Observation:
    """`shown` takes the place of the unwrapped environment as `policy.env`."""
    core: Any = env.unwrapped
    if not isinstance(core, AscEnv):
        raise AscError("run_episode needs an environment of asc-gym, such as gym.make('ASC-v0')")
    require_playable(policy, core.online)
    if policy.scheme not in (None, core.scheme):
        raise AscError(f"this policy needs an environment made with scheme={policy.scheme!r}")
    observation, _ = env.reset(seed=seed)
    policy.env = core if shown is None else shown
    # Without a seed, the policy's numbers still follow from the environment's last seed.
    seeds = core.np_random.spawn(1)[0] if seed is None else np.random.SeedSequence(seed, spawn_key=(0, _POLICY_STREAM))
    policy.rng = np.random.default_rng(seeds)
    policy.reset()
    return observation
