import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import asc_gym
from asc_gym.tasks.offline import plain
from helpers import scenarios, seeds


@given(scenarios(), seeds)
def test_the_kernels_follow_the_plain_rule(scenario, seed):
    """The actions ignore the mask, so many are redirected."""
    env = gym.make("ASC-v0", scenario=scenario)
    env.reset()
    table = asc_gym.utility_table(scenario)
    association = np.full(scenario.n_devices, plain.WAITING)
    for action in np.random.default_rng(seed).integers(env.action_space.n, size=scenario.n_devices):
        plain_reward, plain_terminated = plain.step(table, scenario.stations.resource_blocks, association, action)
        _, reward, terminated, _, _ = env.step(action)
        assert reward == pytest.approx(plain_reward, abs=1e-9)
        assert terminated == plain_terminated
        assert env.unwrapped.association.tolist() == association.tolist()
