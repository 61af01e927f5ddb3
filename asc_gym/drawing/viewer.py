"""Shows a plan in one of Gymnasium's render modes. Matplotlib is imported only to draw.

The map shows each served device's link and utility, and each station's load. Online, it hides the devices that have not
arrived. In the mobile task, it adds each device's trail, and rings those that were just handed over.
`gymnasium.wrappers.RecordVideo` works with `render_mode="rgb_array"`, given the extra `video`. `"human"` opens a
window, or in a notebook shows one picture that each step replaces.
"""

import io
import time
import uuid
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar, cast

import numpy as np

from asc_gym.errors import AscError, require_known

if TYPE_CHECKING:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

_Plan = TypeVar("_Plan", contravariant=True)
RENDER_MODES = ["human", "rgb_array", "ansi"]
_FIGURE_INCHES = (6.4, 5.6)
_FIGURE_DPI = 100


class Painter(Protocol[_Plan]):
    """Knows how one kind of plan looks."""

    def as_text(self, plan: _Plan) -> str: ...

    def draw(self, figure: "Figure", plan: _Plan) -> None: ...


class Viewer(Generic[_Plan]):
    """Renders one environment's plans in one mode, and keeps its figure from frame to frame."""

    def __init__(self, painter: Painter[_Plan] | None, mode: str | None, frames_per_second: float) -> None:
        if mode is not None:
            if painter is None:
                raise AscError("this task has no picture or text to render, so render_mode must be None")
            require_known("render_mode", mode, RENDER_MODES)
        self._painter = painter
        self._mode = mode
        self._pause_s = 1 / frames_per_second
        self._figure: Figure | None = None
        self._is_shown = False
        self._cell: int | None = None  # the notebook cell that holds the picture
        self._picture_id = ""

    def render(self, plan: _Plan) -> np.ndarray | str | None:
        """Return the plan as text or as RGB pixels, or show it and return None, as the mode says."""
        assert self._painter is not None, "it has no mode"
        if self._mode == "ansi":
            return self._painter.as_text(plan)
        if self._figure is None or self._window_was_closed():
            self._figure = self._new_figure()
            self._is_shown = False
        self._painter.draw(self._figure, plan)
        if self._mode == "rgb_array":
            return _pixels(self._figure)
        if self._uses_window():
            self._show_in_window(self._figure)
        else:
            self._show_in_notebook(self._figure)
        return None

    def _uses_window(self) -> bool:
        """Return whether frames go to a window. A notebook's inline backend has none: it shows a figure only once."""
        import matplotlib

        return self._mode == "human" and "inline" not in matplotlib.get_backend()

    def _window_was_closed(self) -> bool:
        if not self._uses_window():
            return False
        from matplotlib import pyplot

        return getattr(self._figure, "number", None) not in pyplot.get_fignums()

    def _new_figure(self) -> "Figure":
        if self._uses_window():
            from matplotlib import pyplot

            return pyplot.figure(figsize=_FIGURE_INCHES, dpi=_FIGURE_DPI)
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        # Without pyplot, which would keep the figure alive and might open a window.
        canvas = FigureCanvasAgg(Figure(figsize=_FIGURE_INCHES, dpi=_FIGURE_DPI))
        return canvas.figure

    def _show_in_window(self, figure: "Figure") -> None:
        from matplotlib import pyplot

        if not self._is_shown:
            pyplot.show(block=False)
            self._is_shown = True
        figure.canvas.draw_idle()
        figure.canvas.start_event_loop(self._pause_s)

    def _show_in_notebook(self, figure: "Figure") -> None:
        """Show the figure as the running cell's one picture, which later frames replace."""
        from IPython import display, get_ipython

        png = io.BytesIO()
        figure.savefig(png, format="png")
        picture = display.Image(png.getvalue())
        cell = getattr(get_ipython(), "execution_count", None)
        if self._is_shown and cell == self._cell:
            display.update_display(picture, display_id=self._picture_id)
        else:
            self._is_shown = True
            self._cell = cell
            self._picture_id = uuid.uuid4().hex
            display.display(picture, display_id=self._picture_id)
        time.sleep(self._pause_s)

    def close(self) -> None:
        if self._mode == "human" and self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def __getstate__(self) -> dict[str, object]:
        """Leave the figure out, so that a copy of the environment opens one of its own."""
        return vars(self) | {"_figure": None}


def _pixels(figure: "Figure") -> np.ndarray:
    """Return a figure on an Agg canvas as an array of the shape (height, width, 3)."""
    canvas = cast("FigureCanvasAgg", figure.canvas)
    canvas.draw()
    rgba = np.asarray(canvas.buffer_rgba())
    return rgba[..., :3].copy()
