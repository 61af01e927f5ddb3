"""The scores of built-in policies that a suite ships.

The folder `suites/scores` has a file for each suite and split. Under "ID UTILITY SETTING", it has some fields of each
policy's episodes: `information`, and a list with an entry per scenario for `total_utility`, `served`, `fairness`, the
`DEVICE_STATISTICS` and each of the `measures`. tools/baselines.py writes those files.
"""

import functools
import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from asc_agents.evaluation.cases import Case, Comparison
from asc_agents.evaluation.entrants import BEFORE_TRAINING
from asc_agents.evaluation.episode import DEVICE_STATISTICS, Episode
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.suite import FOLDER, read_suite, settings_of
from asc_agents.learning.files import how_shipped_learned
from asc_gym.errors import AscError, brief, choices
from asc_gym.tasks import full_id


def scores_path(suite: str, split: str) -> Path:
    return FOLDER / "scores" / f"{suite}.{split}.json"


def table_key(env_id: str, utility: object, setting: str) -> str:
    return f"{full_id(env_id)} {utility} {setting}"


def shipped_results(name: str, point: Sequence[Case], index: int, comparison: Comparison) -> Results:
    """Return a built-in policy's row in one setting, and with `untrained` also that of an agent's first weights."""
    if comparison.suite is None:
        raise AscError(f"only a suite has stored scores of {name}; name a suite, or play it among the policies")
    env_id = full_id(comparison.env_id)
    utility = point[0].source.utility
    setting = list(settings_of(read_suite(comparison.suite)))[index]
    rows = _tables(comparison.suite, comparison.split).get(table_key(env_id, utility, setting), {})
    if name not in rows:
        offer = choices(name, list(rows)) + ", or play it" if rows else "play it"
        raise AscError(
            f"the {comparison.split} split of {comparison.suite} stores no scores of {brief(name)} in "
            f"{env_id}; {offer} among the policies"
        )
    names = [name]
    if comparison.untrained and name + BEFORE_TRAINING in rows:
        names.insert(0, name + BEFORE_TRAINING)

    learned = {own: how_shipped_learned(own, env_id, utility) for own in names}
    episodes = []
    for place, case in enumerate(point):
        assert case.yardstick is not None
        for own in names:
            row = rows[own]
            episode = Episode(
                scenario=case.label,
                policy=own,
                total_utility=row["total_utility"][place],
                optimum=None,
                upper_bound=math.nan,
                seconds=math.nan,  # a time from another machine would not compare
                served=row["served"][place],
                fairness=_or_nan(row["fairness"][place]),
                association=[],
                measures={measure: _or_nan(values[place]) for measure, values in row["measures"].items()},
                information=row["information"],
                env=env_id,
                learned=learned[own],
            )
            statistics: dict[str, Any] = {name: _or_nan(row[name][place]) for name in DEVICE_STATISTICS}
            episodes.append(replace(episode, **statistics).against(case.yardstick))
    return Results(env_id, episodes, baseline=None, split=comparison.split, suite=comparison.suite)


@functools.lru_cache(maxsize=4)
def _tables(suite: str, split: str) -> dict[str, dict[str, Any]]:
    path = scores_path(suite, split)
    return json.loads(path.read_text()) if path.exists() else {}


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
