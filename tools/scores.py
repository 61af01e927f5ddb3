"""Writes the tables of scores in docs/data. Every score is on test seeds, and every agent is also played untrained.

Usage: python tools/scores.py FOLDER TABLE [PATTERN]. FOLDER holds the public files that the docs name; a missing
file's settings are left out. Only the settings whose "ENV UTILITY SETTING" matches PATTERN are played and replaced.
"""

import csv
import fnmatch
import sys
from pathlib import Path
from typing import Any, NamedTuple

import asc_gym
from asc_agents import evaluate
from asc_agents.lineups.table import LINEUPS
from asc_agents.support.outputs import write_csv
from proofs import CITIES, DATA, detector, transceivers
from system_models import models
from tuning import SEARCHES, tune

OFFLINE, ONLINE, MOBILE = "ASC-v0", "ASC-Online-v0", "ASC-Mobile-v0"
SHOWN_MODELS = ("umi", "uma", "Rayleigh fading", "Munich")
STRONG = {
    OFFLINE: ("kurtosis", "max-regret", "price", "local-search", "ppo-plain", "ppo"),
    ONLINE: ("price", "lookahead", "ppo"),
    MOBILE: ("a3", "a3-load", "hysteresis", "lookahead", "market", "ppo-plain", "ppo"),
}
BEST_HEURISTIC = {OFFLINE: "local-search", ONLINE: "lookahead", MOBILE: "market"}
KEY = ("env", "utility", "setting")


class Setting(NamedTuple):
    """`policies` is a list or dict of them, or a function that makes one."""

    env: str
    utility: str
    name: str
    policies: Any
    options: dict | None = None
    seeds: range = range(30)


def codec(folder):
    """No heuristic is tuned, and no agent trained again."""
    tables = dict(transceivers(folder))
    if options := detector(folder):
        tables["detector codec"] = options
    for name, options in tables.items():
        for env, strong in STRONG.items():
            baselines = ("tc", "fsc", "sc", "arb", "nearest") if (env, name) == (OFFLINE, "fashion-mnist") else ()
            policies = tuple(dict.fromkeys((*baselines, *strong, *LINEUPS[env].shipped)))
            yield Setting(env, "concave", name, policies, options, range(10 if env == MOBILE else 30))


def system_models(folder):
    """No heuristic is tuned, and no agent trained again."""
    changes = {name: options for name, options in models(folder) if name in SHOWN_MODELS}
    for city, (file, center) in CITIES.items():
        if (folder / file).exists():
            changes[city] = {"layout": asc_gym.load_layout(folder / file, center=center, side_m=1000)}
    for env, policies in STRONG.items():
        for name, options in changes.items():
            if env == OFFLINE or name not in CITIES:
                yield Setting(env, "concave", name, policies, options, range(10 if env == MOBILE else 30))


def costs(_):
    """The heuristics are tuned anew for each cost, on 8 validation scenarios."""
    changes = {f"cost {cost:g}": {"handover_cost": cost} for cost in (0.03, 0.5, 2)}
    for name, options in changes.items():

        def policies(options=options):
            tuned = {rule: SEARCHES[rule][0](**tune(rule, 8, **options)[0]) for rule in ("a3-load", "market")}
            return {"greedy": "greedy", **tuned, "ppo-plain": "ppo-plain", "ppo": "ppo"}

        yield Setting(MOBILE, "concave", name, policies, options, range(10))


TABLES = {table.__name__.replace("_", "-"): table for table in (codec, system_models, costs)}


def played(setting):
    policies = setting.policies() if callable(setting.policies) else setting.policies
    arguments = {"env": setting.env, "untrained": True, "baseline": BEST_HEURISTIC[setting.env]}
    generator = asc_gym.MobileScenarioGenerator if setting.env == MOBILE else asc_gym.ScenarioGenerator
    networks = generator(utility=setting.utility, **setting.options)
    results = evaluate(policies, networks, seeds=setting.seeds, **arguments)
    return [row_of(setting, setting.name, summary) for summary in results.summaries]


def row_of(setting, name, summary):
    def percent(value):
        return None if value is None else round(100 * value, 3)

    row = {"env": setting.env, "utility": setting.utility, "setting": name, "policy": summary.policy}
    row |= {key: percent(getattr(summary, key)) for key in ("share", "share_low", "share_high")}
    row |= {f"lead{end}": percent(getattr(summary, f"difference{end}")) for end in ("", "_low", "_high")}
    if setting.env == MOBILE:
        row |= {"handovers_per_minute": round(summary.handovers_per_minute, 2), "ping_pong": percent(summary.ping_pong)}
    return row


def replace_rows(path, new):
    """In place, so that the table keeps its order."""
    groups = {}
    for rows in (list(csv.DictReader(path.read_text().splitlines())) if path.exists() else [], new):
        groups |= {key: [] for key in map(_key, rows)}
        for row in rows:
            groups[_key(row)].append({name: _value(cell) for name, cell in row.items()})
    write_csv(path, [row for rows in groups.values() for row in rows])


def _key(row):
    return tuple(_value(row[name]) for name in KEY)


def _value(cell):
    """As text, a negative number would be escaped for spreadsheets."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        return cell


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4) or sys.argv[2] not in TABLES:
        sys.exit(f"{__doc__}\nThe tables are {', '.join(TABLES)}.")
    folder, table, pattern = (*sys.argv[1:], "*")[:3]
    for setting in TABLES[table](Path(folder)):
        if fnmatch.fnmatch(label := " ".join(setting[:3]), pattern):
            replace_rows(DATA / f"{table}.csv", played(setting))
            print(label, flush=True)
