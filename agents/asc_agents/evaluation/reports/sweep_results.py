"""The outcome of a sweep, as text, LaTeX, a figure and files."""

import collections
import functools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asc_agents.evaluation.reports.notes import notes_of_all
from asc_agents.evaluation.reports.results import Results
from asc_agents.support.outputs import one_line, print_files, printable, write_csv, write_each, write_json
from asc_gym import CustomApplication
from asc_gym.support.storage import write_atomically
from asc_gym.support.users_code import name_of

STORE = "finished"
_LONGEST_LABEL = 50
_MOST_ITEMS = 20


def sweep_files(folder: Path) -> list[Path]:
    return [
        *(folder / name for name in ("results.json", "episodes.csv", "summary.csv", "tables.tex")),
        *print_files(folder),
        folder / STORE / f"{'0' * 32}.json",  # as long as the store's names
    ]


@dataclass(frozen=True, repr=False)
class SweepResults:
    """`points` has the results at each of the `values`. Print it for their tables."""

    parameter: str
    values: Sequence[Any]
    points: Sequence[Results]

    @property
    def labels(self) -> list[Any]:
        """The values, each as something that a file can hold. Objects that read alike get their position, from 1."""
        labels = list(map(_label, self.values))
        repeats = collections.Counter(labels)
        for index, label in enumerate(labels):
            if isinstance(label, str) and repeats[label] > 1:
                labels[index] = f"{label} #{index + 1}"
        return labels

    @property
    def notes(self) -> list[str]:
        """Whatever is not as it was asked for, at any value."""
        return notes_of_all([(f"{self.parameter} = {label}", point) for label, point in self._pairs()])

    def __repr__(self) -> str:
        return "\n\n".join(f"{self.parameter} = {label}\n{point!r}" for label, point in self._pairs())

    def __str__(self) -> str:
        return printable(repr(self))

    def latex(self) -> str:
        """A table for each value."""
        return "\n".join(
            f"% {one_line(f'{self.parameter} = {label}')}\n{point.latex()}" for label, point in self._pairs()
        )

    def figure(self) -> Any:
        """Each policy's total utility and gap against the parameter, as a Matplotlib figure."""
        from asc_agents.evaluation.reports.figures import sweep_figure

        return sweep_figure(self.parameter, self.labels, self.points)

    def write_tables(self, folder: Path, settings: dict[str, Any]) -> None:
        summaries = self._rows(Results.summary_rows)
        episodes = self._rows(lambda point: point.episode_rows(with_association=True))
        report = self.points[0].header() | {"notes": self.notes, "settings": settings}
        write_each(
            [
                lambda: write_json(folder / "results.json", report | {"summaries": summaries, "episodes": episodes}),
                lambda: write_csv(folder / "episodes.csv", self._rows(Results.episode_rows)),
                lambda: write_csv(folder / "summary.csv", summaries),
                lambda: write_atomically(folder / "tables.tex", self.latex()),
            ]
        )

    def _pairs(self) -> list[tuple[Any, Results]]:
        return list(zip(self.labels, self.points, strict=True))

    def _rows(self, read: Callable[[Results], list[dict[str, Any]]]) -> list[dict[str, Any]]:
        return [
            {"parameter": self.parameter, "value": label} | row for label, point in self._pairs() for row in read(point)
        ]


def _label(value: Any) -> Any:
    """Return a number or a text as it is, and anything else as a short text or a tuple of labels."""
    if hasattr(value, "tolist") and np.size(value) <= _MOST_ITEMS:
        value = value.tolist()
    if isinstance(value, int | float | str | None):
        return value
    if isinstance(value, list | tuple) and len(value) <= _MOST_ITEMS:
        items = tuple(map(_label, value))
        if all(isinstance(item, numbers.Real | str) for item in value):
            return items
        return _shortened(", ".join(map(str, items)))
    return _shortened(_described(value))


def _described(value: Any) -> str:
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
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."
