"""The cells of a gain file, from text or a sheet, with its heading and its empty rows and columns set apart."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from asc_gym.errors import AscError
from asc_gym.readers.formats import sheets
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import delimiter_of, rows_in
from asc_gym.readers.formats.text import whole_text
from asc_gym.readers.gains.cells import is_data
from asc_gym.readers.gains.heading import find_heading
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.header import Row, is_data_row
from asc_gym.scenario import limits

_UNIT_IN_CELL = re.compile(r'(?<=\d) ?dBm?(?=[,;\t"]|$)', re.MULTILINE)  # as in "-90 dBm"
_LINE_OF_SPACES = re.compile("^ +$", re.MULTILINE)


class Blank(NamedTuple):
    """An empty row or edge column, which could be a device or a station without any link."""

    place: str
    is_column: bool
    is_padding: bool
    """Whether programs commonly write one there for nothing, as they do a separator at the end of each line."""


class Grid(NamedTuple):
    """The rows of a gain file below its header, as text."""

    rows: list[Row]
    names: list[str]
    """A header for each column, or none at all."""
    notes: str
    """The titles and comments above the rows, and any unit in the cells."""
    blanks: list[Blank]


def read_grid(content: Content, choice: Choice, header: bool | None) -> Grid:
    """Read the cells of a text file or a sheet.

    `header` is the user's word on whether the first row of numbers names the columns, or None.
    """
    is_text = content.kind == "text"
    all_rows, units = _text_rows(content) if is_text else (_sheet_rows(content, choice), set())
    filled = [row for row in all_rows if any(row[1])]
    heading = find_heading(filled, header)
    rows = [row for row in filled[heading.n_rows :] if is_data_row(row[1])]

    last_heading_line = filled[heading.n_rows - 1][0] if heading.n_rows else 0
    ends_in_title = heading.n_rows > 0 and not (heading.names and heading.names[-1])
    blanks = []
    for line, cells in all_rows:
        if cells and not any(cells) and line > last_heading_line:
            is_padding = (ends_in_title and line < rows[0][0]) or (is_text and line > rows[-1][0])
            blanks.append(Blank(f"row {line}", is_column=False, is_padding=is_padding))

    # A sheet's columns begin and end with its cells, so an empty one there holds failed formulas or the like.
    used = {column for _, cells in [(0, heading.names), *rows] for column, cell in enumerate(cells) if cell}
    kept = slice(min(used), max(used) + 1)
    if kept.start > 0:
        blanks.append(Blank("the first column", is_column=True, is_padding=is_text))
    if kept.stop < min(len(cells) for _, cells in rows):
        blanks.append(Blank("the last column", is_column=True, is_padding=is_text))
    notes = "\n".join([*units, heading.notes])
    return Grid([(line, cells[kept]) for line, cells in rows], heading.names[kept], notes, blanks)


def _text_rows(content: Content) -> tuple[list[Row], set[str]]:
    """Return the rows, and the units that were taken out of their cells."""
    text = _LINE_OF_SPACES.sub("", whole_text(content.whole(limits.MAX_TABLE_FILE_BYTES)))
    units = set(_UNIT_IN_CELL.findall(text.rstrip().rpartition("\n")[2]))
    if units:
        text = _UNIT_IN_CELL.sub("", text)
    return _within_limits(row for row in rows_in(text, delimiter_of(text)) if row[1]), units


def _sheet_rows(content: Content, choice: Choice) -> list[Row]:
    with sheets.opened_sheet(content, choice, fits=lambda cells: any(map(is_data, cells))) as sheet:
        for cell in sheet.unsaved_formulas():
            raise AscError(
                f"the formula in {cell} has no saved value, so it would count as empty; "
                "open the workbook in a spreadsheet and save it, or write the values"
            )
        return _within_limits((line, list(map(str, cells))) for batch in sheet.batches() for line, cells in batch)


def _within_limits(rows: Iterable[Row]) -> list[Row]:
    """Return the rows as a list, and stop reading as soon as they are too many."""
    most_cells = limits.MAX_CELLS + limits.MAX_ROWS  # each row may also have a label
    kept = []
    n_cells = 0
    for row in rows:
        kept.append(row)
        n_cells += len(row[1])
        if n_cells > most_cells or len(kept) > limits.MAX_ROWS:
            raise AscError(f"the limit is {limits.MAX_ROWS:,} rows and {limits.MAX_CELLS:,} cells; use .npy for more")
    return kept
