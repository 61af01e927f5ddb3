"""Prints step times and episode times of this checkout, as ratios to those of another.

Usage: python benchmarks/side_by_side.py OTHER_CHECKOUT [WORD ...], on an otherwise idle machine. Words choose the rows.

Each checkout runs in a process of its own. The two take turns, and a ratio is the median over the pairs of turns.
"""

import functools
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np

import asc_agents
import asc_gym

TURNS = 40
SHORTEST_TURN_S = 0.05
SEED = 2**80  # outside the test, validation and training seeds
MOBILE = "ASC-Mobile-v0"
STATIC = [f"ASC-{task}{view}v0" for task in ("", "Online-") for view in ("", "Compact-", "Packing-")]
POLICIES = {
    "ASC-v0": ["kurtosis", "greedy", "price", "local-search", "ppo", "ppo-plain", "optimal"],
    "ASC-Online-v0": ["greedy", "price", "ppo"],
    MOBILE: ["a3-load", "hysteresis", "lookahead", "market", "ppo", "ppo-plain"],
}


def steps(env, n_steps):
    """Return a function that plays one episode, with its reset."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(n_steps)]

    def play():
        env.reset(seed=SEED)
        for action in actions:
            env.step(action)

    return play


def single(env_id, **options):
    return steps(gym.make(env_id, **options), n_steps=60 if env_id == MOBILE else 100)


def vector(env_id):
    return steps(gym.make_vec(env_id, 64, threads=1, scenario=asc_gym.generate_scenario(SEED)), n_steps=100)


def episode(env_id, name):
    return functools.partial(asc_agents.run_episode, gym.make(env_id), asc_agents.make_policy(name), SEED)


def each_device():
    envs = asc_agents.make_sb3_env(MOBILE, per_device=True)
    actions = np.ones(envs.num_envs, int)

    def play():
        envs.seed(SEED)
        envs.reset()
        for _ in range(50):
            envs.step(actions)

    return play


def workloads():
    """Return, for each row, a function that prepares its work."""
    fixed = asc_gym.generate_scenario(SEED)
    rows = {f"steps, {env_id}": functools.partial(single, env_id, scenario=fixed) for env_id in STATIC}
    rows |= {f"64 copies, {env_id}": functools.partial(vector, env_id) for env_id in STATIC}
    rows |= {f"new scenarios, {env_id}": functools.partial(single, env_id) for env_id in ("ASC-v0", MOBILE)}
    rows[f"each device, {MOBILE}"] = each_device
    for env_id, names in POLICIES.items():
        rows |= {f"{name}, {env_id}": functools.partial(episode, env_id, name) for name in names}
    return rows


def serve():
    """Time each row that is named on standard input."""
    rows = workloads()
    prepared = functools.cache(lambda name: rows[name]())
    for line in sys.stdin:
        work = prepared(line.strip())
        repeats = 0
        began = time.perf_counter()
        while time.perf_counter() - began < SHORTEST_TURN_S:
            work()
            repeats += 1
        print((time.perf_counter() - began) / repeats, flush=True)


def server_for(checkout):
    variables = {"PYTHONPATH": os.pathsep.join([str(checkout), str(checkout / "agents")]), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--serve"]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | variables
    )


def seconds(server, name):
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def compare(other, words):
    if not (other / "asc_gym").is_dir():
        sys.exit(f"{other} is no checkout of asc-gym")
    with server_for(Path(__file__).resolve().parent.parent) as ours, server_for(other) as theirs:
        for name in workloads():
            if words and not any(word in name for word in words):
                continue
            pairs = [(seconds(ours, name), seconds(theirs, name)) for _ in range(TURNS + 1)]
            del pairs[0]  # it compiles
            our_ms = 1000 * statistics.median(our_s for our_s, _ in pairs)
            ratio = statistics.median(our_s / their_s for our_s, their_s in pairs)
            print(f"{name:40}{our_ms:10.2f} ms{ratio:8.3f} x the other's time", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--serve":
        serve()
    else:
        compare(Path(sys.argv[1]).resolve(), sys.argv[2:])
