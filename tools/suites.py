"""Finds a suite's yardsticks again, and prints them in the form of its file.

Usage: python tools/suites.py NAME test|validation [UTILITY ...]. By default, it takes each utility that the suite
has. The validation split has the options and the size of the test split.
"""

import json
import sys

from asc_agents.evaluation.cases import SPLITS
from asc_agents.evaluation.suite import env_of, prove, read_suite, search, settings_of
from asc_agents.support.seeds import validation_seed
from asc_gym.scenario import UTILITIES


def entry(suite, options, utility, seed):
    if "effort" in suite:
        return search(options, utility, seed, suite["effort"][utility])
    return prove(env_of(suite), options, utility, seed, suite["time_limit_s"])


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[2] not in SPLITS:
        sys.exit(__doc__)
    stored = read_suite(sys.argv[1])
    in_split = validation_seed if sys.argv[2] == "validation" else int
    for own in settings_of(stored).values():
        seeds = [entry["seed"] for entry in own["concave"]]
        for kind in sys.argv[3:] or [kind for kind in UTILITIES if kind in own]:
            own[kind] = [entry(stored, own["options"], kind, in_split(seed)) | {"seed": seed} for seed in seeds]
    print(json.dumps(stored).replace('{"seed"', '\n {"seed"').replace(", \n", ",\n"))
