"""One scenario parameter at several values."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asc_agents.evaluation.results import Results
from asc_agents.support.outputs import one_line, save_figure, write_csv
from asc_gym.support.storage import write_atomically

STORE = "finished"


def sweep_files(folder: Path) -> list[Path]:
    return [folder / name for name in ("results.json", "episodes.csv", "summary.csv", "tables.tex")] + print_files(
        folder
    )


def print_files(folder: Path, name: str = "figure") -> list[Path]:
    return [folder / f"{name}.{suffix}" for suffix in ("png", "pdf")]


def sweep_text(parameter: str, values: Sequence[Any], points: Sequence[Results]) -> str:
    return "\n\n".join(f"{parameter} = {value}\n{point}" for value, point in zip(values, points, strict=True))


def write_sweep(
    folder: Path, parameter: str, values: Sequence[Any], points: Sequence[Results], settings: dict[str, Any]
) -> None:
    """results.json, episodes.csv, summary.csv and tables.tex."""
    pairs = list(zip(values, points, strict=True))

    def rows(read: Any) -> list[dict[str, Any]]:
        return [{"parameter": parameter, "value": value} | row for value, point in pairs for row in read(point)]

    summaries = rows(Results.summary_rows)
    episodes = rows(lambda point: point.episode_rows(with_association=True))
    report = points[0].header() | {"settings": settings, "summaries": summaries, "episodes": episodes}
    write_atomically(folder / "results.json", json.dumps(report) + "\n")
    write_csv(folder / "episodes.csv", rows(Results.episode_rows))
    write_csv(folder / "summary.csv", summaries)
    tables = (f"% {parameter} = {one_line(value)}\n{point.latex()}" for value, point in pairs)
    write_atomically(folder / "tables.tex", "\n".join(tables))


def save_for_print(figure: Any, folder: Path, name: str = "figure") -> None:
    for path in print_files(folder, name):
        save_figure(figure, path)
