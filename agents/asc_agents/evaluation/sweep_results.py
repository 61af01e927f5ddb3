"""The outcome of a sweep, as text, LaTeX, a figure and files."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asc_agents.evaluation.results import Results
from asc_agents.support.outputs import one_line, print_files, write_csv
from asc_gym.support.storage import write_atomically
from asc_gym.support.users_code import name_of

STORE = "finished"


def sweep_files(folder: Path) -> list[Path]:
    return [
        *(folder / name for name in ("results.json", "episodes.csv", "summary.csv", "tables.tex")),
        *print_files(folder),
    ]


@dataclass(frozen=True, repr=False)
class SweepResults:
    """`points` has the results at each of the `values`. Print it for their tables."""

    parameter: str
    values: Sequence[Any]
    points: Sequence[Results]

    @property
    def labels(self) -> list[Any]:
        """The values, each as something that a file can hold."""
        return list(map(_label, self.values))

    def __repr__(self) -> str:
        return "\n\n".join(f"{self.parameter} = {label}\n{point}" for label, point in self._pairs())

    def latex(self) -> str:
        """A table for each value."""
        return "\n".join(
            f"% {one_line(f'{self.parameter} = {label}')}\n{point.latex()}" for label, point in self._pairs()
        )

    def figure(self) -> Any:
        """Each policy's total utility and gap against the parameter, as a Matplotlib figure."""
        from asc_agents.evaluation.figures import sweep_figure

        return sweep_figure(self.parameter, self.labels, self.points)

    def write_tables(self, folder: Path, settings: dict[str, Any]) -> None:
        summaries = self._rows(Results.summary_rows)
        episodes = self._rows(lambda point: point.episode_rows(with_association=True))
        report = self.points[0].header() | {"settings": settings, "summaries": summaries, "episodes": episodes}
        write_atomically(folder / "results.json", json.dumps(report) + "\n")
        write_csv(folder / "episodes.csv", self._rows(Results.episode_rows))
        write_csv(folder / "summary.csv", summaries)
        write_atomically(folder / "tables.tex", self.latex())

    def _pairs(self) -> list[tuple[Any, Results]]:
        return list(zip(self.labels, self.points, strict=True))

    def _rows(self, read: Callable[[Results], list[dict[str, Any]]]) -> list[dict[str, Any]]:
        return [
            {"parameter": self.parameter, "value": label} | row for label, point in self._pairs() for row in read(point)
        ]


def _label(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(map(_label, value))
    if hasattr(value, "tolist"):
        return _label(value.tolist())
    return value if isinstance(value, int | float | str | None) else name_of(value) if callable(value) else repr(value)
