"""A table of cells, which every format becomes, and the numbers in its columns."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import BLANK, Cell, evident_marks, read_number
from asc_gym.readers.tables.choice import listed
from asc_gym.readers.tables.names import normal_name
from asc_gym.scenario import limits
from asc_gym.scenario.quantities import DOMAINS, Domain, checked_number

SAMPLE_ROWS = 1000
"""How many of a column's first cells are looked at to tell what it holds."""


@dataclass(frozen=True)
class Table:
    """A file's rows, or some of them."""

    header: list[str]
    cells: Mapping[int, np.ndarray]
    """An array of `Cell` for each column that was read."""
    lines: np.ndarray
    """Each row's number in the file."""
    row_noun: str = "row"
    """What messages call a row, such as "feature"."""
    marks: frozenset[str] = frozenset(".")
    """The decimal marks that the file may have."""
    points: np.ndarray | None = None
    """In a map, each row's east and north, or NaN."""
    crs: str | None = None
    """The coordinate system of those points, if the file names it."""
    not_points: int = 0
    """How many features were left out because they are other shapes."""

    @classmethod
    def of_rows(cls, header: list[str], rows: Sequence[tuple[int, Sequence[Cell]]], row_noun: str = "row") -> "Table":
        """Return the table of numbered rows, none of which is shorter than the header."""
        grid = np.array([cells[: len(header)] for _, cells in rows], object).reshape(len(rows), len(header))
        return cls(header, dict(enumerate(grid.T)), np.array([line for line, _ in rows], np.int64), row_noun)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, rows: np.ndarray) -> "Table":
        """Return the table of the rows that a mask, or an array of indexes, selects."""
        rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        cells = {column: own[rows] for column, own in self.cells.items()}
        points = None if self.points is None else self.points[rows]
        return dataclasses.replace(self, cells=cells, lines=self.lines[rows], points=points)

    def texts(self, column: int, count: int | None = None) -> list[str]:
        """Return a column's cells as text, or only the first `count` of them."""
        return list(map(str, self.cells[column][:count].tolist()))

    def is_blank(self, column: int, placeholders: Sequence[int] = ()) -> np.ndarray:
        """Return a mask of the cells that are empty, say "NA" or the like, or hold a placeholder with either sign."""
        cells = self.cells[column]
        if cells.dtype != object:
            return np.isnan(cells) | np.isin(np.abs(cells), placeholders)
        blank = BLANK.union(f"{sign}{own}{end}" for own in placeholders for sign in ("", "-") for end in ("", ".0"))
        return np.fromiter(map(blank.__contains__, cells.tolist()), np.bool_, count=len(self))

    def find(self, quantity: str, aliases: Sequence[str], advice: str) -> int | None:
        """Return the column whose header's normal name is among `aliases`, or None. Refuse several."""
        matches = [column for column, name in enumerate(self.header) if normal_name(name) in aliases]
        return self.only(quantity, matches, advice)

    def named(self, header: str) -> int:
        """Return the column that the user named."""
        if self.header.count(header) == 1:
            return self.header.index(header)
        column = self.find(brief(header), (normal_name(header),), advice="rename all but one")
        if column is None and header.isdecimal() and self.header[int(header) - 1 : int(header)] == [""]:
            return int(header) - 1  # one without a header goes by its number
        if column is None:
            raise AscError(f"there is no column {brief(header)}; the columns are {self.names()}")
        return column

    def only(self, quantity: str, matches: list[int], advice: str) -> int | None:
        """Return the one column in `matches`, or None if there is none. Refuse several, and give the `advice`."""
        if len(matches) > 1:
            raise AscError(f"{quantity} could be any of the columns {self.names(matches)}; {advice}")
        return matches[0] if matches else None

    def names(self, columns: Sequence[int] | None = None) -> str:
        """Return the headers of some columns, or of all, as a list for a message."""
        return listed(self.header if columns is None else [self.header[column] for column in columns])

    def place(self, row: int, column: int) -> str:
        """Return where a cell is in the file, for a message."""
        return f"{self.row_noun} {self.lines[row]}, column {brief(self.header[column])}"

    def numbers(self, column: int, quantity: str, domain: Domain | None = None, percent: bool = False) -> np.ndarray:
        """Return a column's values, which must lie in `domain`, or by default in that of the quantity.

        With `percent`, a cell such as "58.5%" is 0.585.
        """
        domain = domain or DOMAINS[quantity]
        cells = self.cells[column]
        has_no_thousands = self.marks == {"."} or "." not in "".join(self.texts(column))
        if has_no_thousands:
            values = plain_numbers(cells, decimal_comma=self.marks == {","})
            if values is not None and _lie_in(values, domain):
                return values

        marks = evident_marks(cells) or self.marks
        values = np.empty(len(cells))
        for row, cell in enumerate(cells.tolist()):
            try:
                values[row] = checked_number(quantity, _number_in(cell, marks, percent), domain)
            except AscError as error:  # `located` would cost more than the parsing
                raise AscError(f"{self.place(row, column)}: {error}") from None
        return values


def plain_numbers(cells: np.ndarray, decimal_comma: bool) -> np.ndarray | None:
    """Return the values of cells at NumPy's speed, or None unless each is a number without a thousands mark."""
    with contextlib.suppress(ValueError):
        return cells.astype(np.float64)
    if decimal_comma:
        with contextlib.suppress(ValueError):
            return np.array([str(cell).replace(",", ".") for cell in cells], object).astype(np.float64)
    return None


def _lie_in(values: np.ndarray, domain: Domain) -> bool:
    is_in_range = ((values >= domain.low) & (values <= domain.high)).all()
    return bool(is_in_range and (not domain.whole or (values == np.floor(values)).all()))


def _number_in(cell: Cell, marks: frozenset[str], percent: bool) -> float:
    """Return a cell's value. Refuse it unless the decimal marks allow exactly one reading."""
    if not isinstance(cell, str):
        return cell
    if percent and cell.endswith("%"):
        return _number_in(cell[:-1].strip(), marks, percent=False) / 100
    readings = sorted({value for mark in marks if (value := read_number(cell, mark)) is not None})
    if len(readings) > 1:
        options = " or ".join(f"{reading:g}" for reading in readings)
        raise AscError(f"{brief(cell)} could be {options}; write it without a thousands mark, or with more decimals")
    if not readings:
        raise AscError(f"{brief(cell)} is not a number" if cell else "the cell is empty")
    return readings[0]


def joined(parts: Iterator[Table]) -> Table:
    """Return all parts of a table as one. Refuse a table that is too large to hold whole."""
    max_cells = 2 * limits.MAX_CELLS
    tables = []
    n_rows = 0
    for table in parts:
        tables.append(table)
        n_rows += len(table)
        if n_rows > limits.MAX_ROWS or n_rows * len(table.header) > max_cells:
            raise AscError(f"the limit is {limits.MAX_ROWS:,} rows and {max_cells:,} cells in one file")
    cells = {column: np.concatenate([table.cells[column] for table in tables]) for column in tables[0].cells}
    return dataclasses.replace(tables[0], cells=cells, lines=np.concatenate([table.lines for table in tables]))
