"""Writes the tables of scores in docs/data. Every score is on test seeds, and every agent is also played untrained.

Usage: python benchmarks/scores.py FOLDER TABLE [PATTERN]. FOLDER holds the public files that the docs name; a missing
file's settings are left out. Only the settings whose "ENV UTILITY SETTING" matches PATTERN are played and replaced.
"""

import csv
import fnmatch
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import asc_gym
from asc_agents import Policy, evaluate
from asc_agents.lineups.table import LINEUPS
from asc_agents.support.outputs import write_csv
from proofs import CITIES, DATA, detector, transceivers
from system_models import models
from tuning import SEARCHES, tune

OFFLINE, ONLINE, MOBILE = "ASC-v0", "ASC-Online-v0", "ASC-Mobile-v0"
PAPERS, UTILITIES = ("concave", "general"), ("concave", "general", "threshold")
SIMPLE = ("random", "nearest", "strongest", "greedy")
STRONG = {
    OFFLINE: ("kurtosis", "max-regret", "price", "local-search", "ppo-plain", "ppo"),
    ONLINE: ("price", "lookahead", "ppo"),
    MOBILE: ("a3", "a3-load", "hysteresis", "lookahead", "market", "ppo-plain", "ppo"),
}
BEST_HEURISTIC = {OFFLINE: "local-search", ONLINE: "lookahead", MOBILE: "market"}
KEY = ("env", "utility", "setting")


class Setting(NamedTuple):
    """`policies` is a list or dict of them, or a function that makes one. Without `options`, the name is a suite's."""

    env: str
    utility: str
    name: str
    policies: Any
    options: dict | None = None
    seeds: range = range(30)


def suites(_):
    extra = {OFFLINE: SIMPLE, ONLINE: SIMPLE, MOBILE: ("stay", "strongest", "kurtosis", "greedy", "a3@3")}
    for env, strong in STRONG.items():
        for utility in UTILITIES:
            yield Setting(env, utility, "mobile-v1" if env == MOBILE else "default-v1", (*extra[env], *strong))


def transfer(_):
    """`asc-evaluate --figure` draws docs/images/transfer.png, without the untrained agents."""
    yield Setting(OFFLINE, "threshold", "transfer-v1", ("kurtosis", *STRONG[OFFLINE][2:]))


def other_settings(folder):
    changes = {"N = 40": {"n_devices": 40}, "N = 200": {"n_devices": 200}, "M = 4": {"n_stations": 4}}
    changes |= {"M = 20": {"n_stations": 20}, "5 ms delay": {"max_delay_s": 0.005}}
    changes |= {"0.5 mJ energy": {"energy_budget_j": 5e-4}, "sparse-v1": None, "large-v2": None}
    for city, (file, center) in CITIES.items():
        if (folder / file).exists():
            changes[city] = {"layout": asc_gym.load_layout(folder / file, center=center, side_m=1000)}
    if (users := folder / "users-melbcbd-generated.csv").exists():
        file, center = CITIES["Melbourne"]
        changes["Melbourne, its 413 users"] = {"layout": asc_gym.load_layout(folder / file, users, center=center)}
    for utility in PAPERS:
        yield from (Setting(OFFLINE, utility, name, STRONG[OFFLINE], options) for name, options in changes.items())
        yield Setting(ONLINE, utility, "3 hotspots", ("greedy", *STRONG[ONLINE]), {"hotspots": 3})
    yield Setting(ONLINE, "threshold", "seeds 100 to 499", STRONG[ONLINE], {}, range(100, 500))


def codec(folder):
    from asc_agents.learning.files import locate_agent

    for env in STRONG if (options := detector(folder)) else ():
        names = [name for name in STRONG[env] if name.startswith("ppo")]
        others = {f"{name}, {kind}": locate_agent(name, env, kind) for name in names for kind in UTILITIES[1:]}
        policies = {name: name for name in (*STRONG[env], *LINEUPS[env].shipped)} | others
        yield Setting(env, "concave", "detector codec", policies, options, range(10 if env == MOBILE else 30))

    for name, options in transceivers(folder):
        for env, strong in STRONG.items():
            baselines = ("tc", "fsc", "sc", "arb", "nearest") if (env, name) == (OFFLINE, "fashion-mnist") else ()
            policies = tuple(dict.fromkeys((*baselines, *strong, *LINEUPS[env].shipped)))
            yield Setting(env, "concave", name, policies, options, range(10 if env == MOBILE else 30))


def system_models(folder):
    """No heuristic is tuned, and no agent trained again."""
    for env, policies in STRONG.items():
        for name, options in list(models(folder))[1:]:
            yield Setting(env, "concave", name, policies, options, range(10 if env == MOBILE else 30))


def costs_and_speeds(_):
    """The heuristics are tuned anew for each setting, on 8 validation scenarios."""
    changes = {f"cost {cost:g}": {"handover_cost": cost} for cost in (0.03, 0.05, 0.2, 0.5, 2)}
    changes |= {f"{speed} km/h": {"speeds_kmh": speed} for speed in (3, 30, 120)}
    for name, options in changes.items():

        def policies(options=options):
            tuned = {rule: kind(**tune(rule, 8, **options)[0]) for rule, (kind, _) in SEARCHES.items()}
            return {"stay": "stay", "greedy": "greedy", **tuned, "ppo-plain": "ppo-plain", "ppo": "ppo"}

        yield Setting(MOBILE, "concave", name, policies, options, range(10))


class GreedyAtOnce(Policy):
    """The rule of `greedy`, but no device sees another's move in this slot. Each takes its own with a `chance`."""

    def __init__(self, chance):
        self.chance = chance

    def act(self, observation):
        now = self.env.arrived
        lead = now.gains.max(axis=1) - now.gains[np.arange(len(now.gains)), now.association]
        moves = (lead > now.handover_cost) & (self.rng.random(len(lead)) < self.chance)
        return np.where(moves, now.gains.argmax(axis=1), now.association)


def at_once(_):
    policies = {f"greedy at once, chance {chance:g}": GreedyAtOnce(chance) for chance in (1, 0.75, 0.5, 0.25)}
    policies |= {name: name for name in ("greedy", "market", "ppo-plain")}
    for cost in (0.03, 0.5):
        yield Setting(MOBILE, "concave", f"cost {cost:g}", policies, {"handover_cost": cost}, range(10))


TABLES = {
    table.__name__.replace("_", "-"): table
    for table in (suites, transfer, other_settings, codec, system_models, costs_and_speeds, at_once)
}


def played(setting):
    policies = setting.policies() if callable(setting.policies) else setting.policies
    arguments = {"env": setting.env, "untrained": True, "baseline": BEST_HEURISTIC[setting.env]}
    if setting.options is None:
        results = evaluate(policies, suite=setting.name, utility=setting.utility, **arguments)
    else:
        generator = asc_gym.MobileScenarioGenerator if setting.env == MOBILE else asc_gym.ScenarioGenerator
        results = evaluate(
            policies, generator(utility=setting.utility, **setting.options), seeds=setting.seeds, **arguments
        )
    for name, own in getattr(results, "settings", {setting.name: results}).items():
        yield from (row_of(setting, name, summary) for summary in own.summaries)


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
        groups |= {key: [] for key in {tuple(row[name] for name in KEY): None for row in rows}}
        for row in rows:
            groups[tuple(row[name] for name in KEY)].append({name: _value(cell) for name, cell in row.items()})
    write_csv(path, [row for rows in groups.values() for row in rows])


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
            replace_rows(DATA / f"{table}.csv", list(played(setting)))
            print(label, flush=True)
