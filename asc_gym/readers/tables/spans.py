"""Regular rows of delimited text as positions in its bytes. Only the columns that are read ever become strings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

_NEWLINE, _QUOTE = ord("\n"), ord('"')


@dataclass(frozen=True, eq=False)
class Spans(Sequence):
    """Cell c of row r lies between `edges[r, c]` and `edges[r, c + 1]`, which are separators or line ends."""

    content: np.ndarray
    edges: np.ndarray
    _columns: dict[int, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.edges)

    def __getitem__(self, rows: Any) -> Any:
        """One row's cells, or the Spans of several."""
        if isinstance(rows, int):
            return self._cells(self.edges[rows, :-1], self.edges[rows, 1:])
        return Spans(self.content, self.edges[rows])

    def column(self, column: int) -> list[str]:
        if column not in self._columns:
            self._columns[column] = self._cells(self.edges[:, column], self.edges[:, column + 1])
        return self._columns[column]

    def _cells(self, before: np.ndarray, after: np.ndarray) -> list[str]:
        """Gathers each cell with the separator after it, and makes that a line end."""
        ends = np.cumsum(after - before)
        gathered = self.content[np.repeat(after + 1 - ends, after - before) + np.arange(ends[-1] if len(ends) else 0)]
        gathered[ends - 1] = _NEWLINE
        text = gathered.tobytes().decode(errors="surrogatepass")
        cells = text.split("\n")[:-1]
        return [cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell for cell in cells] if '"' in text else cells


def regular_rows(text: str, delimiter: str, width: int) -> Spans | None:
    """None unless each line has `width` cells, and any quotes enclose whole cells."""
    text = "\n" + (text.replace("\r\n", "\n") if "\r" in text else text) + ("" if text.endswith("\n") else "\n")
    if "\r" in text or (delimiter == " " and any(gap in text for gap in ("  ", "\n ", " \n"))):
        return None
    content = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
    is_newline = content == _NEWLINE
    separators = np.flatnonzero(is_newline | (content == ord(delimiter)))
    if '"' in text:
        quotes = np.flatnonzero(content == _QUOTE)
        neighbours = content[np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])]
        if len(quotes) % 2 or not np.isin(neighbours, (_NEWLINE, _QUOTE, ord(delimiter))).all():
            return None
        separators = separators[np.searchsorted(quotes, separators) % 2 == 0]
    count = np.count_nonzero(is_newline) - 1
    if len(separators) != count * width + 1 or not is_newline[separators[::width]].all():
        return None
    return Spans(content, np.lib.stride_tricks.sliding_window_view(separators, width + 1)[::width])
