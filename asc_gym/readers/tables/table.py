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

Row = tuple[int, list[str]]
"""A line's number and its cells."""
HeaderScore = Callable[[list[str]], int]
"""Counts how many of a row's cells name a column that the reader knows."""

SAMPLE_ROWS = 1000
"""How many of a column's first cells are looked at to tell what it holds."""

_NUMBER_BYTES = b"-+.,0123456789eE\n"
_TIDY_BYTES = bytes(set(range(ord("!"), ord("~") + 1)) - set(b"'\""))  # visible ASCII without quotes
# A mark that is not followed by exactly three digits and the line's end, and so cannot be a thousands mark.
_SURE_DECIMAL_MARK = {mark: re.compile(rf"\{mark}(?!\d{{3}}$)", re.MULTILINE) for mark in ".,"}
_DELIMITERS_OF_EITHER_MARK = ";\t"  # files with these are written with a decimal point or a decimal comma
_SUMMARY_LABELS = ("total", "totals", "grandtotal", "sum", "mean", "average", "all")


@dataclass(frozen=True)
class Table:
    """A file's rows, or some of them. Each row is at least as long as the header."""

    header: list[str]
    rows: Sequence[list[str]]
    lines: Sequence[int]
    """Each row's number in the file."""
    delimiter: str = ","
    row_noun: str = "row"
    """What messages call a row, such as "feature"."""
    recognised: tuple[int, ...] = ()
    """The columns whose headers the reader knows."""
    earlier_marks: frozenset[str] = frozenset()
    """The decimal marks that the file's other rows have shown."""
    is_tidy: bool = True
    """Whether the cells have been through `tidy`. If not, `column` sees to it."""
    has_geometry: bool = False
    """Whether the first two columns are a point's east and north."""
    crs: str | None = None
    """The coordinate system of that geometry, if the file names it."""
    not_points: int = 0
    """How many features were left out because they are other shapes."""
    unread: tuple[str, ...] = ()
    """The headers of columns that were left out."""

    def column(self, column: int, count: int | None = None) -> list[str]:
        """Return a column's tidy cells, or only the first `count` of them."""
        rows = self.rows if count is None else self.rows[:count]
        cells = rows.column(column) if isinstance(rows, Spans) else list(map(operator.itemgetter(column), rows))
        if self.is_tidy or _has_only("".join(cells), _TIDY_BYTES):
            return cells
        return list(map(tidy, cells))

    def where(self, mask: np.ndarray) -> "Table":
        """Return the table of the rows where `mask` is true. It remembers the decimal marks of all rows."""
        if mask.all():
            return self
        is_kept = mask.tolist()
        rows = self.rows[mask] if isinstance(self.rows, Spans) else list(itertools.compress(self.rows, is_kept))
        lines = list(itertools.compress(self.lines, is_kept))
        marks = frozenset(self.marks if rows else ())
        return dataclasses.replace(self, rows=rows, lines=lines, earlier_marks=marks)

    def find(self, quantity: str, aliases: Sequence[str], advice: str) -> int | None:
        """Return the column whose header's normal name is among `aliases`, or None. Refuse several."""
        matches = [column for column, name in enumerate(self.header) if normal_name(name) in aliases]
        return self.only(quantity, matches, advice)

    def only(self, quantity: str, matches: list[int], advice: str) -> int | None:
        """Return the one column in `matches`, or None if there is none. Refuse several, and give the `advice`."""
        if len(matches) > 1:
            raise AscError(f"{quantity} could be any of the columns {self.names(matches)}; {advice}")
        return matches[0] if matches else None

    def names(self, columns: Sequence[int] | None = None) -> str:
        """Return the headers of some columns, or of all, as a list for a message."""
        if columns is None:
            return listed(self.header)
        return listed([self.header[column] for column in columns])

    def place(self, row: int, column: int) -> str:
        """Return where a cell is in the file, for a message."""
        return f"{self.row_noun} {self.lines[row]}, column {brief(self.header[column])}"

    def numbers(self, column: int, quantity: str, domain: Domain | None = None, percent: bool = False) -> np.ndarray:
        """Return a column's values, which must lie in `domain`, or by default in that of the quantity.

        With `percent`, a cell such as "58.5%" is 0.585.
        """
        domain = domain or DOMAINS[quantity]
        cells = self.column(column)
        plain = self.plain_numbers(cells, domain)
        if plain is not None:
            return plain

        texts = [cell.removesuffix("%").strip() for cell in cells] if percent else cells
        marks = evident_marks(texts) or self.marks or self._usual_marks(texts)
        values = np.empty(len(cells))
        for row, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            try:
                value = _number_in(text, marks)
                had_percent_sign = text != cell
                if had_percent_sign:
                    value /= 100
                values[row] = checked_number(quantity, value, domain)
            except AscError as error:  # `located` would cost more than the parsing
                raise AscError(f"{self.place(row, column)}: {error}") from None
        return values

    def plain_numbers(self, cells: list[str], domain: Domain) -> np.ndarray | None:
        """Return the values of the cells at NumPy's speed, or None if they need to be read one by one.

        This is the usual case: each cell is a number in range, whose mark can only be the decimal one.
        """
        text = "\n".join(cells)
        if not text.isascii() or not _has_only(text, _NUMBER_BYTES):
            return None
        if "," in text:
            has_cell_of_several_lines = text.count("\n") >= len(cells)
            if "." in text or not _SURE_DECIMAL_MARK[","].search(text) or has_cell_of_several_lines:
                return None
            cells = text.replace(",", ".").split("\n")
        elif "." in text and not _SURE_DECIMAL_MARK["."].search(text):
            may_be_thousands_mark = self.delimiter in _DELIMITERS_OF_EITHER_MARK or "," in self.marks
            if may_be_thousands_mark:
                return None

        try:
            values = np.fromiter(map(float, cells), np.float64, count=len(cells))
        except ValueError:
            return None
        is_valid = (values >= domain.low) & (values <= domain.high)
        if domain.whole:
            is_valid &= values == np.floor(values)
        return values if is_valid.all() else None

    @functools.cached_property
    def marks(self) -> set[str]:
        """The decimal marks that earlier rows have shown, or else those that the recognised columns show.

        An unread column, such as a version number, is no evidence.
        """
        if self.earlier_marks:
            return set(self.earlier_marks)
        cells = itertools.chain.from_iterable(self.column(column, SAMPLE_ROWS) for column in self.recognised)
        return evident_marks(cell.removesuffix("%") for cell in cells)

    def _usual_marks(self, cells: list[str]) -> set[str]:
        """Return the decimal marks to allow for cells when nothing in the file shows one."""
        if self.delimiter in _DELIMITERS_OF_EITHER_MARK or any("," in cell for cell in cells):
            return {".", ","}
        return {"."}


