"""Chooses the numbers of the heuristics for moving devices, on the scenarios that validate the agents.

Usage: python tools/tuning.py ID [UTILITY [POLICY ...]]. It takes some minutes for each utility.
"""

import functools
import sys

import gymnasium as gym
import numpy as np

from asc_agents import run_episode
from asc_agents.policies.heuristics.handover import A3, A3WithLoad, Hysteresis
from asc_agents.policies.heuristics.lookahead import Lookahead, Market
from asc_agents.policies.heuristics.moving_power import A3AtFullPower, A3Fractional, CentralPrices, LocalPrices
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

SHARES = np.arange(0, 1.01, 0.1).round(1)
A3_NUMBERS = {
    "margin_db": (range(1, 30), 8),
    "load_db": (range(0, 40, 2), 2),
    "smoothing": (SHARES[:-1], 2),
    "retry": ((0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1), 3),
}
PLANNING = {"caution": (SHARES[1:] * 2, 3), "discount": (SHARES, 7)}
PACES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1)
UNDER_INTERFERENCE = {
    "a3-load": (A3AtFullPower, A3_NUMBERS),
    "fractional": (
        A3Fractional,
        {"knee_db": (range(0, 50, 2), 9), "cutoff_db": (range(0, 50, 2), 7), "factor": (SHARES[4:], 3)} | A3_NUMBERS,
    ),
    "price": (
        LocalPrices,
        PLANNING
        | {
            "block_pace": (PACES, 4),
            "interference_pace": (PACES, 6),
            "harm_pace": (PACES, 4),
            "spread": ((1.1, 1.3, 1.6, 2, 2.5, 3.2), 2),
            "heard_share": ((0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.5), 2),
            "filled_share": ((0.8, 0.87, 0.94, 1, 1.07, 1.15), 3),
            "opening_rise_db": (range(0, 20, 3), 3),
            "opening_harm": ((0.1, 0.25, 0.5, 1, 2, 4), 3),
        },
    ),
    "central-price": (CentralPrices, PLANNING),
}
BY_ID = {"ASC-Mobile-v0": SEARCHES, "ASC-Mobile-Interference-v0": UNDER_INTERFERENCE}


def tune(name, scenarios=32, env_id="ASC-Mobile-v0", **options):
    """Climbs one number at a time until no neighbouring value of any is better. Returns them and the mean total."""
    (kind, ranges), env = BY_ID[env_id][name], gym.make(env_id, **options)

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
    if len(sys.argv) < 2 or sys.argv[1] not in BY_ID:
        sys.exit(__doc__)
    for utility in sys.argv[2:3] or ("concave", "general", "threshold"):
        for name in sys.argv[3:] or BY_ID[sys.argv[1]]:
            print(utility, name, *tune(name, env_id=sys.argv[1], utility=utility), flush=True)
