import csv
import dataclasses
import subprocess
import sys
import time
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

import asc_gym

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
ENV_IDS = ["ASC-v0", "ASC-Online-v0"]
COMPACT_IDS = ["ASC-Compact-v0", "ASC-Online-Compact-v0"]
PACKING_IDS = ["ASC-Packing-v0", "ASC-Online-Packing-v0"]
INTERFERENCE_IDS = ["ASC-Interference-v1", "ASC-Interference-Compact-v1"]
SMALL = {"n_devices": 8, "n_stations": 3, "side_m": 400.0}
MOBILE = SMALL | {"n_slots": 5}
SMALL_FLAGS = ["--n-devices", "8", "--n-stations", "3", "--side-m", "400"]

seeds = st.integers(0, 2**32)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def scenarios(max_devices=8, max_stations=3, blocks=(1, 2, 5, 9)):
    return st.builds(
        asc_gym.generate_scenario,
        seeds,
        n_devices=st.integers(1, max_devices),
        n_stations=st.integers(1, max_stations),
        resource_blocks=st.lists(st.sampled_from(blocks), min_size=1, max_size=3),
        side_m=st.sampled_from([50.0, 400.0, 1500.0, 1e5]),
        max_delay_s=st.sampled_from([0.002, 0.01, 0.2]),
        energy_budget_j=st.sampled_from([2e-4, 2e-3, 0.05]),
        utility=st.sampled_from(["concave", "general", "threshold"]),
    )


@st.composite
def mobile_scenarios(draw, max_devices=6, max_stations=4, max_slots=5):
    """In half of them, devices come and go."""
    scenario = asc_gym.generate_mobile_scenario(
        seed := draw(seeds),
        n_devices=draw(st.integers(1, max_devices)),
        n_stations=draw(st.integers(1, max_stations)),
        n_slots=draw(st.integers(1, max_slots)),
        resource_blocks=draw(st.lists(st.sampled_from([1, 2, 5]), min_size=1, max_size=2)),
        side_m=draw(st.sampled_from([300.0, 50.0, 1e5])),
        utility=draw(st.sampled_from(["concave", "general", "threshold"])),
        handover_cost=draw(st.sampled_from([0.1, 0, 0.02, 2])),
        slot_s=5,
    )
    present = np.random.default_rng(seed).random(scenario.present.shape) < draw(st.sampled_from([1, 0.7]))
    return dataclasses.replace(scenario, present=present)


def play_randomly(env, seed, masked=True):
    """Every (observation, reward, info) of one episode, starting with the reset."""
    observation, info = env.reset(seed=seed)
    env.action_space.seed(seed)
    steps, done = [(observation, 0.0, info)], False
    while not done:
        action = env.action_space.sample(env.unwrapped.action_masks().astype(np.int8) if masked else None)
        observation, reward, done, truncated, info = env.step(action)
        assert not truncated
        steps.append((observation, reward, info))
    return steps


def assert_same(first, second):
    np.testing.assert_equal(first, second)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def weights(agent):
    """An agent's weights, in a form that compares."""
    return [tensor.tolist() for tensor in agent.network.state_dict().values()]


def pass_each_librarys_checkers(env_id, **for_parallel_api):
    """Gymnasium's, Stable-Baselines3's and PettingZoo's, for an id with a per-device view. A warning fails."""
    from gymnasium.utils.env_checker import check_env
    from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
    from pettingzoo.utils import parallel_to_aec
    from stable_baselines3.common.env_checker import check_env as sb3_check

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **MOBILE).unwrapped)
        sb3_check(gym.make(env_id, **MOBILE))
        parallel_api_test(asc_gym.parallel_env(env_id, **for_parallel_api, **MOBILE))
        parallel_seed_test(lambda: asc_gym.parallel_env(env_id, **MOBILE))
        api_test(parallel_to_aec(asc_gym.parallel_env(env_id, **MOBILE)))
