"""A table of text cells, which every format becomes, and the numbers in its columns."""

import functools
import re
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.cells import evident_marks, read_number
from asc_gym.scenario.quantities import DOMAINS, Domain, checked_number
from asc_gym.text import normal_name

_ONLY_PLAIN = re.compile(r"[-+.\deE\n]*", re.ASCII)
_DECIMAL_POINT = re.compile(r"\.(?!\d{3}$)", re.MULTILINE)  # one that cannot be a thousands mark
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
