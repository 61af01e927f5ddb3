"""Delimited text as people save it: any encoding, separator and decimal mark, with titles and blank rows."""

import csv
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.cells import evident_marks, is_number, read_number, tidy
from asc_gym.scenario import limits
from asc_gym.scenario.quantities import DOMAINS, Domain, checked_number
from asc_gym.text import normal_name

DELIMITERS = (",", ";", "\t", "|", " ")
HEAD_ROWS = 40  # how far down a header is looked for
Row = tuple[int, list[str]]  # the line number, and the cells


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]
    delimiter: str
    row_noun: str = "row"
    recognised: tuple[int, ...] = ()

    def find(self, quantity: str, aliases: tuple[str, ...], advice: str) -> int | None:
        """The one column whose header is among `aliases`."""
        matches = [column for column, name in enumerate(self.header) if normal_name(name) in aliases]
        if len(matches) > 1:
            raise AscError(f"{quantity} could be any of the columns {self.names(matches)}; {advice}")
        return matches[0] if matches else None

    def names(self, columns: list[int] | None = None) -> str:
        chosen = self.header if columns is None else [self.header[column] for column in columns]
        return ", ".join(map(brief, chosen[:30]))

    def place(self, row: int, column: int) -> str:
        return f"{self.row_noun} {self.rows[row][0]}, column {brief(self.header[column])}"

    def numbers(self, column: int, quantity: str, domain: Domain | None = None, percent: bool = False) -> np.ndarray:
        """A column's values. With `percent`, a cell such as "58.5%" is 0.585."""
        cells = [cells[column] for _, cells in self.rows]
        texts = [cell.removesuffix("%").strip() for cell in cells] if percent else cells
        # Semicolons and tabs are used with either decimal mark.
        usual = {".", ","} if self.delimiter in ";\t" or any("," in text for text in texts) else {"."}
        marks = evident_marks(texts) or self._marks or usual
        values = np.empty(len(cells))
        for row, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            try:
                value = _number_in(text, marks) / (100 if text != cell else 1)
                values[row] = checked_number(quantity, value, domain or DOMAINS[quantity])
            except AscError as error:  # `located` would cost more than the parsing
                raise AscError(f"{self.place(row, column)}: {error}") from None
        return values

    @functools.cached_property
    def _marks(self) -> set[str]:
        """What the other recognised columns say. An unread column, such as a version number, is no evidence."""
        sample = (cells[column].removesuffix("%") for _, cells in self.rows[:1000] for column in self.recognised)
        return evident_marks(sample)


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


def read_table(text: str, header_score: Callable[[list[str]], int]) -> Table:
    """The table under the row, and with the separator, for which `header_score` recognises the most columns."""
    candidates = [
        (header_score(cells), len(cells) > 1 and delimiter != " ", -line, len(cells), delimiter)
        for delimiter in DELIMITERS
        for line, cells in head(text, delimiter)
    ]
    if not candidates:
        next(rows_in(text, ","), None)  # raises the cause, if there is one
        raise AscError("the file has no rows")
    _, _, negated_line, _, delimiter = max(candidates)
    rows = itertools.dropwhile(lambda row: row[0] < -negated_line, rows_in(text, delimiter))
    header = next(rows)[1]
    body = [row for row in rows if row[1] != header]  # joined files repeat their header
    if not body:
        raise AscError(f"there are no rows under the header {brief(delimiter.join(header))}")
    width = max(column for column, name in enumerate(header) if name) + 1
    # Where the last cell may be empty, one separator too many can shift a row without overflowing it.
    may_shift = any(len(cells) == width and not cells[-1] for _, cells in body)
    for line, cells in body:
        if (
            any(cells[len(header) :])
            or (may_shift and len(cells) > width and cells[width - 1])
            or (any(cells[width:]) and delimiter == "," and is_number(cells[-1]))
        ):
            raise AscError(
                f"row {line} has {len(cells)} cells, but the header names {width}; "
                f"a cell that holds {delimiter!r} needs quotes"
            )
        if len(cells) < width:
            raise AscError(f"row {line} has {len(cells)} cells, but the header names {width}: {brief(cells)}")
        cells.extend([""] * (len(header) - len(cells)))
    recognised = tuple(column for column, name in enumerate(header) if header_score([name]))
    return Table(header, body, delimiter, recognised=recognised)


def head(text: str, delimiter: str) -> list[Row]:
    """The first rows, as far as they can be read with this separator."""
    rows: list[Row] = []
    try:
        rows.extend(itertools.islice(_rows(text[:500_000].rsplit("\n", len(text) > 500_000)[0], delimiter), HEAD_ROWS))
    except AscError:
        return rows
    return rows


def rows_in(text: str, delimiter: str) -> Iterator[Row]:
    if max(text.count("\n"), text.count("\r")) > 2 * limits.MAX_ROWS + HEAD_ROWS:
        raise AscError(f"the limit is {limits.MAX_ROWS:,} rows in one file")
    if delimiter != " " and text.count(delimiter) > limits.MAX_CELLS:
        raise AscError(f"the limit is {limits.MAX_CELLS:,} cells in one file")
    last = None
    for count, row in enumerate(_rows(text, delimiter)):
        if count > limits.MAX_ROWS:
            raise AscError(f"the limit is {limits.MAX_ROWS:,} rows in one file")
        last = row
        yield row
    if last and normal_name(last[1][0]) in ("total", "totals", "grandtotal", "sum", "mean", "average"):
        raise AscError(f"row {last[0]} looks like a summary ({brief(last[1][0])}), not data; remove or rename it")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Every row but blank ones, comments and Excel's "sep=" line."""
    lines = (line.strip() if delimiter == " " else line for line in io.StringIO(text, newline=""))
    unpadded = (
        re.sub(r'" +(?=[,;\t|\r\n]|$)', '"', line) if '" ' in line and delimiter != " " else line for line in lines
    )
    reader = csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if len(cells) > limits.MAX_COLUMNS:
                raise AscError(f"row {reader.line_num}: the limit is {limits.MAX_COLUMNS:,} columns")
            cells = [tidy(cell) for cell in cells]
            if any(cells) and not _is_remark(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise AscError(f"row {reader.line_num} is not valid CSV: {error}") from None


def _is_remark(cells: list[str]) -> bool:
    """A row that starts with "#" and holds several cells may be a header, or the data of site "#1"."""
    return cells[0].startswith(("#", "sep=")) and not any(cells[1:])
