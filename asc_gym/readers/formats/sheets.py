"""Rows and tables from a spreadsheet, which python-calamine reads."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import Headers, body_rows, is_data_row
from asc_gym.readers.formats.native import parser_for
from asc_gym.readers.tables.cells import as_cell
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import Row, Table, recognised_in, refuse_summary
from asc_gym.scenario import limits

KINDS = ("xlsx", "xlsb", "xls", "ods")


class Sheet(NamedTuple):
    batches: Iterator[list[Row]]
    """Its rows, without the blank ones."""
    last_line: int
    """The number of its last row with a cell, even if that shows as blank."""
    unsaved_formula: str | None
    """A cell, such as B3, whose formula has no saved value."""


@contextlib.contextmanager
def opened_sheet(content: Content, choice: Choice, fits: Callable[[list[Row]], bool]) -> Iterator[Sheet]:
    """Open the sheet that is named, or else the only visible one whose first rows it `fits`."""
    with parser_for(content) as parser:
        visible = [name for name, sheet in parser.parts.items() if sheet["visible"]]
        fitting = [name for name in visible if fits(_as_rows(parser.parts[name]["head"]))]
        name = choice.among("sheet", list(parser.parts), fitting or visible)
        if len(parser.parts[name]["head"][0][1]) > limits.MAX_COLUMNS:
            raise AscError(f"the limit is {limits.MAX_COLUMNS:,} columns")
        content.trail.append(f"sheet {brief(name)}")
        batches = filter(None, map(_as_rows, parser.read(name)))
        yield Sheet(batches, parser.parts[name]["last_line"], parser.parts[name]["unsaved_formula"])


def sheet_tables(content: Content, choice: Choice, headers: Headers) -> Iterator[Table]:
    def fits(rows: list[Row]) -> bool:
        return any(headers.score(cells) + (sum(map(bool, cells)) > 1) > 1 for _, cells in rows)

    with opened_sheet(content, choice, fits) as sheet:
        batches = sheet.batches
        if not (first := next(batches, None)):
            raise AscError("the sheet has no rows")
        implied, rows = headers.implied(first[:60]), first[:60]
        line, header = implied or max(
            rows, key=lambda row: (headers.score(row[1]), sum(map(bool, row[1])) > 1, -row[0])
        )
        body: list[Row] = []
        for batch in itertools.chain([first], batches):
            if rows := body_rows(batch, line, header, is_written=not implied):
                body, (lines, cells) = rows, zip(*rows, strict=True)
                yield Table(header, list(cells), lines, recognised=recognised_in(header, headers.score))
        if not body:
            raise AscError(f"there are no rows under the header {brief(header)}")
        refuse_summary(body[-1][0], body[-1][1][0])


def _as_rows(batch: list[Any]) -> list[Row]:
    rows = ((line, list(map(as_cell, values))) for line, values in batch)
    return [row for row in rows if is_data_row(row[1])]
