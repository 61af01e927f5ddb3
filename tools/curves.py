"""Writes the table of baselines to docs/data/learning.csv, and their learning curves to docs/images/learning.png.

Usage: python tools/curves.py FOLDER, after tools/learning.py has filled FOLDER.
"""

import json
import sys
from pathlib import Path

import numpy as np

from asc_agents import learning_curves, load_results
from asc_agents.support.outputs import save_figure, write_csv
from learning import BASELINES, SEEDS, result_path, suite_share
from proofs import DATA

CURVES = {
    "plain": "ppo-plain",
    "full-mlp": "PPO with an MLP",
    "compact-ppo": "PPO on the view",
    "compact-dqn": "DQN on the view",
    "compact-a2c": "A2C on the view",
}
HEURISTICS = ("random", "strongest", "kurtosis", "greedy", "price")


def table(folder):
    for name, baseline in BASELINES.items():
        runs = [json.loads(result_path(folder, name, seed).read_text()) for seed in SEEDS]
        row = {"baseline": baseline.label, "env": baseline.env, "utility": baseline.utility, "steps": runs[0]["steps"]}
        shares = {"before": np.mean([run["before"] for run in runs])}
        shares |= {f"seed_{seed}": run["after"] for seed, run in zip(SEEDS, runs, strict=True)}
        if baseline.env != "ASC-v0":
            shares["view_greedy"] = suite_share("view-greedy", baseline)
        yield row | {key: round(100 * float(share), 2) for key, share in shares.items()}


def curve(folder, name, seed):
    run = result_path(folder, name, seed).with_suffix("")
    if isinstance(BASELINES[name].algo, str):
        return run
    return {int(path.stem): load_results(path) for path in run.glob("*.json")}


def draw(folder, path):
    runs = {label: [curve(folder, name, seed) for seed in SEEDS] for name, label in CURVES.items()}
    save_figure(learning_curves(runs, baselines=HEURISTICS), path, dpi=140)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_csv(DATA / "learning.csv", table(Path(sys.argv[1])))
    draw(Path(sys.argv[1]), DATA.parent / "images" / "learning.png")
