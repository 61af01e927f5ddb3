"""Rows that join a comparison without being played: a suite's own scores, and those of earlier results.

The folder `suites/scores` has a file for each suite and split. Under "ID UTILITY SETTING", it has each built-in
policy's `ShippedRow`. benchmarks/baselines.py writes those files.
"""

import functools
import json
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypedDict

from asc_agents.evaluation.cases import Case, Comparison, Episode, Play
from asc_agents.evaluation.entrants import BEFORE_TRAINING
from asc_agents.evaluation.reports.loading import load_results
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.transfer import TransferResults
from asc_agents.evaluation.suite import FOLDER, read_suite, settings_of
from asc_gym.errors import AscError, brief, choices
from asc_gym.support.storage import PathLike, located
from asc_gym.tasks import Yardstick, full_id

Stored = PathLike | Results | TransferResults
"""A built-in policy's name, earlier results, or the path of their file."""
_SAME_YARDSTICK = 1e-9  # relative


class ShippedRow(TypedDict):
    """One built-in policy on one setting of a suite. Each list has an entry per scenario."""

    information: str
    learned: str | None
    total_utility: list[float]
    served: list[float]
    fairness: list[float | None]
    measures: dict[str, list[float | None]]


class Joined(NamedTuple):
    """The stored rows of one table."""

    episodes: list[list[Episode]]
    """For each of its cases."""
    notes: list[str]


def listed(stored: Stored | Sequence[Stored] | None) -> tuple[Stored, ...]:
    """Return the option `stored` as a tuple."""
    if stored is None:
        return ()
    return tuple(stored) if isinstance(stored, list | tuple) else (stored,)  # type: ignore[return-value]


def scores_path(suite: str, split: str) -> Path:
    return FOLDER / "scores" / f"{suite}.{split}.json"


def table_key(env_id: str, utility: object, setting: str) -> str:
    return f"{full_id(env_id)} {utility} {setting}"


def joined_rows(points: Sequence[Sequence[Case]], comparison: Comparison) -> list[Joined]:
    """Return the stored rows of each table. Rows of other scenarios, or of another suite's yardstick, are refused."""
    joined = [Joined([[] for _ in point], []) for point in points]
    for item in comparison.stored:
        is_file = isinstance(item, os.PathLike) or (isinstance(item, str) and item.lower().endswith((".json", ".csv")))
        earlier = load_results(item) if is_file else item  # type: ignore[arg-type]
        for index, (point, own) in enumerate(zip(points, joined, strict=True)):
            if isinstance(earlier, str):
                by_case = _shipped_episodes(earlier, point, index, comparison)
            else:
                with located(f"stored rows of {item}" if is_file else "stored rows"):
                    results = _table_of(earlier, index, len(points))
                    by_case = _matching_episodes(results, point, comparison)
                own.notes.extend(f"of stored rows: {note}" for note in results.notes)
            for episodes, more in zip(own.episodes, by_case, strict=True):
                episodes.extend(more)
    return joined


def require_same_yardstick(episode: Episode, yardstick: Yardstick) -> None:
    if not math.isclose(episode.yardstick, yardstick.total, rel_tol=_SAME_YARDSTICK):
        raise AscError(
            f"the stored row {episode.policy} has another yardstick in scenario {episode.scenario}, "
            f"{episode.yardstick:.9g} in place of {yardstick.total:.9g}; "
            "use the same utility, suite and time limit for both"
        )


# The scores that a suite ships


@functools.lru_cache(maxsize=4)
def _shipped_scores(suite: str, split: str) -> dict[str, dict[str, ShippedRow]]:
    path = scores_path(suite, split)
    return json.loads(path.read_text()) if path.exists() else {}


