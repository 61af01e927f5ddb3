"""Reads scores from the suites' stored baselines and from the files in docs/data."""

import csv
import dataclasses
import functools
import json
import statistics
from pathlib import Path
from typing import NamedTuple

from asc_agents import evaluate
from asc_agents.evaluation.entrants import BEFORE_TRAINING
from asc_agents.evaluation.suite import read_suite, settings_of
from asc_agents.evaluation.suite_scores import scores_path, table_key

DATA = Path(__file__).parent.parent / "data"
SOLVERS_PLAN = "best plan in hindsight"
MAIN_SUITES = {
    "ASC-v0": "default-v1",
    "ASC-Online-v0": "default-v1",
    "ASC-Mobile-v0": "mobile-v1",
    "ASC-Interference-v1": "interference-v2",
    "ASC-Mobile-Interference-v0": "mobile-interference-v1",
}


class Score(NamedTuple):
    """One policy's mean share in one setting, in percent."""

    env: str
    utility: str
    setting: str
    policy: str
    share: float


def rows_of(file):
    return list(csv.DictReader((DATA / file).read_text("utf-8").splitlines()))


def file_scores(file):
    return [
        Score(row["env"], row["utility"], row["setting"], row["policy"], float(row["share"])) for row in rows_of(file)
    ]


def suite_scores(env, utility, suite=None):
    """Return each built-in policy's score in each setting of a suite, and that of the solver's stored plans."""
    suite = suite or MAIN_SUITES[env]
    scores = []
    for name, setting in settings_of(read_suite(suite)).items():
        if table_key(env, utility, name) not in _stored_tables(suite):
            continue
        results = _stored_results(env, utility, suite)
        shares = {row.policy: row.share for row in getattr(results, "settings", {name: results})[name].summaries}
        entries = setting[utility]
        if "best" in entries[0]:
            shares[SOLVERS_PLAN] = statistics.mean(entry["best"] / entry["upper_bound"] for entry in entries)
        scores += [Score(env, utility, name, policy, 100 * share) for policy, share in shares.items()]
    return scores


@functools.cache
def _stored_tables(suite):
    return json.loads(scores_path(suite, "test").read_text("utf-8"))


def information(env, policy):
    """Return what a stored policy knew on a task's main suite."""
    suite = MAIN_SUITES[env]
    return _stored_tables(suite)[table_key(env, "concave", suite)][policy]["information"]


def stored_policies(env, utility, suite=None):
    """Return the names that a suite stores, by default the task's main one. There are none if it lacks the utility."""
    suite = suite or MAIN_SUITES[env]
    first_setting, *_ = settings_of(read_suite(suite))
    names = _stored_tables(suite).get(table_key(env, utility, first_setting), ())
    return [name for name in names if not name.endswith(BEFORE_TRAINING)]


@functools.cache
def _stored_results(env, utility, suite):
    stored = stored_policies(env, utility, suite)
    return evaluate([], env=env, suite=suite, utility=utility, stored=stored, untrained=True)


@functools.cache
def suite_results(env, utility):
    """Return a comparison of all stored policies on a task's main suite, with the best heuristic as its baseline.

    Where the agents are local, so is that heuristic.
    """
    stored = stored_policies(env, utility)
    results = _stored_results(env, utility, MAIN_SUITES[env])
    heuristics = [row for row in results.summaries if row.learned is None and row.policy in stored]
    heuristics = [row for row in heuristics if row.information == "local"] or heuristics
    best = max(heuristics, key=lambda row: row.share)
    return dataclasses.replace(results, baseline=best.policy)
