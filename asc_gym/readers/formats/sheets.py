"""Rows and tables from a spreadsheet, which python-calamine reads."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.capped import capped, private_copy
from asc_gym.readers.tables.cells import Cell, as_cell
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.header import Headers, Row, is_data_row
from asc_gym.readers.tables.table import Table
from asc_gym.scenario import limits

KINDS = ("xlsx", "xlsb", "xls", "ods")


class Sheet(NamedTuple):
    """One sheet of a workbook's private copy."""

    path: Path
    name: str
    head: list[Row]
    """Its first rows of data."""

    def batches(self) -> Iterator[list[tuple[int, list[Cell]]]]:
        """Yield all rows with their numbers, also the blank ones."""
        for batch in capped("sheet_rows", self.path, self.name):
            yield [(line, list(map(as_cell, values))) for line, values in batch]

    def unsaved_formulas(self) -> list[str]:
        """Return some cells, such as B3, whose formula has no saved value."""
        return list(capped("unsaved_formulas", self.path, self.name))


@contextlib.contextmanager
def opened_sheet(content: Content, choice: Choice, fits: Callable[[list[str]], bool]) -> Iterator[Sheet]:
    """Open the sheet that the user named, or else the only visible one that starts with a row which `fits`."""
    with private_copy(content) as path:
        sheets = [(name, is_visible, _as_text(head)) for name, is_visible, head in capped("sheet_heads", path)]
        heads = {name: head for name, _, head in sheets if head}
        visible = [name for name, is_visible, head in sheets if is_visible and head]
        fitting = [name for name in visible if any(fits(cells) for _, cells in heads[name])]
        name = choice.among("sheet", list(heads), fitting=fitting or visible)
        _, first_cells = heads[name][0]
        if len(first_cells) > limits.MAX_COLUMNS:
            raise AscError(f"the limit is {limits.MAX_COLUMNS:,} columns")
        content.trail.append(f"sheet {brief(name)}")
        yield Sheet(path, name, heads[name])


def sheet_tables(content: Content, choice: Choice, headers: Headers) -> Iterator[Table]:
    """Yield the rows under the header of the chosen sheet, as a table for each batch."""

    def could_be_header(cells: list[str]) -> bool:
        is_title = len(cells) - cells.count("") == 1
        return headers.score(cells) > (1 if is_title else 0)

    with opened_sheet(content, choice, could_be_header) as sheet:
        header = headers.implied(sheet.head) or headers.best_among(sheet.head)
        for batch in sheet.batches():
            yield Table.of_rows(header.cells, [row for row in batch if header.is_above(*row)])


def _as_text(rows: Iterable[tuple[int, Sequence[object]]]) -> list[Row]:
    texts = [(line, [str(as_cell(value)) for value in values]) for line, values in rows]
    return [(line, cells) for line, cells in texts if is_data_row(cells)]
