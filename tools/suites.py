"""Finds a suite's yardsticks again, and prints them in the form of its file.

Usage: python tools/suites.py NAME test|validation [UTILITY ...]. By default, it takes each utility that the suite
has. The validation split has the options and the size of the test split.
"""

import json
import sys

from asc_agents.evaluation.cases import SPLITS
from asc_agents.evaluation.suite import env_of, prove, read_suite, search, search_episode, settings_of
from asc_agents.support.seeds import validation_seed
from asc_gym.scenario import UTILITIES

SEARCHES = {"ASC-Interference-v1": search, "ASC-Mobile-Interference-v0": search_episode}


def entry(suite, options, utility, seed):
    if "effort" in suite:
        return SEARCHES[env_of(suite)](options, utility, seed, suite["effort"][utility])
    return prove(env_of(suite), options, utility, seed, suite["time_limit_s"])


def better(found, stored):
    """A best known plan stays until a search beats it."""
    return stored if stored.get("best_known", 0) > found.get("best_known", 0) else found


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[2] not in SPLITS:
        sys.exit(__doc__)
    stored = read_suite(sys.argv[1])
    in_split = validation_seed if sys.argv[2] == "validation" else int
    for own in settings_of(stored).values():
        seeds = [entry["seed"] for entry in own["concave"]]
        for kind in sys.argv[3:] or [kind for kind in UTILITIES if kind in own]:
            found = [entry(stored, own["options"], kind, in_split(seed)) | {"seed": seed} for seed in seeds]
            own[kind] = list(map(better, found, own.get(kind, found)))
    print(json.dumps(stored).replace('{"seed"', '\n {"seed"').replace(", \n", ",\n"))
