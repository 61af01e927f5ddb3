"""Writes the tables and the figure of the task with coupled interference. Every score is on test seeds.

Usage: python tools/interference.py FOLDER PART [UTILITY ...]. The parts are:

- seeds: scores the runs of `asc-train --seeds 0 1 2` in FOLDER/interference-UTILITY on interference-v2.
- mlp: trains Stable-Baselines3's PPO, tuned, on the compact view with three seeds, and scores it on interference-v2.
- sites: Melbourne and Munich. FOLDER holds the public files that the docs name.
- bands: the total utility from full reuse of the band to none, and then the figure.
- picture: draws one plan of `price`.
"""

import csv
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import asc_gym
from asc_agents import evaluate, make_policy, make_sb3_env, run_episode
from asc_agents.evaluation.reports.figures import COLOURS, add_legend, new_figure
from asc_agents.support.seeds import training_seed
from asc_agents.workers.pool import torch_threads
from proofs import CITIES, DATA
from scores import Setting, replace_rows, row_of

FULL, COMPACT = "ASC-Interference-v1", "ASC-Interference-Compact-v1"
SUITE = "interference-v2"
UTILITIES = ("concave", "threshold")
STATIC_RULES = ("nearest", "strongest", "kurtosis", "optimal@ASC-v0")
TABLE = DATA / "interference.csv"

PPO_STEPS = {"concave": 900_000, "threshold": 300_000}
PPO_FIRST_LEARNING_RATE = {"concave": 1.5e-3, "threshold": 2e-3}  # it falls linearly
PPO_SETTINGS = {"n_steps": 128, "batch_size": 256, "n_epochs": 5, "gamma": 0.97, "gae_lambda": 0.8, "ent_coef": 0.01}

BANDS = (40, 80, 160, 400, 1000, 4000, 100_000)
BAND_SEEDS = range(30)
BAND_TABLE = DATA / "bands.csv"
IMAGES = DATA.parent / "images"
PICTURE_SEED = 1
BAND_LINES = {
    "optimal@ASC-v0": "the paper's optimum",
    "kurtosis": "kurtosis (the paper's)",
    "strongest": "strongest",
    "nearest": "nearest (NUA)",
    "fractional": "fractional",
    "price": "price",
    "ppo": "ppo",
}


def store(results, utility, name):
    setting = Setting(results.env, utility, name, policies=None)
    replace_rows(TABLE, [row_of(setting, name, summary) for summary in results.summaries])
    print(results, flush=True)


def seeds(folder, utility):
    runs = {f"ppo, seed {seed}": folder / f"interference-{utility}" / f"seed-{seed}" for seed in range(3)}
    results = evaluate(runs, env=FULL, suite=SUITE, utility=utility, untrained=True, stored="price", baseline="price")
    store(results, utility, SUITE)


def mlp(_, utility):
    from stable_baselines3 import PPO

    def learning_rate(share_left):
        return PPO_FIRST_LEARNING_RATE[utility] * share_left

    def new_model(seed):
        envs = make_sb3_env(COMPACT, 16, utility=utility)
        model = PPO("MlpPolicy", envs, learning_rate, seed=seed, **PPO_SETTINGS)
        envs.seed(training_seed(seed, 0))  # SB3's own seeds would be test seeds
        return model

    before = [make_policy(new_model(seed).policy, batched=True) for seed in range(3)]
    after = [make_policy(new_model(seed).learn(PPO_STEPS[utility]).policy, batched=True) for seed in range(3)]
    policies = {"fractional": "fractional", "tuned PPO (before training)": before, "tuned PPO": after}
    policies |= {f"tuned PPO, seed {seed}": policy for seed, policy in enumerate(after)}
    store(evaluate(policies, env=COMPACT, suite=SUITE, utility=utility), utility, SUITE)


