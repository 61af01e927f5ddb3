"""The outcome of a sweep, as text, LaTeX, a figure and files."""

import collections
import functools
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar, cast

import numpy as np

from asc_agents.evaluation.reports.devices import stacked
from asc_agents.evaluation.reports.notes import notes_of_all
from asc_agents.evaluation.reports.results import Results, Row
from asc_agents.support.outputs import print_files, printable, write_csv, write_each, write_json
from asc_gym import CustomApplication
from asc_gym.errors import one_line
from asc_gym.support.storage import write_atomically
from asc_gym.support.users_code import name_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

STORE = "finished"  # the subfolder that keeps a sweep's finished work
_EXAMPLE_STORE_FILE = f"{'0' * 32}.json"  # as long as the store's names
RESULTS_FILE = "results.json"
_TABLE_FILES = (RESULTS_FILE, "episodes.csv", "summary.csv", "tables.tex")
_LONGEST_LABEL = 50
_MOST_ITEMS_IN_LABEL = 20
_ELLIPSIS = "..."

Value = TypeVar("Value")
"""The type of the swept values."""
Label: TypeAlias = int | float | str | tuple["Label", ...] | None
"""A swept value as a file can hold it."""


def sweep_files(folder: Path) -> list[Path]:
    """Return the files that a sweep writes to its folder, with one example for those of its store."""
    tables = [folder / name for name in _TABLE_FILES]
    return [*tables, *print_files(folder), folder / STORE / _EXAMPLE_STORE_FILE]


@dataclass(frozen=True, repr=False)
class SweepResults(Generic[Value]):
    """`points` has the results at each of the `values`. Print it for their tables."""

    parameter: str
    values: Sequence[Value]
    points: Sequence[Results]

    @property
    def labels(self) -> list[Label]:
        """The values, each as something that a file can hold. Objects that read alike get their position, from 1."""
        labels = [_label(value) for value in self.values]
        counts = collections.Counter(labels)
        for index, label in enumerate(labels):
            if isinstance(label, str) and counts[label] > 1 and not isinstance(self.values[index], str):
                labels[index] = f"{label} #{index + 1}"
        return labels

    @property
    def notes(self) -> list[str]:
        """Whatever is not as it was asked for, at any value."""
        return notes_of_all(self._titled_points())

    def __repr__(self) -> str:
        return self.table()

    def __str__(self) -> str:
        return printable(repr(self))

    def table(self, columns: Sequence[str] | None = None) -> str:
        """Return the printed table of each value, with the columns that you pick."""
        return "\n\n".join(f"{title}\n{point.table(columns)}" for title, point in self._titled_points())

    def latex(self, columns: Sequence[str] | None = None) -> str:
        """Return a LaTeX table for each value."""
        return "\n".join(f"% {one_line(title)}\n{point.latex(columns)}" for title, point in self._titled_points())

    def devices(self, rows: Sequence[str] | None = None) -> "pd.DataFrame":
        """Return the `devices` at every value, with a column `value`."""
        return stacked("value", zip(self.labels, (point.devices(rows) for point in self.points), strict=True))

    def figure(self) -> "Figure":
        """Return a Matplotlib figure of each policy's total utility and gap against the parameter."""
        from asc_agents.evaluation.reports.figures import sweep_figure  # it loads Matplotlib

        return sweep_figure(self.parameter, self.labels, self.points)

    def write_tables(self, folder: Path, settings: Mapping[str, object], columns: Sequence[str] | None = None) -> None:
        """Write the JSON, CSV and LaTeX files to the folder. The JSON also records the `settings`."""
        summaries = self._rows(Results.summary_rows)
        report = {
            **self.points[0].header(),
            "utility": " or ".join(dict.fromkeys(point.utility for point in self.points)),
            "notes": self.notes,
            "settings": settings,
            "summaries": summaries,
            "episodes": self._rows(lambda point: point.episode_rows(with_association=True)),
        }
        write_each(
            [
                lambda: write_json(folder / RESULTS_FILE, report),
                lambda: write_csv(folder / "episodes.csv", self._rows(Results.episode_rows)),
                lambda: write_csv(folder / "summary.csv", summaries),
                lambda: write_atomically(folder / "tables.tex", self.latex(columns)),
            ]
        )

    def _titled_points(self) -> list[tuple[str, Results]]:
        """Return each point with a title such as "n_devices = 50"."""
        return [(f"{self.parameter} = {label}", point) for label, point in zip(self.labels, self.points, strict=True)]

    def _rows(self, rows_of: Callable[[Results], list[Row]]) -> list[Row]:
        """Return the rows of every point, each with the parameter and its value in front."""
        rows: list[Row] = []
        for label, point in zip(self.labels, self.points, strict=True):
            rows += [{"parameter": self.parameter, "value": label, **row} for row in rows_of(point)]
        return rows


def _label(value: object) -> Label:
    """Return a number or a text as it is, and anything else as a short text or a tuple of labels."""
    if hasattr(value, "tolist") and np.size(cast(np.ndarray, value)) <= _MOST_ITEMS_IN_LABEL:
        value = value.tolist()
    if isinstance(value, int | float | str | None):
        return value
    if isinstance(value, list | tuple) and len(value) <= _MOST_ITEMS_IN_LABEL:
        items = tuple(map(_label, value))
        if all(isinstance(item, numbers.Real | str) for item in value):
            return items
        return _shortened(", ".join(map(str, items)))
    return _shortened(_described(value))


def _described(value: object) -> str:
    """Describe an object without its address in memory, which would differ from run to run."""
    if isinstance(value, CustomApplication):
        return _described(value.function)
    if isinstance(value, functools.partial):
        arguments = [str(_label(item)) for item in value.args]
        arguments += [f"{name}={_label(item)}" for name, item in value.keywords.items()]
        return f"{name_of(value)}({', '.join(arguments)})"
    if hasattr(value, "__name__"):
        return name_of(value)
    text = repr(value)
    is_readable = len(text) <= _LONGEST_LABEL and " at 0x" not in text and "\n" not in text
    return text if is_readable else type(value).__name__


def _shortened(text: str) -> str:
    if len(text) <= _LONGEST_LABEL:
        return text
    return text[: _LONGEST_LABEL - len(_ELLIPSIS)] + _ELLIPSIS
