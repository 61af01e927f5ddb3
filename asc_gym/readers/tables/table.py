"""A table of text cells, which every format becomes, and the numbers in its columns."""

import dataclasses
import functools
import itertools
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import evident_marks, read_number, tidy
from asc_gym.readers.tables.choice import listed
from asc_gym.readers.tables.spans import Spans
from asc_gym.scenario import limits
from asc_gym.scenario.quantities import DOMAINS, Domain, checked_number
from asc_gym.support.text import normal_name

_NUMBER_BYTES = b"-+.,0123456789eE\n"
_DECIMAL = {mark: re.compile(rf"\{mark}(?!\d{{3}}$)", re.MULTILINE) for mark in ".,"}  # it cannot be a thousands mark
_TIDY_BYTES = bytes(set(range(33, 127)) - set(b"'\""))
Row = tuple[int, list[str]]  # the line number, and the cells
HeaderScore = Callable[[list[str]], int]  # how many of a row's cells name a column that the reader knows


@dataclass(frozen=True)
class Table:
    """A file's rows, or some of them. Each is as long as the header."""

    header: list[str]
    rows: Sequence[list[str]]
    lines: Sequence[int]
    delimiter: str = ","
    row_noun: str = "row"
    recognised: tuple[int, ...] = ()
    earlier_marks: frozenset[str] = frozenset()  # what the file's other parts say
    is_tidy: bool = True
    has_geometry: bool = False  # the first two columns are a point's east and north
    crs: str | None = None  # of that geometry, if the file says
    not_points: int = 0  # features that were left out
    unread: tuple[str, ...] = ()  # columns that were left out

    def column(self, column: int, count: int | None = None) -> list[str]:
        rows = self.rows if count is None else self.rows[:count]
        cells = rows.column(column) if isinstance(rows, Spans) else list(map(operator.itemgetter(column), rows))
        is_tidy = self.is_tidy or not "".join(cells).encode(errors="surrogatepass").translate(None, _TIDY_BYTES)
        return cells if is_tidy else list(map(tidy, cells))

    def where(self, mask: np.ndarray) -> "Table":
        if mask.all():
            return self
        kept = mask.tolist()
        rows = self.rows[mask] if isinstance(self.rows, Spans) else list(itertools.compress(self.rows, kept))
        marks = frozenset(self.marks if len(rows) else ())
        return dataclasses.replace(
            self, rows=rows, lines=list(itertools.compress(self.lines, kept)), earlier_marks=marks
        )

    def find(self, quantity: str, aliases: Sequence[str], advice: str) -> int | None:
        """The one column whose header is among `aliases`."""
        return self.only(quantity, [at for at, name in enumerate(self.header) if normal_name(name) in aliases], advice)

    def only(self, quantity: str, matches: list[int], advice: str) -> int | None:
        if len(matches) > 1:
            raise AscError(f"{quantity} could be any of the columns {self.names(matches)}; {advice}")
        return matches[0] if matches else None

    def names(self, columns: Sequence[int] | None = None) -> str:
        return listed(self.header if columns is None else [self.header[column] for column in columns])

    def place(self, row: int, column: int) -> str:
        return f"{self.row_noun} {self.lines[row]}, column {brief(self.header[column])}"

    def numbers(self, column: int, quantity: str, domain: Domain | None = None, percent: bool = False) -> np.ndarray:
        """A column's values. With `percent`, a cell such as "58.5%" is 0.585."""
        cells = self.column(column)
        if (plain := self.plain_numbers(cells, domain or DOMAINS[quantity])) is not None:
            return plain
        texts = [cell.removesuffix("%").strip() for cell in cells] if percent else cells
        # Semicolons and tabs are used with either decimal mark.
        usual = {".", ","} if self.delimiter in ";\t" or any("," in text for text in texts) else {"."}
        marks = evident_marks(texts) or self.marks or usual
        values = np.empty(len(cells))
        for row, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            try:
                value = _number_in(text, marks) / (100 if text != cell else 1)
                values[row] = checked_number(quantity, value, domain or DOMAINS[quantity])
            except AscError as error:  # `located` would cost more than the parsing
                raise AscError(f"{self.place(row, column)}: {error}") from None
        return values

    def plain_numbers(self, cells: list[str], domain: Domain) -> np.ndarray | None:
        """The usual case at NumPy's speed: no cell but a number in range, whose mark can only be the decimal one."""
        joined = "\n".join(cells)
        if not joined.isascii() or joined.encode().translate(None, _NUMBER_BYTES):
            return None
        if "," in joined:
            if "." in joined or not _DECIMAL[","].search(joined) or joined.count("\n") >= len(cells):
                return None
            cells = joined.replace(",", ".").split("\n")
        elif "." in joined and not _DECIMAL["."].search(joined) and (self.delimiter in ";\t" or "," in self.marks):
            return None
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None
        whole = values == np.floor(values) if domain.whole else True
        return values if ((values >= domain.low) & (values <= domain.high) & whole).all() else None

    @functools.cached_property
    def marks(self) -> set[str]:
        """What the other recognised columns say. An unread column, such as a version number, is no evidence."""
        sample = (cell.removesuffix("%") for column in self.recognised for cell in self.column(column, 1000))
        return set(self.earlier_marks) or evident_marks(sample)


def _number_in(cell: str, marks: set[str]) -> float:
    """The cell's value, provided that the file's decimal marks allow only one reading."""
    readings = {read_number(cell, mark) for mark in marks} - {None}
    if len(readings) > 1:
        options = " or ".join(f"{reading:g}" for reading in readings)
        raise AscError(f"{brief(cell)} could be {options}; write it without a thousands mark, or with more decimals")
    value = readings.pop() if readings else None
    if value is None:
        raise AscError(f"{brief(cell)} is not a number" if cell else "the cell is empty")
    return value


def joined(tables: Iterator[Table]) -> Table:
    """For a file that is held whole."""
    first = next(tables)
    rows, lines = list[list[str]](), list[int]()
    for table in itertools.chain([first], tables):
        rows += table.rows
        lines += table.lines
        if len(rows) > limits.MAX_ROWS or len(rows) * len(first.header) > 2 * limits.MAX_CELLS:
            raise AscError(f"the limit is {limits.MAX_ROWS:,} rows and {2 * limits.MAX_CELLS:,} cells in one file")
    return dataclasses.replace(first, rows=rows, lines=lines, is_tidy=len(rows) == len(first.rows))


def recognised_in(header: list[str], header_score: HeaderScore) -> tuple[int, ...]:
    return tuple(column for column, name in enumerate(header) if header_score([name]))


def refuse_summary(line: int, first_cell: str, also: tuple[str, ...] = ()) -> None:
    """For a file's last row. `also` are further labels, in their exact spelling."""
    if first_cell in also or normal_name(first_cell) in (
        "total",
        "totals",
        "grandtotal",
        "sum",
        "mean",
        "average",
        "all",
    ):
        raise AscError(f"row {line} looks like a summary ({brief(first_cell)}), not data; remove or rename it")
