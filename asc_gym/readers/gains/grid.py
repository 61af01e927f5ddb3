"""The cells of a gain file in text or in a sheet, with its header and its empty rows and columns set apart."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from asc_gym.errors import AscError
from asc_gym.readers.formats import sheets
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import DELIMITERS, head, rows_in
from asc_gym.readers.gains.cells import COMPLEX, MAX_GUESSED_LENGTH, is_data
from asc_gym.readers.gains.heading import Heading, find_heading
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import Row
from asc_gym.scenario import limits
from asc_gym.support.text import decode

_UNIT_IN_CELL = re.compile(r'(?<=\d) ?dBm?(?=[,;\t"]|\r?$)', re.MULTILINE)  # as in "-90 dBm"
_COMMENT = re.compile("^#.*", re.MULTILINE)
_CHARACTERS_SEARCHED_FOR_COMMENTS = 10_000
_SAMPLED_ROWS = 5
_SAMPLED_COLUMNS = 50


@dataclass(frozen=True, kw_only=True)
class Blank:
    """An empty row or edge column, which could be a device or a station without any link."""

    place: str
    is_column: bool
    is_padding: bool
    """Whether programs commonly write one there for nothing, as they do a separator at the end of each line."""


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The rows of a gain file below its header, as text."""

    rows: list[Row]
    names: list[str]
    """A header for each column, or none at all."""
    notes: str
    """The titles and comments above the rows."""
    blanks: list[Blank]
    """The empty rows and edge columns, which are not among the `rows`."""


@dataclass(frozen=True, kw_only=True)
class _Cells:
    """Everything that a file holds."""

    rows: list[Row]
    comments: list[str]
    empty_lines: list[int]
    """The numbers of the lines that have only separators, or in a sheet show nothing."""


def read_grid(content: Content, choice: Choice, header: bool | None) -> Grid:
    """Read the cells of a text file or a sheet.

    `header` is the user's word on whether the first row of numbers names the columns, or None.
    """
    is_sheet = content.kind in sheets.KINDS
    cells = _sheet_cells(content, choice) if is_sheet else _text_cells(content)
    heading = find_heading(cells.rows, cells.comments, header)
    grid = Grid(
        rows=cells.rows[heading.n_rows :],
        names=heading.names,
        notes=heading.notes,
        blanks=_blank_rows(cells, heading, is_sheet=is_sheet),
    )
    return _without_empty_edges(grid, is_sheet=is_sheet)


def _text_cells(content: Content) -> _Cells:
    text = decode(content.whole(limits.MAX_TABLE_FILE_BYTES))
    comments = _COMMENT.findall(text[:_CHARACTERS_SEARCHED_FOR_COMMENTS])
    _, _, last_line = text.rstrip().rpartition("\n")
    units = set(_UNIT_IN_CELL.findall(last_line))
    if units:  # they move to the comments, where they still tell what the numbers mean
        text = _UNIT_IN_CELL.sub("", text)
        comments = [*units, *comments]
    delimiter = _delimiter(text)
    rows = _within_limits(rows_in(text, delimiter))
    return _Cells(rows=rows, comments=comments, empty_lines=_lines_of_separators(text, delimiter))


def _lines_of_separators(text: str, delimiter: str) -> list[int]:
    """Return the numbers of the lines that have separators or quotes, and nothing else but spaces."""
    separators = ',;" ' + delimiter
    lines = enumerate(text.splitlines(), start=1)
    return [number for number, line in lines if line.strip(" ") and not line.strip(separators)]


def _delimiter(text: str) -> str:
    """Return the separator that gives the most numbers. A comma counts last, because it may be the decimal mark."""
    return max(DELIMITERS, key=lambda delimiter: _delimiter_score(text, delimiter))


def _delimiter_score(text: str, delimiter: str) -> tuple[bool, int]:
    """Return whether the delimiter is evidently the file's, and how many cells of data it gives in a sample."""
    rows = [cells for _, cells in head(text, delimiter)[-_SAMPLED_ROWS:]]
    sample = [cell for cells in rows for cell in cells[:_SAMPLED_COLUMNS]]
    if delimiter == ",":  # spaces would cut a complex number such as "1 + 2j" into more numbers
        is_evident = any(COMPLEX.fullmatch(cell[:MAX_GUESSED_LENGTH]) for cell in sample)
    elif delimiter == " ":
        is_evident = False
    else:
        is_evident = any(len(cells) > 1 and any(map(is_data, cells)) for cells in rows)
    return is_evident, len([cell for cell in sample if is_data(cell)])


def _sheet_cells(content: Content, choice: Choice) -> _Cells:
    with sheets.opened_sheet(content, choice, _has_data) as sheet:
        if sheet.unsaved_formula:
            raise AscError(
                f"the formula in {sheet.unsaved_formula} has no saved value, so it would count as empty; "
                "open the workbook in a spreadsheet and save it, or write the values"
            )
        rows = _within_limits(row for batch in sheet.batches for row in batch)
    filled = {line for line, _ in rows}
    lines = range(min(filled, default=1), sheet.last_line + 1)
    return _Cells(rows=rows, comments=[], empty_lines=[line for line in lines if line not in filled])


def _has_data(rows: list[Row]) -> bool:
    return any(is_data(cell) for _, cells in rows for cell in cells)


def _within_limits(rows: Iterable[Row]) -> list[Row]:
    """Return the rows as a list, and stop reading as soon as they are too many."""
    most_cells = limits.MAX_CELLS + limits.MAX_ROWS  # each row may also have a label
    kept = []
    n_cells = 0
    for row in rows:
        _, cells = row
        kept.append(row)
        n_cells += len(cells)
        if n_cells > most_cells or len(kept) > limits.MAX_ROWS:
            raise AscError(f"the limit is {limits.MAX_ROWS:,} rows and {limits.MAX_CELLS:,} cells; use .npy for more")
    return kept


def _blank_rows(cells: _Cells, heading: Heading, *, is_sheet: bool) -> list[Blank]:
    """Return the empty rows below the heading."""
    lines = [line for line, _ in cells.rows]
    last_heading_line = lines[heading.n_rows - 1] if heading.n_rows else 0
    first_body_line = lines[heading.n_rows]
    has_full_header = bool(heading.names and heading.names[-1])
    ends_in_title = heading.n_rows > 0 and not has_full_header
    blanks = []
    for line in cells.empty_lines:
        if line > last_heading_line:
            parts_title_from_body = ends_in_title and line < first_body_line
            ends_text = not is_sheet and line > lines[-1]
            blanks.append(Blank(place=f"row {line}", is_column=False, is_padding=parts_title_from_body or ends_text))
    return blanks


def _without_empty_edges(grid: Grid, *, is_sheet: bool) -> Grid:
    """Return the grid with its empty first and last columns moved to its blanks."""
    every_row = [grid.names, *(cells for _, cells in grid.rows)]
    filled = {column for cells in every_row for column, cell in enumerate(cells) if cell}
    used = slice(min(filled), max(filled) + 1)

    # A sheet's columns begin and end with its cells, so an empty one there holds failed formulas or the like.
    is_padding = not is_sheet
    blanks = list(grid.blanks)
    if used.start > 0:
        blanks.append(Blank(place="the first column", is_column=True, is_padding=is_padding))
    if used.stop < min(len(cells) for _, cells in grid.rows):
        blanks.append(Blank(place="the last column", is_column=True, is_padding=is_padding))
    rows = [(line, cells[used]) for line, cells in grid.rows]
    return Grid(rows=rows, names=grid.names[used], notes=grid.notes, blanks=blanks)
