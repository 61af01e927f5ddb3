"""Rows that join a comparison without being played: a suite's own scores, and those of earlier results."""

import collections
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from asc_agents.evaluation.cases import Case, Comparison
from asc_agents.evaluation.episode import Episode
from asc_agents.evaluation.reports.loading import load_results
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.transfer import TransferResults
from asc_agents.evaluation.suite_scores import shipped_results
from asc_agents.support.fingerprint import EXACT_LENGTH
from asc_gym.errors import AscError
from asc_gym.support.storage import PathLike, located
from asc_gym.tasks import TASKS, Yardstick, full_id

Stored = PathLike | Results | TransferResults
"""A built-in policy's name, earlier results, or the path of their file."""
_SAME_YARDSTICK = 1e-9  # relative


class Joined(NamedTuple):
    """The stored rows of one table."""

    episodes: list[list[Episode]]
    """For each of its cases."""
    notes: list[str]

    @property
    def rows(self) -> list[str]:
        return row_names(self.episodes[0])


def row_names(episodes: Sequence[Episode]) -> list[str]:
    """Return the rows that some episodes make, each once."""
    return list(dict.fromkeys(name for episode in episodes for name in (episode.group, episode.policy) if name))


def listed(stored: Stored | Sequence[Stored] | None) -> tuple[Stored, ...]:
    """Return the option `stored` as a tuple."""
    if stored is None:
        return ()
    return tuple(stored) if isinstance(stored, list | tuple) else (stored,)  # type: ignore[return-value]


def joined_rows(points: Sequence[Sequence[Case]], comparison: Comparison) -> list[Joined]:
    """Return the stored rows of each table. Rows of other scenarios, or of another suite's yardstick, are refused."""
    joined = [Joined([[] for _ in point], []) for point in points]
    for item in comparison.stored:
        is_file = isinstance(item, os.PathLike) or (isinstance(item, str) and item.lower().endswith((".json", ".csv")))
        earlier = load_results(item) if is_file else item  # type: ignore[arg-type]
        for index, (point, own) in enumerate(zip(points, joined, strict=True)):
            with located(f"stored rows of {item}" if is_file else "stored rows"):
                if isinstance(earlier, str):
                    results = shipped_results(earlier, point, index, comparison)
                else:
                    results = _table_of(earlier, index, len(points))
                by_case = _matching_episodes(results, point, comparison)
            require_other_rows(row_names(by_case[0]), own.rows)
            own.notes.extend(f"of stored rows: {note}" for note in results.notes)
            for episodes, more in zip(own.episodes, by_case, strict=True):
                episodes.extend(more)
    return joined


def require_other_rows(names: Sequence[str], stored_names: Sequence[str]) -> None:
    for name in names:
        if name in stored_names:
            raise AscError(f"the row {name} is stored and would appear twice; leave one out, or give it another name")


def require_same_yardstick(episode: Episode, yardstick: Yardstick) -> None:
    if not math.isclose(episode.yardstick, yardstick.total, rel_tol=_SAME_YARDSTICK):
        raise AscError(
            f"the stored row {episode.policy} has another yardstick in scenario {episode.scenario}, "
            f"{episode.yardstick:.9g} in place of {yardstick.total:.9g}; "
            "use the same utility, suite and time limit for both"
        )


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
    if results.env not in TASKS or full_id(results.env) != full_id(comparison.env_id):
        raise AscError(f"they are from {results.env}, which is another task than {comparison.env_id}")
    is_same_split = results.split == comparison.split
    is_same_suite = comparison.suite is not None and results.suite == comparison.suite and is_same_split
    by_label: dict[str | int, list[Episode]] = {}
    labels_by_fingerprint: dict[str | None, dict[str | int, None]] = collections.defaultdict(dict)
    for episode in results.episodes:
        by_label.setdefault(episode.scenario, []).append(episode)
        labels_by_fingerprint[episode.fingerprint][episode.scenario] = None
    # Files of format 1 hold an exact fingerprint where they have no other. That of a user's function counted its
    # answers at further places, so there the label and the yardstick must tell.
    is_exact = len(results.episodes[0].fingerprint or "") == EXACT_LENGTH
    n_plays = collections.Counter(case.fingerprint for case in point)

    by_case = []
    for case in point:
        if is_same_suite or (is_exact and case.has_users_function):
            labels = [case.label] if case.label in by_label else []
        else:
            labels = list(labels_by_fingerprint[case.exact_fingerprint if is_exact else case.fingerprint])
        if not labels and not is_same_split:
            raise AscError(f"they are from the {results.split} split, not the {comparison.split} split")
        if not labels:
            doubt = f". asc-gym {results.version} knew a scenario only on one type of processor" if is_exact else ""
            raise AscError(f"they are from other scenarios: none is the same as scenario {case.label} here{doubt}")
        if len(labels) > 1 or n_plays[case.fingerprint] > 1:  # each play of one scenario needs its own episode
            if case.label not in labels:
                raise AscError(f"they have the scenario, but no episode {case.label} of it; give both the same seeds")
            labels = [case.label]

        episodes = by_label[labels[0]]
        if case.yardstick is not None:
            require_same_yardstick(episodes[0], case.yardstick)
        by_case.append([replace(case.labelled(episode), stored=True) for episode in episodes])
    return by_case
