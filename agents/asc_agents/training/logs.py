"""A run's logs: progress.csv, TensorBoard events and the learning curve."""

import time
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from torch.utils.tensorboard import SummaryWriter

from asc_agents.support.outputs import save_figure, write_csv

_REDRAW_S = 10  # a drawing can take longer than a short run's segment


class Logs:
    """The checkpoint holds the history, so on resuming, whatever was logged after it is dropped."""

    def __init__(self, folder: Path, history: list[dict[str, Any]]) -> None:
        self._folder, self._drawn_at = folder, time.monotonic()
        self._undrawn: list[dict[str, Any]] = []
        self._events = SummaryWriter(str(folder / "tensorboard"), purge_step=history[-1]["step"] + 1 if history else 0)

    def add_events(self, row: dict[str, Any]) -> None:
        for name, value in row.items():
            if name != "step":
                self._events.add_scalar(name, value, row["step"])
        self._events.flush()

    def write_files(self, history: list[dict[str, Any]]) -> None:
        write_csv(self._folder / "progress.csv", history)
        self._undrawn = list(history)
        if time.monotonic() - self._drawn_at > _REDRAW_S:
            self._draw()

    def _draw(self) -> None:
        history, self._undrawn, self._drawn_at = self._undrawn, [], time.monotonic()
        figure = Figure(figsize=(6, 3.6), layout="constrained")
        axes = figure.subplots()
        gaps = [max(100 * row["validation_gap"], 1e-4) for row in history]
        axes.semilogy([row["step"] / 1000 for row in history], gaps, marker="o", markersize=3, color="#0072B2")
        axes.set(xlabel="Environment steps (thousands)", ylabel="Validation gap (%)")
        axes.yaxis.set_major_formatter("{x:g}")
        if max(gaps) < 10 * min(gaps):
            axes.yaxis.set_minor_formatter("{x:g}")
        axes.grid(which="both", alpha=0.3)
        save_figure(figure, self._folder / "curve.png", dpi=110)

    def close(self) -> None:
        self._events.close()
        if self._undrawn:
            self._draw()
