"""Delimited text as people save it: any encoding, separator and decimal mark, with titles and blank rows."""

import csv
import dataclasses
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.cells import evident_marks, is_number, read_number, tidy
from asc_gym.scenario import limits
from asc_gym.scenario.quantities import DOMAINS, Domain, checked_number
from asc_gym.text import normal_name

DELIMITERS = (",", ";", "\t", "|", " ")
HEAD_ROWS = 40  # how far down a header is looked for
_ONLY_PLAIN = re.compile(r"[-+.\deE\n]*", re.ASCII)
_DECIMAL_POINT = re.compile(r"\.(?!\d{3}$)", re.MULTILINE)  # one that cannot be a thousands mark
_UNTIDY = re.compile(r"[^!#-&(-~\t\r\n]")
Row = tuple[int, list[str]]  # the line number, and the cells


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]
    delimiter: str
    row_noun: str = "row"
    recognised: tuple[int, ...] = ()
    earlier_marks: frozenset[str] = frozenset()  # what the file's earlier parts say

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
        if (plain := self._plain_numbers(cells, domain or DOMAINS[quantity])) is not None:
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

    def _plain_numbers(self, cells: list[str], domain: Domain) -> np.ndarray | None:
        """The usual case at NumPy's speed: no cell but a number in range, and a point can only be the decimal mark."""
        joined = "\n".join(cells)
        if not _ONLY_PLAIN.fullmatch(joined):
            return None
        if "." in joined and not _DECIMAL_POINT.search(joined) and (self.delimiter in ";\t" or "," in self.marks):
            return None
        try:
            values = np.array(cells, np.float64)
        except ValueError:
            return None
        valid = (
            (values >= domain.low) & (values <= domain.high) & (values == np.floor(values) if domain.whole else True)
        )
        return values if valid.all() else None

    @functools.cached_property
    def marks(self) -> set[str]:
        """What the other recognised columns say. An unread column, such as a version number, is no evidence."""
        sample = (cells[column].removesuffix("%") for _, cells in self.rows[:1000] for column in self.recognised)
        return evident_marks(sample) or set(self.earlier_marks)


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
    line, header, delimiter = _find_header(text, header_score)
    table = _table(header, (row for row in rows_in(text, delimiter) if row[0] > line), delimiter, header_score)
    if not table.rows:
        raise AscError(f"there are no rows under the header {brief(delimiter.join(header))}")
    return table


def stream_table(texts: Iterator[str], header_score: Callable[[list[str]], int]) -> Iterator[Table]:
    """As `read_table`, for a file of any length that comes in whole rows: a table for each part that has any."""
    first = next(texts, "")
    line, header, delimiter = _find_header(first, header_score)
    lines_before, found, marks = 0, False, frozenset[str]()
    for text in itertools.chain([first], texts):
        rows = (row for row in _rows(text, delimiter, lines_before) if row[0] > line)
        table = dataclasses.replace(_table(header, rows, delimiter, header_score), earlier_marks=marks)
        lines_before += text.count("\n") or text.count("\r")
        if table.rows:
            found, marks = True, marks or frozenset(table.marks)
            yield table
    if not found:
        raise AscError(f"there are no rows under the header {brief(delimiter.join(header))}")


def _find_header(text: str, header_score: Callable[[list[str]], int]) -> tuple[int, list[str], str]:
    """Its line, its cells and the separator."""
    candidates = [
        (header_score(cells), len(cells) > 1 and delimiter != " ", -line, len(cells), delimiter, cells)
        for delimiter in DELIMITERS
        for line, cells in head(text, delimiter)
    ]
    if not candidates:
        next(rows_in(text, ","), None)  # raises the cause, if there is one
        raise AscError("the file has no rows" if text.strip() else "the file is empty")
    _, _, negated_line, _, delimiter, header = max(candidates)
    return -negated_line, header, delimiter


def _table(header: list[str], rows: Iterable[Row], delimiter: str, header_score: Callable[[list[str]], int]) -> Table:
    body = [row for row in rows if row[1] != header]  # joined files repeat their header
    width = max(column for column, name in enumerate(header) if name) + 1
    odd = [row for row in body if not len(row[1]) == width == len(header)]
    # Where the last cell may be empty, one separator too many can shift a row without overflowing it.
    may_shift = bool(odd) and any(len(cells) == width and not cells[-1] for _, cells in body)
    for line, cells in odd:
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


def _rows(text: str, delimiter: str, lines_before: int = 0) -> Iterator[Row]:
    """Every row but blank ones, comments and Excel's "sep=" line."""
    lines: Iterable[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = map(str.strip, lines)
    elif '" ' in text:
        lines = (re.sub(r'" +(?=[,;\t|\r\n]|$)', '"', line) for line in lines)
    is_tidy = not _UNTIDY.search(text) and (delimiter == "\t" or "\t" not in text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if len(cells) > limits.MAX_COLUMNS:
                raise AscError(f"row {lines_before + reader.line_num}: the limit is {limits.MAX_COLUMNS:,} columns")
            cells = cells if is_tidy else [tidy(cell) for cell in cells]
            if any(cells) and not _is_remark(cells):
                yield lines_before + reader.line_num, cells
    except csv.Error as error:
        raise AscError(f"row {lines_before + reader.line_num} is not valid CSV: {error}") from None


def _is_remark(cells: list[str]) -> bool:
    """A row that starts with "#" and holds several cells may be a header, or the data of site "#1"."""
    return cells[0].startswith(("#", "sep=")) and not any(cells[1:])
