"""Trains every baseline with three seeds, and writes down how each learns and how it scores.

Usage: python tools/learning.py FOLDER [PATTERN ...]. A run whose name matches a pattern, such as "*stock-ppo*", is
trained unless FOLDER has it already. Several processes can share the work. tools/curves.py reports the results.
"""

import csv
import fnmatch
import functools
import json
import sys
import time
from pathlib import Path
from typing import NamedTuple

import filelock
import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env

import asc_gym
from asc_agents import train
from asc_agents.evaluation.cases import Comparison
from asc_agents.evaluation.comparison import compare
from asc_agents.evaluation.suite import suite_cases
from asc_agents.support.seeds import training_seed, validation_seeds
from asc_agents.workers.pool import Workers
from asc_gym.support.storage import write_atomically

SEEDS, VALIDATION_SCENARIOS = (0, 1, 2), 32


class Baseline(NamedTuple):
    """`stock` is an SB3 algorithm that runs with its own defaults, and `algo` one of train.py's."""

    label: str
    env: str
    steps: int | None = None
    stock: type | None = None
    algo: str | None = None
    utility: str = "concave"


BASELINES = {
    "stock-ppo": Baseline("stock PPO", "ASC-Compact-v0", 200_000, PPO),
    "stock-dqn": Baseline("stock DQN", "ASC-Compact-v0", 200_000, DQN),
    "stock-a2c": Baseline("stock A2C", "ASC-Compact-v0", 200_000, A2C),
    "full-mlp": Baseline("PPO, MLP on ASC-v0", "ASC-v0", 100_000, algo="ppo"),
    "plain": Baseline("ppo-plain", "ASC-v0", algo="ppo-plain"),
    "online-stock-ppo": Baseline("stock PPO", "ASC-Online-Compact-v0", 400_000, PPO),
    "online-stock-dqn": Baseline("stock DQN", "ASC-Online-Compact-v0", 400_000, DQN),
    "online-stock-a2c": Baseline("stock A2C", "ASC-Online-Compact-v0", 400_000, A2C),
    "packing-ppo": Baseline("stock PPO", "ASC-Packing-v0", 200_000, PPO, utility="threshold"),
    "online-packing-ppo": Baseline("stock PPO", "ASC-Online-Packing-v0", 200_000, PPO, utility="threshold"),
}


@functools.cache
def validation_optima(utility):
    scenarios = (asc_gym.generate_scenario(seed, utility=utility) for seed in validation_seeds(VALIDATION_SCENARIOS))
    return np.array([asc_gym.solve_optimal(scenario, time_limit_s=2).upper_bound for scenario in scenarios])


def suite_shares(policy, env_id, utility):
    (results,) = compare([suite_cases("default-v1", utility)], [policy], Comparison(env_id), Workers(1, progress=False))
    return [episode.share for episode in results.episodes]


def validation_share(model, env_id, utility):
    envs = gym.make_vec(env_id, VALIDATION_SCENARIOS, utility=utility, threads=1)
    observations, info = envs.reset(seed=validation_seeds(VALIDATION_SCENARIOS))
    for _ in range(envs.n_devices):
        observations, *_, info = envs.step(model.policy.predict(observations, deterministic=True)[0])
    return float((info["total_utility"] / validation_optima(utility)).mean())


def run_stock(baseline, utility, seed):
    envs = make_vec_env(lambda: gym.make(baseline.env, utility=utility), n_envs=8)
    model, curve = baseline.stock("MlpPolicy", envs, seed=seed), []
    envs.seed(training_seed(seed, 0))  # SB3 would start on the test seeds
    before, paused = suite_shares(model, baseline.env, utility), 0.0

    def validate(*_, every=16_384):
        nonlocal paused
        if model.num_timesteps > every * len(curve):
            began = time.perf_counter()
            curve.append((every * len(curve), validation_share(model, baseline.env, utility)))
            paused += time.perf_counter() - began
        return True

    began = time.perf_counter()
    model.learn(baseline.steps, callback=validate)
    seconds = time.perf_counter() - began - paused
    curve.append((model.num_timesteps, validation_share(model, baseline.env, utility)))
    return {"curve": curve, "seconds": seconds, "before": before, "after": suite_shares(model, baseline.env, utility)}


def run_ours(baseline, utility, seed, folder):
    settings = {"env": baseline.env, "algo": baseline.algo, "steps": baseline.steps, "seed": seed}
    train(folder, asc_gym.ScenarioGenerator(utility=utility), overwrite=True, progress=False, **settings)
    with open(folder / "progress.csv") as file:
        rows = list(csv.DictReader(file))
    before, after = (suite_shares(folder / name, baseline.env, utility) for name in ("initial", "best"))
    curve = [(int(row["step"]), 1 - float(row["validation_gap"])) for row in rows]
    return {"curve": curve, "seconds": float(rows[-1]["seconds"]), "before": before, "after": after}


def result_path(folder, name, utility, seed):
    return folder / f"{name}-{utility}-{seed}.json"


def main(folder, patterns):
    folder.mkdir(parents=True, exist_ok=True)
    runs = [(name, item.utility, seed) for name, item in BASELINES.items() for seed in SEEDS]
    for pattern in patterns:
        for name, utility, seed in runs:
            path, baseline = result_path(folder, name, utility, seed), BASELINES[name]
            if path.exists() or not fnmatch.fnmatch(path.stem, pattern):
                continue
            try:
                with filelock.FileLock(path.with_suffix(".lock"), timeout=0):
                    own = functools.partial(run_ours, folder=path.with_suffix(""))
                    result = (run_stock if baseline.stock else own)(baseline, utility, seed)
                    write_atomically(path, json.dumps(result))
            except filelock.Timeout:
                continue
            print(f"{path.stem}: {result['curve'][-1][1]:.3%} on validation, {result['seconds']:.0f} s", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    torch.set_num_threads(1)
    main(Path(sys.argv[1]), sys.argv[2:] or ["*"])