def _has_only(text: str, allowed: bytes) -> bool:
    """Return whether a text has only the allowed bytes. Deleting them is the quickest test."""
    return not text.encode(errors="surrogatepass").translate(None, delete=allowed)


def _number_in(cell: str, marks: set[str]) -> float:
    """Return a cell's value. Refuse it unless the decimal marks allow exactly one reading."""
    readings = {read_number(cell, mark) for mark in marks} - {None}
    if len(readings) > 1:
        options = " or ".join(f"{reading:g}" for reading in readings)
        raise AscError(f"{brief(cell)} could be {options}; write it without a thousands mark, or with more decimals")
    value = readings.pop() if readings else None
    if value is not None:
        return value
    if not cell:
        raise AscError("the cell is empty")
    raise AscError(f"{brief(cell)} is not a number")


def joined(tables: Iterator[Table]) -> Table:
    """Return all of a file's tables as one. Refuse a file that is too large to hold whole."""
    first = next(tables)
    max_cells = 2 * limits.MAX_CELLS
    rows: list[list[str]] = []
    lines: list[int] = []
    for table in itertools.chain([first], tables):
        rows += table.rows
        lines += table.lines
        if len(rows) > limits.MAX_ROWS or len(rows) * len(first.header) > max_cells:
            raise AscError(f"the limit is {limits.MAX_ROWS:,} rows and {max_cells:,} cells in one file")
    is_only_first = len(rows) == len(first.rows)  # only the first table is sure to be tidy
    return dataclasses.replace(first, rows=rows, lines=lines, is_tidy=is_only_first)


def recognised_in(header: list[str], header_score: HeaderScore) -> tuple[int, ...]:
    """Return the columns whose headers the reader knows."""
    return tuple(column for column, name in enumerate(header) if header_score([name]))


def refuse_summary(line: int, first_cell: str, also: tuple[str, ...] = ()) -> None:
    """Refuse a file's last row if its first cell is a label such as "Total", or is spelt exactly as one of `also`."""
    if first_cell in also or normal_name(first_cell) in _SUMMARY_LABELS:
        raise AscError(f"row {line} looks like a summary ({brief(first_cell)}), not data; remove or rename it")
