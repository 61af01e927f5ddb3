"""Times what a methods paper uses: batched scoring, agents on suites, and saving an episode.

Usage: python benchmarks/methods.py, on an otherwise idle machine.
"""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import torch  # noqa: F401 (so that its threads can be limited)

from asc_agents import evaluate, make_policy
from asc_agents.evaluation.cases import Comparison
from asc_agents.evaluation.comparison import compare
from asc_agents.evaluation.suite import suite_points
from asc_agents.support.seeds import validation_seeds
from asc_agents.workers.pool import Workers, torch_threads
from run import report
from timing import FIRST_SEED, sampled_steps, timed, turns


def first_valid(observations):
    """A policy that costs almost nothing, so that it hides none of the comparison's own time."""
    if isinstance(observations, dict):
        return observations["action_mask"].argmax(axis=1)
    return np.zeros(len(observations), int)


def batched_scoring(env_id):
    def bare():
        envs = gym.make_vec(env_id, 100, utility="threshold")
        observations, _ = envs.reset(seed=validation_seeds(100))
        for _ in range(100):
            observations, *_ = envs.step(first_valid(observations))
        envs.close()

    def scored():
        policy = make_policy(first_valid, batched=True)
        return evaluate(policy, env=env_id, suite="default-v1", utility="threshold", split="validation").summaries

    rounds = turns({"bare": lambda: timed(bare), "scored": lambda: timed(scored)}, 9)
    baseline = f"a bare loop {np.median(rounds['bare']):.2f} s"
    ratio = np.median(rounds["scored"] / rounds["bare"])
    report(f"scoring, {env_id}", f"{np.median(rounds['scored']):.2f} s", baseline, ratio, at_most=2)


def agent_on_suite(env_id, name, suite, utility, count):
    points = list(suite_points(suite, utility, count).values())
    in_batches = Comparison(env_id, suite=suite)
    ways = {"batches": in_batches, "one by one": dataclasses.replace(in_batches, suite=None)}
    workers = Workers(jobs=1, progress=False)
    rounds = turns(
        {way: lambda own=own: timed(lambda: compare(points, [name], own, workers)) for way, own in ways.items()}, 1
    )
    batches, one_by_one = (float(seconds[0]) for seconds in rounds.values())
    report(
        f"{name}, {env_id}, {suite}, {utility}",
        f"{batches:.1f} s",
        f"one by one {one_by_one:.1f} s",
        one_by_one / batches,
        at_least=3,
    )


def saving(env_id):
    env = gym.make(env_id)
    step = sampled_steps(env, 60 if env_id == "ASC-Mobile-v0" else 500)
    saved = gym.make(env_id).unwrapped
    saved.reset(seed=FIRST_SEED)
    saved.step(saved.action_space.sample())
    workloads = {
        "step": step,
        "state": lambda: timed(lambda: saved.set_state(saved.get_state()), 200),
        "deepcopy": lambda: timed(lambda: copy.deepcopy(saved), 20),
    }
    rounds = turns(workloads, 9)
    baseline = f"a step {1e6 * np.median(rounds['step']):.0f} us"
    for name, limit in (("state", 3), ("deepcopy", None)):
        ratio = np.median(rounds[name] / rounds["step"])
        report(f"{name}, {env_id}", f"{1e6 * np.median(rounds[name]):.0f} us", baseline, ratio, at_most=limit)


if __name__ == "__main__":
    with torch_threads(1):
        for env_id in ("ASC-v0", "ASC-Online-v0", "ASC-Compact-v0"):
            batched_scoring(env_id)
        for env_id in ("ASC-v0", "ASC-Online-v0", "ASC-Compact-v0", "ASC-Mobile-v0", "ASC-Interference-v1"):
            saving(env_id)
        for utility in ("concave", "threshold"):
            for env_id, name in (("ASC-v0", "ppo"), ("ASC-v0", "ppo-plain"), ("ASC-Online-v0", "ppo")):
                agent_on_suite(env_id, name, "default-v1", utility, count=25)
        agent_on_suite("ASC-v0", "ppo-plain", "transfer-v1", "threshold", count=None)
