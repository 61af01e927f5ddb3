"""Shows a plan in one of Gymnasium's render modes. Matplotlib is imported only to draw.

The map shows each served device's link and utility, and each station's load. Online, it hides the devices that have not
arrived. In the mobile task, it adds each device's trail, and rings those that were just handed over.
`gymnasium.wrappers.RecordVideo` works with `render_mode="rgb_array"`, given the extra `video`.
"""

from typing import Any

import numpy as np

from asc_gym.drawing.text import as_text
from asc_gym.errors import require_known
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.solution import Solution

RENDER_MODES = ["human", "rgb_array", "ansi"]
_FIGURE: dict[str, Any] = {"figsize": (6.4, 5.6), "dpi": 100}


class Viewer:
    def __init__(self, mode: str | None, frames_per_second: float) -> None:
        if mode is not None:
            require_known("render_mode", mode, RENDER_MODES)
        self._mode, self._pause_s = mode, 1 / frames_per_second
        self._figure: Any = None

    def render(self, solution: Solution | MobileSolution, hide_future: bool) -> np.ndarray | str | None:
        if self._mode == "ansi":
            return as_text(solution)
        from asc_gym.drawing.episode import draw_episode
        from asc_gym.drawing.map import draw_map

        if self._figure is None:
            self._figure = self._new_figure()
        if isinstance(solution, MobileSolution):
            draw_episode(self._figure, solution)
        else:
            draw_map(self._figure, solution, hide_future)
        if self._mode == "human":
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(self._pause_s)
            return None
        self._figure.canvas.draw()
        return np.array(self._figure.canvas.buffer_rgba())[..., :3].copy()

    def _new_figure(self) -> Any:
        if self._mode == "human":
            from matplotlib import pyplot

            figure = pyplot.figure(**_FIGURE)
            pyplot.show(block=False)
            return figure
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        return FigureCanvasAgg(Figure(**_FIGURE)).figure

    def close(self) -> None:
        if self._mode == "human" and self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy of the environment opens a figure of its own."""
        return vars(self) | {"_figure": None}
