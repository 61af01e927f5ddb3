"""A run's logs: progress.csv, TensorBoard events and the learning curve."""

import contextlib
import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from torch.utils.tensorboard import SummaryWriter

from asc_agents.support.outputs import save_figure, write_csv

_REDRAW_S = 10  # a drawing can take longer than a short run's segment


class Logs:
    """A log that cannot be written gets one warning and is tried again, but never ends the run.

    The checkpoint holds the history. So a resume writes progress.csv and the curve again, and drops whatever was logged
    after the checkpoint.
    """

    def __init__(self, folder: Path, history: list[dict[str, Any]]) -> None:
        self._folder = folder
        self._drawn_at = time.monotonic()
        self._undrawn: list[dict[str, Any]] = []
        self._failed: set[str] = set()
        self._events: SummaryWriter | None = None
        first_new_step = history[-1]["step"] + 1 if history else 0
        with self._writing("tensorboard"):
            self._events = SummaryWriter(str(folder / "tensorboard"), purge_step=first_new_step)

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # TensorBoard and Matplotlib raise many types
            if name not in self._failed:
                self._failed.add(name)
                logging.getLogger("asc_gym").warning("warning: training goes on without its log %s: %s", name, error)

    def add_events(self, row: dict[str, Any]) -> None:
        if self._events is None or "tensorboard" in self._failed:  # its writer's thread does not recover
            return
        with self._writing("tensorboard"):
            for name, value in row.items():
                if name != "step":
                    self._events.add_scalar(name, value, row["step"])
            self._events.flush()

    def write_files(self, history: list[dict[str, Any]]) -> None:
        with self._writing("progress.csv"):
            write_csv(self._folder / "progress.csv", history)
        self._undrawn = list(history)
        if time.monotonic() - self._drawn_at > _REDRAW_S:
            self._draw()

    def _draw(self) -> None:
        with self._writing("curve.png"):
            save_figure(_curve(self._undrawn), self._folder / "curve.png", dpi=110)
        self._undrawn = []
        self._drawn_at = time.monotonic()

    def close(self) -> None:
        if self._events is not None:
            with self._writing("tensorboard"):
                self._events.close()
        if self._undrawn:
            self._draw()


def _curve(history: list[dict[str, Any]]) -> Figure:
    """Draw the validation gap against the steps."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    gaps = [max(100 * row["validation_gap"], 1e-4) for row in history]
    axes.semilogy([row["step"] / 1000 for row in history], gaps, marker="o", markersize=3, color="#0072B2")
    axes.set(xlabel="Environment steps (thousands)", ylabel="Validation gap (%)")
    axes.yaxis.set_major_formatter("{x:g}")
    if max(gaps) < 10 * min(gaps):
        axes.yaxis.set_minor_formatter("{x:g}")
    axes.grid(which="both", alpha=0.3)
    return figure
