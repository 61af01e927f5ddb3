"""Trains every baseline with three seeds, and writes down how each learns and how it scores.

Usage: python tools/learning.py FOLDER [PATTERN ...]. A run whose name matches a pattern, such as "online-*", is
trained unless FOLDER has it already. Several processes can share the work. tools/curves.py reports the results.
"""

import contextlib
import fnmatch
import itertools
import json
import sys
from pathlib import Path
from typing import NamedTuple

import filelock
import gymnasium as gym
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env

import asc_gym
from asc_agents import evaluate, make_policy, train
from asc_agents.support.seeds import training_seed
from asc_agents.training.run_folder import steps_done_and_planned
from asc_gym.support.storage import write_atomically

SEEDS = (0, 1, 2)
VALIDATION_SCENARIOS = 32
STEPS_PER_POINT = 16_384


class Baseline(NamedTuple):
    """`algo` is an SB3 algorithm, which runs with SB3's defaults, or the name of one of train.py's."""

    label: str
    env: str
    algo: type | str
    steps: int | None = None
    utility: str = "concave"


BASELINES = {
    "plain": Baseline("ppo-plain", "ASC-v0", "ppo-plain"),
    "full-mlp": Baseline("PPO with an MLP", "ASC-v0", "ppo", 100_000),
    "compact-ppo": Baseline("PPO", "ASC-Compact-v0", PPO, 200_000),
    "compact-dqn": Baseline("DQN", "ASC-Compact-v0", DQN, 200_000),
    "compact-a2c": Baseline("A2C", "ASC-Compact-v0", A2C, 200_000),
    "online-ppo": Baseline("PPO", "ASC-Online-Compact-v0", PPO, 400_000),
    "online-dqn": Baseline("DQN", "ASC-Online-Compact-v0", DQN, 400_000),
    "online-a2c": Baseline("A2C", "ASC-Online-Compact-v0", A2C, 400_000),
    "packing-ppo": Baseline("PPO", "ASC-Packing-v0", PPO, 200_000, "threshold"),
    "online-packing-ppo": Baseline("PPO", "ASC-Online-Packing-v0", PPO, 200_000, "threshold"),
}


def suite_share(policy, baseline):
    results = evaluate([policy], env=baseline.env, suite="default-v1", utility=baseline.utility)
    return results.summaries[0].share


def run_with_sb3s_defaults(baseline, seed, folder):
    """The folder gets the validation results of each point of the curve."""
    envs = make_vec_env(lambda: gym.make(baseline.env, utility=baseline.utility), n_envs=8)
    model = baseline.algo("MlpPolicy", envs, seed=seed)
    envs.seed(training_seed(seed, 0))  # SB3 would start on the test seeds
    policy = make_policy(model.policy, batched=True)
    before = suite_share(policy, baseline)
    folder.mkdir(exist_ok=True)

    def validate(steps):
        task = {"env": baseline.env, "utility": baseline.utility, "seeds": range(VALIDATION_SCENARIOS)}
        evaluate({"mine": policy}, split="validation", **task).save(folder / f"{steps}.json")

    def after_step(*_):
        steps_before = model.num_timesteps - envs.num_envs
        if steps_before % STEPS_PER_POINT == 0:
            validate(steps_before)
        return True

    model.learn(baseline.steps, callback=after_step)
    validate(model.num_timesteps)
    return {"steps": model.num_timesteps, "before": before, "after": suite_share(policy, baseline)}


def run_ours(baseline, seed, folder):
    settings = {"env": baseline.env, "algo": baseline.algo, "steps": baseline.steps, "seed": seed}
    networks = asc_gym.ScenarioGenerator(utility=baseline.utility)
    train(folder, networks, overwrite=True, progress=False, validation_scenarios=VALIDATION_SCENARIOS, **settings)
    steps, _ = steps_done_and_planned(folder)
    before, after = (suite_share(folder / name, baseline) for name in ("initial", "best"))
    return {"steps": steps, "before": before, "after": after}


def result_path(folder, name, seed):
    """The run's own folder has the same name, without the suffix."""
    return folder / f"{name}-{seed}.json"


def main(folder, patterns):
    folder.mkdir(parents=True, exist_ok=True)
    for pattern, (name, baseline), seed in itertools.product(patterns, BASELINES.items(), SEEDS):
        path = result_path(folder, name, seed)
        if path.exists() or not fnmatch.fnmatch(path.stem, pattern):
            continue
        run = run_ours if isinstance(baseline.algo, str) else run_with_sb3s_defaults
        with contextlib.suppress(filelock.Timeout), filelock.FileLock(path.with_suffix(".lock"), timeout=0):
            write_atomically(path, json.dumps(run(baseline, seed, path.with_suffix(""))))
            print(path.stem, path.read_text(), flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    torch.set_num_threads(1)
    main(Path(sys.argv[1]), sys.argv[2:] or ["*"])
