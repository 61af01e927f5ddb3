"""Writes docs/data/speed.csv, which has the figures of the page Speed.

Usage: python benchmarks/speed.py [TABLE ...], on an otherwise idle Linux machine. The rows of a table take turns, and
each figure is a median over the rounds.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time

import gymnasium as gym
import torch  # noqa: F401 (so that its threads can be limited)

import timing
from asc_agents.support.outputs import write_csv
from asc_agents.workers.pool import torch_threads
from proofs import DATA
from timing import FIRST_SEED, interleaved

TABLE = DATA / "speed.csv"
TEN_TIMES = "--n-devices 1000 --n-stations 100 --side-m 3162"
POLICIES = {
    "ASC-v0": ("strongest", "kurtosis", "price", "local-search", "ppo-plain", "ppo", "optimal"),
    "ASC-Online-v0": ("price", "lookahead", "ppo"),
    "ASC-Mobile-v0": ("a3-load", "market", "ppo-plain", "ppo"),
    "ASC-Interference-v1": ("fractional", "greedy", "price", "ppo"),
}


def steps():
    """The host's speed drifts, so the rows that are compared most closely are neighbours."""
    workloads = {
        "CartPole-v1": timing.sampled_steps(gym.make("CartPole-v1"), 10_000),
        "`ASC-v0`, 64 copies on two cores": timing.vector_steps(episodes=1),
        "`ASC-v0`": timing.single_steps(24),
    }
    for (env_id, utility), workload in timing.interference_steps(300).items():
        workloads[f"`{env_id}`, {utility}"] = workload
    workloads["`ASC-v0` with `fashion-mnist`"] = timing.single_steps(8, applications="fashion-mnist")
    for env_id in ("ASC-Compact-v0", "ASC-Online-Compact-v0"):
        workloads[f"`{env_id}`"] = timing.compact_steps(env_id, 16)
    workloads["`ASC-Mobile-v0`"] = timing.mobile_steps(episodes=1)
    return {row: {"steps per second": 1 / seconds} for row, seconds in interleaved(workloads, 15).items()}


def episodes():
    workloads = {
        f"`{name}` in `{env_id}`": timing.episodes(name, 1, env_id) for env_id in POLICIES for name in POLICIES[env_id]
    }
    return {row: {"ms": 1000 * seconds} for row, seconds in interleaved(workloads, 7).items()}


def seconds_of_process(code, **variables):
    command = [sys.executable, "-c", code]
    return timing.timed(lambda: subprocess.run(command, env=os.environ | variables, check=True, capture_output=True))


def comparison(env_id, size="", policies="price ppo"):
    """Return the seconds and the peak memory in GB of a command that compares policies on one scenario. Needs Linux."""
    flags = f"--env {env_id} --episodes 1 --seed {2**63} --policies {policies} {size}"
    code = f"from asc_agents.cli.evaluate import main; main({flags.split()}); print(open('/proc/self/status').read())"
    began = time.perf_counter()
    status = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    peak_kib = int(status.split("VmHWM:")[1].split()[0])
    return time.perf_counter() - began, peak_kib * 1024 / 1e9


def sizes():
    """One run each, because the search of a large network takes minutes."""
    rows = {}
    for env_id in ("ASC-v0", "ASC-Interference-v1"):
        comparison(env_id, "--n-devices 10")  # compiles
        for name, size in (("100 devices", ""), ("1,000 devices", TEN_TIMES)):
            seconds, peak_gb = comparison(env_id, size)
            rows[f"`{env_id}`, {name}"] = {"seconds": seconds, "peak memory, GB": peak_gb}
    return rows


def start():
    def first_step(env_id, **variables):
        code = f"import gymnasium as gym; env = gym.make('{env_id}'); env.reset(seed={FIRST_SEED}); env.step(0)"
        return seconds_of_process(code, **variables)

    def with_empty_cache():
        with tempfile.TemporaryDirectory() as folder:
            return first_step("asc_gym:ASC-v0", NUMBA_CACHE_DIR=folder)

    workloads = {
        "CartPole-v1": lambda: first_step("CartPole-v1"),
        "`ASC-v0`": lambda: first_step("asc_gym:ASC-v0"),
        "`ASC-v0`, the first time after installing": with_empty_cache,
    }
    return {row: {"seconds": seconds} for row, seconds in interleaved(workloads, 5).items()}


TABLES = {table.__name__: table for table in (steps, episodes, sizes, start)}


def replace_table(name, figures):
    earlier = csv.DictReader(TABLE.read_text().splitlines()) if TABLE.exists() else []
    rows = [row for row in earlier if row["table"] != name]
    for row, by_column in figures.items():
        for column, figure in by_column.items():
            rows.append({"table": name, "row": row, "column": column, "figure": float(f"{figure:.3g}")})
            print(*rows[-1].values(), sep=" | ", flush=True)
    write_csv(TABLE, rows)


if __name__ == "__main__":
    if set(sys.argv[1:]) - set(TABLES):
        sys.exit(f"{__doc__}\nThe tables are {', '.join(TABLES)}.")
    with torch_threads(1):
        for name in sys.argv[1:] or TABLES:
            replace_table(name, TABLES[name]())
