"""Finds the header among a file's first rows, below any titles."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import SHEET_ERROR, Cell, is_number
from asc_gym.readers.tables.names import normal_name
from asc_gym.readers.tables.table import SAMPLE_ROWS, Table

Row = tuple[int, list[str]]
"""A line's number and its cells."""
HEAD_ROWS = 60
"""How far down a header is looked for."""
_PLAIN_DECIMALS = re.compile(r"[-+.\d]+", re.ASCII)
_SUMMARY_LABELS = ("total", "totals", "grandtotal", "sum", "mean", "average", "all")


class Header(NamedTuple):
    """The names of a table's columns, and the line after which its data start."""

    line: int
    cells: list[str]
    is_written: bool = True
    """False if the reader supplied it for a file that has none."""

    def is_above(self, line: int, cells: Sequence[Cell]) -> bool:
        """Return whether a row holds data of this table. Files that were joined have copies of the header."""
        return line > self.line and is_data_row(cells) and not (self.is_written and cells == self.cells)


@dataclass
class Headers:
    """How a reader knows its header, and which columns it needs."""

    score: Callable[[list[str]], int]
    """Counts how many of a row's cells name a column that the reader knows."""
    implied: Callable[[list[Row]], Header | None] = lambda rows: None
    """Returns a header for a file that has none, judged by its first rows."""
    needed: Collection[int] | None = None
    numeric: Collection[int] = ()

    def need_only(self, table: Table, numbers: Collection[int], others: Collection[int]) -> None:
        """Say which columns are read in the parts that follow `table`, so that a long file is read sooner.

        Those of `numbers` that it has as plain decimals may then come as floats.
        """
        self.needed = [*numbers, *others]
        if table.marks == {"."}:
            plain = [own for own in numbers if _PLAIN_DECIMALS.fullmatch("".join(table.texts(own, SAMPLE_ROWS)))]
            self.numeric = [own for own in plain if own not in others]

    def best_among(self, rows: list[Row]) -> Header:
        """Return the row that names the most known columns. Among equals, that is the first which is no title."""

        def rank(pair: tuple[Row, Row]) -> tuple[int, bool, bool]:
            (_, cells), (_, cells_below) = pair
            score = self.score(cells)
            return score, len(cells) - cells.count("") > 1, score > 0 or len(cells) == len(cells_below)

        best, _ = max(itertools.pairwise([*rows, rows[-1]]), key=rank)
        return Header(*best)


def numbered_header(rows: list[Row], named: Collection[str], score: Callable[[list[str]], int]) -> Header | None:
    """Return the header 1, 2, 3, ... for a file that has none, if every column that the user `named` is a number."""
    wanted = set(named)
    if not wanted or not all(name.isdecimal() for name in wanted):
        return None
    if any(score([cell for cell in cells if not is_number(cell)]) > 1 for _, cells in rows):
        return None  # the file has a header in words

    line, first_cells = rows[0]
    numbers = [str(number) for number in range(1, len(first_cells) + 1)]
    if first_cells == numbers:
        raise AscError(f"row {line} could be a header or data; delete it if it is a header, or else write 1 as 1.0")

    # pandas labels unnamed columns 0, 1, 2, ..., after a blank cell for its index.
    has_index = first_cells[0] == ""
    labels = first_cells[1:] if has_index else first_cells
    has_pandas_labels = labels == [str(number) for number in range(len(labels))]
    if wanted.issubset(first_cells) and (has_pandas_labels or not wanted.issubset(numbers)):
        return None
    return Header(line if has_pandas_labels and has_index else 0, numbers, is_written=False)


def is_data_row(cells: Sequence[Cell]) -> bool:
    """Return whether a row is neither blank nor a remark.

    A row that starts with "#" but fills several cells is no remark: it may be a header, or the data of site "#1".
    """
    first = str(cells[0]) if cells else ""
    if first and not first.startswith(("#", "sep=")):
        return True
    return any(cells[1:]) or bool(SHEET_ERROR.fullmatch(first))


def refuse_summary(line: int, first_cell: str, also: tuple[str, ...] = ()) -> None:
    """Refuse a file's last row if its first cell is a label such as "Total", or is spelt exactly as one of `also`."""
    if first_cell in also or normal_name(first_cell) in _SUMMARY_LABELS:
        raise AscError(f"row {line} looks like a summary ({brief(first_cell)}), not data; remove or rename it")
