"""Chooses the numbers of the mobile heuristics, on the scenarios that validate the agents.

Usage: python tools/tuning.py [concave|general|threshold]. It takes about 5 minutes for each utility.
"""

import functools
import sys

import gymnasium as gym
import numpy as np

from asc_agents import run_episode
from asc_agents.policies.heuristics.handover import A3, A3WithLoad, Hysteresis
from asc_agents.policies.heuristics.lookahead import Lookahead, Market
from asc_agents.support.seeds import validation_seeds

# Each number's values in order, and the index to start from.
SEARCHES = {
    "a3": (A3, {"margin_db": (range(31), 9), "trigger_slots": (range(1, 9), 0)}),
    "a3-load": (
        A3WithLoad,
        {
            "margin_db": (np.arange(0, 30, 0.5), 21),
            "load_db": (range(0, 100, 2), 15),
            "memory": (np.arange(0, 1, 0.1).round(1), 4),
            "smoothing": (np.arange(0, 1, 0.05).round(2), 5),
            "reserve": ((0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12), 2),
            "trigger_slots": (range(1, 9), 0),
        },
    ),
    "hysteresis": (Hysteresis, {"share": (np.arange(0, 2, 0.05).round(2), 7)}),
    "lookahead": (
        Lookahead,
        {
            "caution": (np.arange(0.1, 2, 0.1).round(1), 9),
            "discount": ((0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.96, 1), 6),
            "memory": ((0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98), 3),
        },
    ),
    "market": (
        Market,
        {
            "discount": ((0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93, 0.96, 1), 4),
            "doubt": ((0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1), 3),
            "caution": (np.arange(0.1, 2, 0.1).round(1), 8),
        },
    ),
}


def tune(name, scenarios=32, **options):
    """Climbs one number at a time until no neighbouring value of any is better. Returns them and the mean total."""
    (kind, ranges), env = SEARCHES[name], gym.make("asc_gym:ASC-Mobile-v0", **options)

    def numbers(point):
        return {key: float(values[index]) for (key, (values, _)), index in zip(ranges.items(), point, strict=True)}

    @functools.cache
    def total(point):
        episodes = (run_episode(env, kind(**numbers(point)), seed) for seed in validation_seeds(scenarios))
        return np.mean([plan.total_utility for plan in episodes])

    point, before = tuple(start for _, start in ranges.values()), None
    while point != before:
        before = point
        for axis, (values, _) in enumerate(ranges.values()):
            for step in (-1, 1):
                while 0 <= point[axis] + step < len(values):
                    neighbour = (*point[:axis], point[axis] + step, *point[axis + 1 :])
                    if total(neighbour) <= total(point):
                        break
                    point = neighbour
    return numbers(point), total(point)


if __name__ == "__main__":
    for utility in sys.argv[1:] or ("concave", "general", "threshold"):
        for name in SEARCHES:
            print(utility, name, *tune(name, utility=utility), flush=True)