def _shipped_episodes(name: str, point: Sequence[Case], index: int, comparison: Comparison) -> list[list[Episode]]:
    """Return a built-in policy's episode in each case, and with `untrained` also that of an agent's first weights."""
    if comparison.suite is None:
        raise AscError(f"only a suite has stored scores of {name}; name a suite, or play it among the policies")
    setting = list(settings_of(read_suite(comparison.suite)))[index]
    key = table_key(comparison.env_id, point[0].source.utility, setting)
    rows = _shipped_scores(comparison.suite, comparison.split).get(key, {})
    if name not in rows:
        offer = choices(name, list(rows)) + ", or play it" if rows else "play it"
        raise AscError(
            f"the {comparison.split} split of {comparison.suite} stores no scores of {brief(name)} in "
            f"{full_id(comparison.env_id)}; {offer} among the policies"
        )
    names = [name]
    if comparison.untrained and name + BEFORE_TRAINING in rows:
        names.insert(0, name + BEFORE_TRAINING)
    env_id = full_id(comparison.env_id)
    return [[_episode(own, rows[own], place, case, env_id) for own in names] for place, case in enumerate(point)]


def _episode(name: str, row: ShippedRow, place: int, case: Case, env_id: str) -> Episode:
    assert case.yardstick is not None
    play = Play(
        total_utility=row["total_utility"][place],
        seconds=math.nan,  # a time from another machine would not compare
        served=row["served"][place],
        fairness=_or_nan(row["fairness"][place]),
        measures={measure: _or_nan(values[place]) for measure, values in row["measures"].items()},
        association=[],
        invalid_actions=0,
        plan=[],
        looked_at=[],
        modules={},
        finished=True,
    )
    episode = Episode.of(case, case.yardstick, play, name, information=row["information"], env=env_id)
    return replace(episode, learned=row["learned"], stored=True)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


# Earlier results


def _table_of(earlier: object, index: int, n_tables: int) -> Results:
    """Return the earlier results of one of a comparison's tables."""
    if not isinstance(earlier, Results | TransferResults):
        raise AscError(
            f"stored takes a built-in name, results or their file, not a {type(earlier).__name__}; "
            "of a sweep, give one of its `points`"
        )
    tables = list(earlier.settings.values()) if isinstance(earlier, TransferResults) else [earlier]
    if len(tables) != n_tables:
        raise AscError(f"they are from other scenarios, in {len(tables)} settings and not {n_tables}")
    return tables[index]


def _matching_episodes(results: Results, point: Sequence[Case], comparison: Comparison) -> list[list[Episode]]:
    """Return the earlier episodes of each case. They may cover more scenarios than the cases, but not fewer."""
    if full_id(results.env) != full_id(comparison.env_id):
        raise AscError(f"they are from {results.env}, which is another task than {comparison.env_id}")
    is_same_split = results.split == comparison.split
    is_same_suite = comparison.suite is not None and results.suite == comparison.suite and is_same_split
    is_portable = all(episode.portable_fingerprint for episode in results.episodes)  # false before asc-gym 1.2

    def identity(record: Case | Episode, label: str | int) -> object:
        if is_same_suite:
            return label
        return record.portable_fingerprint if is_portable else record.fingerprint

    by_identity: dict[object, dict[str | int, list[Episode]]] = {}
    for episode in results.episodes:
        by_identity.setdefault(identity(episode, episode.scenario), {}).setdefault(episode.scenario, []).append(episode)

    by_case = []
    for case in point:
        by_label = by_identity.get(identity(case, case.label), {})
        if len(by_label) > 1:  # one scenario was played with several seeds
            by_label = {label: own for label, own in by_label.items() if label == case.label}
        if not by_label and not is_same_split:
            raise AscError(f"they are from the {results.split} split, not the {comparison.split} split")
        if not by_label:
            doubt = "" if is_portable else f". asc-gym {results.version} knew a scenario only on one type of processor"
            raise AscError(f"they are from other scenarios: none is the same as scenario {case.label} here{doubt}")
        (episodes,) = by_label.values()
        if case.yardstick is not None:
            require_same_yardstick(episodes[0], case.yardstick)
        by_case.append(
            [replace(own, scenario=case.label, fingerprint=case.fingerprint, plan=[], stored=True) for own in episodes]
        )
    return by_case
