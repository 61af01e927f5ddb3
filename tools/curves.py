"""Writes the table of baselines to docs/data/learning.csv, and their learning curves to docs/images/learning.png.

Usage: python tools/curves.py FOLDER, after tools/learning.py has filled FOLDER.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from asc_agents import make_policy, run_episode
from asc_agents.support.outputs import save_figure, write_csv
from asc_agents.support.seeds import validation_seeds
from asc_gym.tasks import full_id
from learning import BASELINES, SEEDS, VALIDATION_SCENARIOS, result_path, validation_optima
from proofs import DATA

HEURISTICS = {
    "ASC-v0": ("random", "strongest", "kurtosis", "greedy", "max-regret", "price"),
    "ASC-Online-v0": ("random", "strongest", "greedy", "price"),
}
COLOURS = {"PPO": "#0072B2", "DQN": "#E69F00", "A2C": "#009E73", "plain": "#D55E00", "MLP": "#000000"}
TICKS = (50, 80, 90, 95, 98, 99, 99.5, 99.8, 99.9, 99.95, 99.98)


def results(folder, name, utility):
    return [json.loads(result_path(folder, name, utility, seed).read_text()) for seed in SEEDS]


def table(folder):
    for name, baseline in BASELINES.items():
        runs = results(folder, name, baseline.utility)
        before = 100 * np.array([run["before"] for run in runs])
        after = 100 * np.array([run["after"] for run in runs])
        last_step, _ = runs[0]["curve"][-1]
        row = {"baseline": baseline.label, "env": baseline.env, "utility": baseline.utility, "steps": last_step}
        row |= {"before": before.mean().round(2), "after": after.mean().round(2)}
        yield row | {f"seed_{seed}": own.mean().round(2) for seed, own in zip(SEEDS, after, strict=True)}


def heuristic_gap(env_id, name):
    env, seeds = gym.make(env_id), validation_seeds(VALIDATION_SCENARIOS)
    totals = [run_episode(env, make_policy(name), seed).total_utility for seed in seeds]
    return 100 * (1 - (totals / validation_optima("concave")).mean())


def draw_task(axes, folder, env_id):
    for name in HEURISTICS[env_id]:
        gap = heuristic_gap(env_id, name)
        axes.axhline(gap, color="0.45", linewidth=0.8, linestyle=":")
        axes.annotate(name, (1.01, gap), xycoords=axes.get_yaxis_transform(), va="center", fontsize=9, color="0.3")
    for name, baseline in BASELINES.items():
        if full_id(baseline.env) == env_id and baseline.utility == "concave":
            curves = np.array([run["curve"] for run in results(folder, name, "concave")])
            steps, gaps = curves[0, :, 0] / 1000, 100 * (1 - curves[..., 1])
            colour = [colour for word, colour in COLOURS.items() if word in baseline.label][-1]
            axes.plot(steps, gaps.mean(axis=0), color=colour, label=baseline.label, linewidth=1.5)
            axes.fill_between(steps, gaps.min(axis=0), gaps.max(axis=0), color=colour, alpha=0.13, linewidth=0)
    axes.set(yscale="log", xlabel="Training steps (thousands)", title=f"{env_id} and its compact view")
    axes.set_yticks([100 - tick for tick in TICKS], [f"{tick:g}" for tick in TICKS])
    axes.set(ylim=(50, 0.012), xlim=(0, None))
    axes.minorticks_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, frameon=False, fontsize=9)


def draw(folder, path):
    figure = Figure(figsize=(11.5, 5.2), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, env_id in zip(panels, HEURISTICS, strict=True):
        draw_task(axes, folder, env_id)
    panels[0].set_ylabel("Share of the optimum (%)")
    save_figure(figure, path, dpi=110)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_csv(DATA / "learning.csv", table(Path(sys.argv[1])))
    draw(Path(sys.argv[1]), DATA.parent / "images" / "learning.png")
