"""Plays every built-in policy on a suite, and writes the scores that `evaluate(..., stored=...)` reads.

Usage: python tools/baselines.py SUITE test|validation [PATTERN]. Only the tables whose "ID UTILITY" matches
PATTERN are played and replaced. Run it after any change to a built-in policy or a shipped agent.
"""

import fnmatch
import json
import math
import sys

from asc_agents import evaluate
from asc_agents.evaluation.cases import SPLITS
from asc_agents.evaluation.episode import DEVICE_STATISTICS
from asc_agents.evaluation.suite import env_of, full_name, read_suite, settings_of
from asc_agents.evaluation.suite_scores import scores_path, table_key
from asc_agents.lineups.table import LINEUPS
from asc_gym.scenario import UTILITIES
from asc_gym.support.storage import write_atomically
from asc_gym.tasks import TASKS

SOLVERS = ("optimal", "search")  # these find the yardstick, which the suite has anyway


def ids_for(suite):
    if suite["name"].startswith("large"):  # online, `lookahead` is slow there
        return ["ASC-v0"]
    generator = TASKS[env_of(suite)].generator
    return [env_id for env_id, task in TASKS.items() if task.generator is generator and task.view_of is None]


def built_in_names(env_id):
    lineup = LINEUPS[env_id]
    is_online = TASKS[env_id].future is not None
    rules = [name for name, rule in lineup.policies.items() if not (is_online and rule().needs_whole_scenario)]
    return [name for name in (*rules, *lineup.shipped) if name not in SOLVERS]


def rounded(values, digits):
    return [None if math.isnan(value) else float(f"{value:.{digits}g}") for value in values]


def row_of(episodes):
    first = episodes[0]
    return {
        "information": first.information,
        "total_utility": rounded([episode.total_utility for episode in episodes], digits=12),
        "served": rounded([episode.served for episode in episodes], digits=5),
        "fairness": rounded([episode.fairness for episode in episodes], digits=4),
        **{name: rounded([getattr(own, name) for own in episodes], digits=4) for name in DEVICE_STATISTICS},
        "measures": {name: rounded([own.measures[name] for own in episodes], digits=4) for name in first.measures},
    }


def write(path, new_tables):
    """One line holds a policy's row, so that a change to one policy changes only its lines."""
    tables = json.loads(path.read_text()) if path.exists() else {}
    blocks = []
    for key, rows in sorted((tables | new_tables).items()):
        lines = [f" {json.dumps(name)}: {json.dumps(row, separators=(',', ':'))}" for name, row in rows.items()]
        blocks.append(json.dumps(key) + ": {\n" + ",\n".join(lines) + "}")
    write_atomically(path, "{" + ",\n".join(blocks) + "}\n")


def store(name, split, env_id, utility):
    results = evaluate(built_in_names(env_id), env=env_id, suite=name, split=split, utility=utility, untrained=True)
    tables = {}
    for setting, own in getattr(results, "settings", {name: results}).items():
        by_policy = {}
        for episode in own.episodes:
            by_policy.setdefault(episode.policy, []).append(episode)
        tables[table_key(env_id, utility, setting)] = {policy: row_of(run) for policy, run in by_policy.items()}
    write(scores_path(name, split), tables)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4) or sys.argv[2] not in SPLITS:
        sys.exit(__doc__)
    name, split, pattern = (*sys.argv[1:], "*")[:3]
    suite = read_suite(name, split)
    first_setting, *_ = settings_of(suite).values()
    for env_id in ids_for(suite):
        for utility in UTILITIES:
            if utility in first_setting and fnmatch.fnmatch(f"{env_id} {utility}", pattern):
                store(full_name(name), split, env_id, utility)
                print(env_id, utility, flush=True)
