"""Regular rows of delimited text as positions in its bytes. Only the columns that are read ever become strings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import overload

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_NEWLINE = ord("\n")
_QUOTE = ord('"')


@dataclass(frozen=True, eq=False)
class Spans(Sequence[list[str]]):
    """A sequence of rows whose cells are cut out of the text when they are asked for."""

    content: np.ndarray
    """The text's bytes in UTF-8."""
    edges: np.ndarray
    """Positions of separators and line ends, of shape (rows, columns + 1).

    Cell c of row r lies between `edges[r, c]` and `edges[r, c + 1]`.
    """
    _cached_columns: dict[int, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.edges)

    @overload
    def __getitem__(self, rows: int) -> list[str]: ...

    @overload
    def __getitem__(self, rows: slice | np.ndarray) -> "Spans": ...

    def __getitem__(self, rows: int | slice | np.ndarray) -> "list[str] | Spans":
        """Return one row's cells, or the Spans of the rows that a slice or a mask selects."""
        if isinstance(rows, int):
            return self._cells_between(self.edges[rows, :-1], self.edges[rows, 1:])
        return Spans(self.content, self.edges[rows])

    def column(self, column: int) -> list[str]:
        """Return one column's cells."""
        if column not in self._cached_columns:
            self._cached_columns[column] = self._cells_between(self.edges[:, column], self.edges[:, column + 1])
        return self._cached_columns[column]

    def _cells_between(self, before: np.ndarray, after: np.ndarray) -> list[str]:
        """Return the cells between pairs of separators, without their quotes.

        Each cell is gathered with the separator after it, which becomes a line end. So one `split` makes all strings.
        """
        lengths = after - before
        ends = np.cumsum(lengths)  # in the gathered bytes
        total_bytes = ends[-1] if len(ends) else 0
        shifts = after + 1 - ends  # from a cell's place in the gathered bytes to its place in the content
        gathered = self.content[np.repeat(shifts, lengths) + np.arange(total_bytes)]
        gathered[ends - 1] = _NEWLINE
        text = gathered.tobytes().decode(errors="surrogatepass")
        cells = text.split("\n")[:-1]
        if '"' not in text:
            return cells
        return [cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell for cell in cells]


def regular_rows(text: str, delimiter: str, width: int) -> Spans | None:
    """Return the rows of a text, or None unless each line has `width` cells and any quotes enclose whole cells."""
    text = _between_line_ends(text)
    is_padded = delimiter == " " and any(gap in text for gap in ("  ", "\n ", " \n"))
    if "\r" in text or is_padded:
        return None

    content = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
    is_newline = content == _NEWLINE
    separators = np.flatnonzero(is_newline | (content == ord(delimiter)))
    if '"' in text:
        quotes = np.flatnonzero(content == _QUOTE)
        if not _enclose_whole_cells(quotes, content, delimiter):
            return None
        is_outside_quotes = np.searchsorted(quotes, separators) % 2 == 0
        separators = separators[is_outside_quotes]

    row_count = np.count_nonzero(is_newline) - 1
    if len(separators) != row_count * width + 1 or not is_newline[separators[::width]].all():
        return None
    # A line end is both the last edge of one row and the first of the next.
    edges = sliding_window_view(separators, width + 1)[::width]
    return Spans(content, edges)


def _between_line_ends(text: str) -> str:
    """Return the text with Unix line ends for those of Windows, and with one before and after every row."""
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    missing_end = "" if text.endswith("\n") else "\n"
    return "\n" + text + missing_end


def _enclose_whole_cells(quotes: np.ndarray, content: np.ndarray, delimiter: str) -> bool:
    """Return whether the quotes at these positions pair up, with a separator or a doubled quote around each pair."""
    if len(quotes) % 2:
        return False
    before_opening = quotes[::2] - 1
    after_closing = quotes[1::2] + 1
    neighbours = content[np.concatenate([before_opening, after_closing])]
    return bool(np.isin(neighbours, (_NEWLINE, _QUOTE, ord(delimiter))).all())
