"""A run's logs: progress.csv, TensorBoard events and the learning curve."""

import contextlib
import logging
import time
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure
from torch.utils.tensorboard import SummaryWriter

from asc_agents.support.outputs import save_figure, write_csv
from asc_agents.training.run_folder import PROGRESS, LogRow
from asc_gym.drawing.figures import plot_text

_REDRAW_S = 10  # a drawing can take longer than a short run's segment
_CURVE_DPI = 110
_SMALLEST_DRAWN_GAP_PERCENT = 1e-4  # a logarithmic axis has no 0


class Logs:
    """Writes a run's logs. One that cannot be written gets one warning and is tried again, but never ends the run.

    The checkpoint holds the history. So a resume writes progress.csv and the curve again, and drops whatever was logged
    after the checkpoint.
    """

    def __init__(self, folder: Path, history: list[LogRow], subject: str) -> None:
        self._folder = folder
        self._subject = subject
        self._drawn_at = time.monotonic()
        self._undrawn: list[LogRow] = []
        self._failed: set[str] = set()
        self._events: SummaryWriter | None = None
        first_new_step = 0
        if history:
            first_new_step = int(history[-1]["step"]) + 1
        with self._writing("tensorboard"):
            self._events = SummaryWriter(str(folder / "tensorboard"), purge_step=first_new_step)

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[None]:
        """Swallow any error in writing the log with this name, and warn of the first."""
        try:
            yield
        except Exception as error:  # TensorBoard and Matplotlib raise many types
            if name not in self._failed:
                self._failed.add(name)
                logging.getLogger("asc_gym").warning("warning: training goes on without its log %s: %s", name, error)

    def add_events(self, row: LogRow) -> None:
        """Send one validation's row to TensorBoard."""
        if self._events is None or "tensorboard" in self._failed:  # its writer's thread does not recover
            return
        with self._writing("tensorboard"):
            for name, value in row.items():
                if name != "step":
                    self._events.add_scalar(name, value, row["step"])
            self._events.flush()

    def write_files(self, history: list[LogRow]) -> None:
        """Write progress.csv, and draw the curve unless it was drawn a moment ago."""
        with self._writing(PROGRESS):
            write_csv(self._folder / PROGRESS, history)
        self._undrawn = list(history)
        if time.monotonic() - self._drawn_at > _REDRAW_S:
            self._draw()

    def _draw(self) -> None:
        with self._writing("curve.png"):
            save_figure(_curve(self._undrawn, self._subject), self._folder / "curve.png", dpi=_CURVE_DPI)
        self._undrawn = []
        self._drawn_at = time.monotonic()

    def close(self) -> None:
        """Close TensorBoard's file, and draw any rows that the curve still lacks."""
        if self._events is not None:
            with self._writing("tensorboard"):
                self._events.close()
        if self._undrawn:
            self._draw()


def _curve(history: list[LogRow], subject: str) -> Figure:
    """Draw the validation gap against the steps."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    thousands_of_steps = [row["step"] / 1000 for row in history]
    gaps_percent = [max(100 * row["validation_gap"], _SMALLEST_DRAWN_GAP_PERCENT) for row in history]
    axes.semilogy(thousands_of_steps, gaps_percent, marker="o", markersize=3, color="#0072B2")
    axes.set(xlabel="Environment steps (thousands)", ylabel="Validation gap (%)")
    axes.set_title(plot_text(subject), loc="left", size=9)
    axes.yaxis.set_major_formatter("{x:g}")
    within_one_decade = max(gaps_percent) < 10 * min(gaps_percent)
    if within_one_decade:  # the axis may then have no major tick
        axes.yaxis.set_minor_formatter("{x:g}")
    axes.grid(which="both", alpha=0.3)
    return figure
