"""Rows and tables from a spreadsheet, which python-calamine reads."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import Headers, body_rows, is_data_row
from asc_gym.readers.formats.native import parser_for
from asc_gym.readers.tables.cells import as_cell
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import HeaderScore, Row, Table, recognised_in, refuse_summary
from asc_gym.scenario import limits

KINDS = ("xlsx", "xlsb", "xls", "ods")
_HEAD_ROWS = 60  # how far down a header is looked for


class Sheet(NamedTuple):
    """One sheet of a workbook, open for reading."""

    batches: Iterator[list[Row]]
    """Its rows, without the blank ones."""
    last_line: int
    """The number of its last row with a cell, even if that shows as blank."""
    unsaved_formula: str | None
    """A cell, such as B3, whose formula has no saved value."""


@contextlib.contextmanager
def opened_sheet(content: Content, choice: Choice, fits: Callable[[list[Row]], bool]) -> Iterator[Sheet]:
    """Open the sheet that the user named, or else the only visible one whose first rows pass the test `fits`."""
    with parser_for(content) as parser:
        visible = [name for name, sheet in parser.parts.items() if sheet["visible"]]
        fitting = [name for name in visible if fits(_as_rows(parser.parts[name]["head"]))]
        name = choice.among("sheet", list(parser.parts), fitting=fitting or visible)
        sheet = parser.parts[name]
        _, first_values = sheet["head"][0]
        if len(first_values) > limits.MAX_COLUMNS:
            raise AscError(f"the limit is {limits.MAX_COLUMNS:,} columns")
        content.trail.append(f"sheet {brief(name)}")
        batches = (rows for rows in map(_as_rows, parser.read(name)) if rows)
        yield Sheet(batches, last_line=sheet["last_line"], unsaved_formula=sheet["unsaved_formula"])


def sheet_tables(content: Content, choice: Choice, headers: Headers) -> Iterator[Table]:
    """Yield the rows under the header of the chosen sheet, as a table for each batch."""

    def has_header(rows: list[Row]) -> bool:
        return any(_could_be_header(cells, headers.score) for _, cells in rows)

    with opened_sheet(content, choice, fits=has_header) as sheet:
        first_batch = next(sheet.batches, None)
        if first_batch is None:
            raise AscError("the sheet has no rows")
        head = first_batch[:_HEAD_ROWS]
        implied = headers.implied(head)
        header_line, header = implied or _best_header(head, headers.score)

        last_row = None
        for batch in itertools.chain([first_batch], sheet.batches):
            body = body_rows(batch, header_line, header, is_written=implied is None)
            if body:
                last_row = body[-1]
                lines, rows = zip(*body, strict=True)
                yield Table(header, list(rows), lines, recognised=recognised_in(header, headers.score))
        if last_row is None:
            raise AscError(f"there are no rows under the header {brief(header)}")
        last_line, last_cells = last_row
        refuse_summary(last_line, last_cells[0])


def _fills_several(cells: list[str]) -> bool:
    """Return whether more than one cell of a row has text. A title has only one."""
    return len(cells) - cells.count("") > 1


def _could_be_header(cells: list[str], header_score: HeaderScore) -> bool:
    """Return whether a row names several known columns, or names one and is no title."""
    score = header_score(cells)
    return score > 1 or (score == 1 and _fills_several(cells))


def _best_header(rows: list[Row], header_score: HeaderScore) -> Row:
    """Return the row that names the most known columns. Among equals, prefer one that is no title, then the first."""

    def rank(row: Row) -> tuple[int, bool, int]:
        line, cells = row
        return header_score(cells), _fills_several(cells), -line

    return max(rows, key=rank)


def _as_rows(batch: list[tuple[int, list[object]]]) -> list[Row]:
    """Return the rows of a batch with their values as text, except blank rows and remarks."""
    rows = []
    for line, values in batch:
        cells = list(map(as_cell, values))
        if is_data_row(cells):
            rows.append((line, cells))
    return rows
