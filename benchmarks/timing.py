"""Workloads, each of which returns its seconds per unit, and a way to compare them on a noisy machine."""

import contextlib
import itertools
import time

import gymnasium as gym
import numba
import numpy as np

import asc_gym
from asc_agents import make_policy, make_sb3_env, run_episode
from asc_gym.support.threads import run_in_slices, thread_count

FIRST_SEED = 2**80  # outside the test, validation and training seeds


def turns(workloads, rounds):
    """Each workload's results over `rounds` turns. Taking turns exposes all of them to the same machine noise."""
    for work in workloads.values():
        work()
    results = [{name: work() for name, work in workloads.items()} for _ in range(rounds)]
    return {name: np.array([result[name] for result in results]) for name in workloads}


def interleaved(workloads, rounds):
    return {name: np.median(results) for name, results in turns(workloads, rounds).items()}


def timed(function, count=1):
    began = time.perf_counter()
    for _ in range(count):
        function()
    return (time.perf_counter() - began) / count


def sampled_steps(env, count):
    """Steps with uniformly random actions, drawn beforehand, and resets as they come."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(count)]

    def play():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return lambda: timed(play) / count


def valid_actions(count):
    rng = np.random.default_rng(0)
    return np.array([rng.permutation(100) * 10 + rng.integers(10, size=100) for _ in range(count)])


def single_steps(episodes=64, **options):
    env, plans = gym.make("ASC-v0", **options), valid_actions(episodes).tolist()
    env.reset(seed=FIRST_SEED)
    return _replayed(env, plans)


def _replayed(env, plans):
    def play():
        for plan in plans:
            env.reset()
            for action in plan:
                env.step(action)

    return lambda: timed(play) / (100 * len(plans))


def compact_steps(env_id, episodes=64):
    env = gym.make(env_id)
    env.reset(seed=FIRST_SEED)
    plans = np.random.default_rng(0).integers(env.action_space.n, size=(episodes, 100)).tolist()
    return _replayed(env, plans)


def vector_steps(num_envs=64, episodes=3):
    """The autoreset step is timed but not counted."""
    actions = valid_actions(num_envs).T.copy()

    def play(env):
        for batch in (*actions, actions[0]):
            env.step(batch)

    def turn():
        with contextlib.closing(gym.make_vec("ASC-v0", num_envs=num_envs)) as env:
            env.reset(seed=FIRST_SEED)
            play(env)
            return timed(lambda: play(env), episodes) / (100 * num_envs)

    return turn


def plain_arithmetic():
    """A control: equal work with no memory traffic, on one core and spread over all."""

    @numba.njit(nogil=True)
    def spin(start, stop):
        total = 0.0
        for _ in range(start, stop):
            total = total * 0.999 + 1
        return total

    counts = {"one core": 1, "all cores": thread_count(None)}
    return {name: lambda n=n: timed(lambda: run_in_slices(spin, 40_000_000, n)) for name, n in counts.items()}


def episodes(policy_name, count=5, env_id="ASC-v0", **options):
    env, policy, seeds = gym.make(env_id, **options), make_policy(policy_name), itertools.count(FIRST_SEED)
    return lambda: timed(lambda: run_episode(env, policy, next(seeds)), count)


def interference_steps(count):
    """A workload for each id and utility of the task."""
    return {
        (env_id, utility): sampled_steps(gym.make(env_id, utility=utility), count)
        for env_id in ("ASC-Interference-v1", "ASC-Interference-Compact-v1")
        for utility in ("concave", "threshold")
    }


def mobile_steps(episodes=3, **options):
    """Random stations, so that nearly every device hands over in every slot."""
    env, actions = gym.make("ASC-Mobile-v0", **options), np.random.default_rng(0).integers(10, size=(60, 100))

    def play():
        for seed in range(FIRST_SEED, FIRST_SEED + episodes):
            env.reset(seed=seed)
            for action in actions:
                env.step(action)

    return lambda: timed(play) / (60 * episodes)


def device_steps(episodes=3):
    """The same episodes, with a copy per device."""
    envs, actions = make_sb3_env("ASC-Mobile-v0", per_device=True), np.random.default_rng(0).integers(4, size=(59, 100))

    def play():
        for seed in range(FIRST_SEED, FIRST_SEED + episodes):
            envs.seed(seed)
            envs.reset()
            for action in actions:
                envs.step(action)

    return lambda: timed(play) / (60 * episodes)


def slot_tables(episodes=3):
    """The tables of the same slots."""
    scenarios = [asc_gym.generate_mobile_scenario(seed) for seed in range(FIRST_SEED, FIRST_SEED + episodes)]
    slots = [scenario.at(slot) for scenario in scenarios for slot in range(60)]
    return lambda: timed(lambda: all(asc_gym.utility_table(slot).size for slot in slots)) / len(slots)


def mobile_episodes(policy_name, count, **options):
    env, policy = gym.make("ASC-Mobile-v0", **options), make_policy(policy_name)
    return lambda: timed(lambda: run_episode(env, policy, FIRST_SEED), count)


def solutions(count, **options):
    """`solve_optimal` on the scenarios that `episodes` plays, drawing included."""
    seeds = itertools.count(FIRST_SEED)
    return lambda: timed(lambda: asc_gym.solve_optimal(asc_gym.generate_scenario(next(seeds), **options)), count)


def at_default_density(n_devices, n_stations):
    return {"n_devices": n_devices, "n_stations": n_stations, "side_m": 1000 * (n_stations / 10) ** 0.5}


def resets(count, **options):
    env = gym.make("ASC-v0", **options)
    env.reset(seed=FIRST_SEED)
    return lambda: timed(env.reset, count)
