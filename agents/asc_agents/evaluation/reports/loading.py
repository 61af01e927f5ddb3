"""Opens the results files of this and of earlier releases."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asc_agents.evaluation.episode import DEVICE_STATISTICS, Episode
from asc_agents.evaluation.reports.results import FORMAT, Results
from asc_agents.evaluation.reports.sweep_results import SweepResults
from asc_agents.evaluation.reports.transfer import TransferResults
from asc_gym.errors import AscError
from asc_gym.scenario import TEST
from asc_gym.support.documents import parse_own_json
from asc_gym.support.storage import PathLike, located, read_bytes
from asc_gym.tasks import present_id, task_of

_MAX_FILE_BYTES = 2**30
_NUMBERS = ("total_utility", "upper_bound", "seconds", "served", "fairness")
_WITHOUT_BOUND = {"optimum": None, "upper_bound": math.inf}

JsonObject = Mapping[str, Any]


def load_results(path: PathLike) -> Results | TransferResults | SweepResults[object]:
    """Open the JSON file of `--json`, of `results.save` or of a sweep, also one that an earlier release wrote.

    The result has its tables and its figure, and `evaluate(..., stored=[result])` joins its rows to others. That also
    gives it the scenarios, which `devices`, `cdf` and `plan` need.
    """
    with located(path):
        if Path(path).suffix.lower() == ".csv":
            raise AscError("a CSV file does not hold a whole result; open the file of --json or of results.save")
        report = parse_own_json(read_bytes(path, _MAX_FILE_BYTES), "a results file", FORMAT)
        try:
            return _results_of(report)
        except KeyError as error:
            raise AscError(f"not a whole results file: the field {error} is missing") from None
        except AscError:
            raise
        except (AttributeError, IndexError, TypeError, ValueError) as error:
            raise AscError(f"the results file is damaged: {error}") from None


def _results_of(report: JsonObject) -> Results | TransferResults | SweepResults[object]:
    rows = report["episodes"]
    if report["format"] < FORMAT:
        rows = [_upgraded(row, report) for row in rows]
    first = rows[0]
    if "parameter" in first:
        points = _tables(rows, "value")
        values = [_hashable(own[0]["value"]) for own in points]
        return SweepResults(first["parameter"], values, [_point(report, own) for own in points])
    if "setting" in first:
        return TransferResults({str(own[0]["setting"]): _point(report, own) for own in _tables(rows, "setting")})
    return _point(report, rows)


def _upgraded(row: JsonObject, report: JsonObject) -> JsonObject:
    """Return an episode of format 1 with its rounded fingerprint, and with its utility where the file tells it."""
    swept = row["value"] if row.get("parameter") == "utility" else None
    utility = swept or report.get("settings", {}).get("utility")
    return {**row, "fingerprint": row.get("portable_fingerprint") or row.get("fingerprint"), "utility_name": utility}


def _tables(rows: list[JsonObject], column: str) -> list[list[JsonObject]]:
    """Return the rows of each table. The next begins where the column changes, or where an episode comes again."""
    tables: list[list[JsonObject]] = []
    seen: set[object] = set()
    for row in rows:
        episode = (row["scenario"], row["policy"], row.get("run"))
        if not tables or row[column] != tables[-1][0][column] or episode in seen:
            tables.append([])
            seen.clear()
        tables[-1].append(row)
        seen.add(episode)
    return tables


def _hashable(value: object) -> object:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _point(report: JsonObject, rows: list[JsonObject]) -> Results:
    """Return the results of one table."""
    measures = [measure.name for measure in task_of(present_id(report["env"])).judge.measures]
    own_notes = rows[0].get("notes")  # files of version 1 have only those of the whole report
    notes = report.get("notes", ()) if own_notes is None else filter(None, own_notes.split(" | "))
    results = Results(
        env=report["env"],
        episodes=[_episode(row, measures) for row in rows],
        baseline=report["baseline"],
        notes=tuple(notes),
        split=report.get("split", TEST),
        suite=report.get("suite") or report.get("settings", {}).get("suite"),
        version=report["versions"]["asc-gym"],
        each_seed=report["each_seed"] if "each_seed" in report else _has_folder_of_seeds(rows),
    )
    repr(results)  # rows that do not fit together fail now, and not at some later use
    return results


def _has_folder_of_seeds(rows: list[JsonObject]) -> bool:
    """In format 1, each seed of a folder has its own row."""
    return any(row.get("group") not in (None, row["policy"]) for row in rows)


def _episode(row: JsonObject, measure_names: list[str]) -> Episode:
    if row.get("best_known") is not None:
        row = {**_WITHOUT_BOUND, **row}
    fields = {field.name: row[field.name] for field in dataclasses.fields(Episode) if field.name in row}
    fields |= {name: _number(row[name]) for name in _NUMBERS}
    fields |= {name: _number(row.get(name)) for name in DEVICE_STATISTICS}  # format 1 has none
    fields["measures"] = {name: _number(row[name]) for name in measure_names}
    return Episode(**fields)


def _number(value: float | str | None) -> float:
    """Return a number of a JSON file, in which null stands for NaN."""
    return math.nan if value is None else float(value)