def sites(folder, utility):
    file, center = CITIES["Melbourne"]
    munich = asc_gym.load_layout(folder / "munich_sites.csv", center=(0, 0), side_m=800)
    places = {
        "Melbourne": {"layout": asc_gym.load_layout(folder / file, center=center, side_m=1000)},
        "Munich": {"layout": munich, "channel": asc_gym.load_radio_map(folder / "munich_radio_map.npz", munich)},
    }
    policies = (*STATIC_RULES, "fractional", "price", "ppo")
    for name, options in places.items():
        networks = asc_gym.InterferenceScenarioGenerator(utility=utility, **options)
        store(evaluate(policies, networks, env=FULL, seeds=range(10), untrained=True, baseline="price"), utility, name)


def bands(_, utility):
    """Totals need no yardstick, which saves a search for each scenario."""
    from asc_agents.evaluation.reports.intervals import mean_with_interval

    for band in BANDS:
        env = gym.make(FULL, utility=utility, band_blocks=band)
        totals = {
            name: np.array([run_episode(env, make_policy(name), seed).total_utility for seed in BAND_SEEDS])
            for name in BAND_LINES
        }
        rows = []
        for name, own in totals.items():
            lead = mean_with_interval(own, minus=totals["strongest"])
            figures = {"total": own.mean(), "lead": lead.mean, "lead_low": lead.low, "lead_high": lead.high}
            row = {"env": FULL, "utility": utility, "setting": str(band), "policy": name}
            rows.append(row | {key: round(float(value), 3) for key, value in figures.items()})
        replace_rows(BAND_TABLE, rows)
    draw_bands()


def draw_bands():
    """Totals above, and below the paired lead over `strongest`, which is too small to see in them."""
    rows = list(csv.DictReader(BAND_TABLE.read_text().splitlines()))
    figure, _ = new_figure(width=7.16, height=5.4)
    figure.clear()
    panels = figure.subplots(2, 2, sharex=True)
    handles = {}
    for utility, (above, below) in zip(UTILITIES, panels.T, strict=True):
        for colour, marker, (name, label) in zip(COLOURS, "_os^vDP", BAND_LINES.items(), strict=False):
            own = [row for row in rows if (row["utility"], row["policy"]) == (utility, name)]
            band, total, lead, low, high = (
                [float(row[key]) for row in own] for key in ("setting", "total", "lead", "lead_low", "lead_high")
            )
            controls_power = name not in STATIC_RULES
            style = {"color": colour, "marker": marker, "markersize": 4, "markerfacecolor": "none", "linewidth": 1.1}
            style["linestyle"] = "-" if controls_power else "--"
            (handles[label],) = above.plot(band, total, **style)
            below.plot(band, lead, **style)
            below.fill_between(band, low, high, color=colour, alpha=0.13, linewidth=0)
        above.set_title(f"{utility} utility", size=9)
        below.set_xlabel("band_blocks, from full reuse (40) to almost none", size=9)
        below.set_xscale("log")
        below.set_xticks([40, 160, 1000, 10_000, 100_000], ["40", "160", "1,000", "10,000", "100,000"])
    panels[0, 0].set_ylabel("Total utility", size=9)
    panels[1, 0].set_ylabel("Lead over strongest,\nwith 95% intervals", size=9)
    for axes in panels.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.3)
    add_legend(figure, list(handles.values()), list(handles))
    figure.savefig(IMAGES / "bands.png", dpi=130)


def picture(_, utility):
    from matplotlib.image import imsave

    if utility == "concave":
        env = gym.make(FULL, render_mode="rgb_array")
        run_episode(env, make_policy("price"), PICTURE_SEED)
        imsave(IMAGES / "interference.png", env.render())


def run_asked_part(parts, usage):
    """Run the part that the command line names, once for each utility."""
    by_name = {part.__name__: part for part in parts}
    if len(sys.argv) < 3 or sys.argv[2] not in by_name:
        sys.exit(usage)
    import torch  # noqa: F401 (so that its threads can be limited)

    with torch_threads(1):
        for utility in sys.argv[3:] or UTILITIES:
            by_name[sys.argv[2]](Path(sys.argv[1]), utility)


if __name__ == "__main__":
    run_asked_part((seeds, mlp, sites, bands, picture), __doc__)
