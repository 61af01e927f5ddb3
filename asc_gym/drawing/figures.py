"""What every figure that is handed to a user needs."""

import io

from matplotlib.figure import Figure

from asc_gym.errors import one_line


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def plot_text(text: object) -> str:
    """Return the text on one line, with its dollar signs escaped, which Matplotlib would read as mathematics."""
    return one_line(text).replace("$", r"\$")
