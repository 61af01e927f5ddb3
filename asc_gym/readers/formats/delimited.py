"""Delimited text as people save it: any separator, with titles and blank rows, and of any length."""

import contextlib
import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import SHEET_ERROR, is_number, tidy
from asc_gym.readers.tables.spans import regular_rows
from asc_gym.readers.tables.table import HeaderScore, Row, Table, recognised_in, refuse_summary
from asc_gym.scenario import limits

DELIMITERS = (",", ";", "\t", "|", " ")
HEAD_ROWS = 40  # how far down a header is looked for
_HEAD_CHARS = 500_000

# A character that `tidy` may have to remove: any but tabs, line ends, and visible ASCII other than quotes.
_UNTIDY_CHARACTER = re.compile(r"[^!#-&(-~\t\r\n]")
# The start of a line that is a comment, or Excel's "sep=;".
_REMARK_START = re.compile(r"\n(#|sep=)")
# Any of DELIMITERS but the space.
_VISIBLE_DELIMITER = re.compile("[,;\t|]")
# A closing quote with spaces between it and the cell's end, which the csv module refuses.
_PADDED_QUOTE = re.compile(r'" ++(?=[,;\t|\r\n]|$)')


class Headers(NamedTuple):
    """How a reader knows its header."""

    score: HeaderScore
    implied: Callable[[list[Row]], Row | None] = lambda rows: None
    """Judges by the first rows whether a file has no header.

    If so, it returns the line after which the data start, and names for the columns.
    """


class _Header(NamedTuple):
    """The header that was found for a file."""

    line: int
    cells: list[str]
    delimiter: str
    is_written: bool
    """False if the reader supplied it for a file that has none."""


class _Candidate(NamedTuple):
    """A row that may be the header. The greatest wins, so the fields are in the order of their importance."""

    score: int
    has_visible_delimiter: bool
    is_plausible: bool
    """Whether it names a known column, or is as wide as the next row."""
    negated_line: int
    """Makes the earlier row win."""
    width: int
    delimiter: str
    cells: list[str]


def stream_table(texts: Iterator[str], headers: Headers) -> Iterator[Table]:
    """Yield a table for each part of a file's text that has data. Each of `texts` must consist of whole rows.

    The header and the separator are those of the first part that name the most known columns.
    """
    first_text = next(texts, "")
    header = _find_header(first_text, headers)
    recognised = recognised_in(header.cells, headers.score)
    template = Table(header.cells, rows=[], lines=(), delimiter=header.delimiter, recognised=recognised)
    lines_before = 0
    last_line = None
    last_label = ""
    for text in itertools.chain([first_text], texts):
        table = None
        if lines_before > 0:  # the first part holds the header, and so is never regular
            table = _regular_table(template, text, lines_before)
        if table is None:
            rows = _rows(text, header.delimiter, lines_before)
            table = _irregular_table(template, body_rows(rows, header.line, header.cells, header.is_written))
        lines_before += text.count("\n") or text.count("\r")
        if table.rows:
            last_line = table.lines[-1]
            last_label = table.rows[-1][0].strip()
            template = dataclasses.replace(template, earlier_marks=frozenset(table.marks))
            yield table
    if last_line is None:
        raise AscError(f"there are no rows under the header {brief(header.delimiter.join(header.cells))}")
    refuse_summary(last_line, last_label)


def body_rows(rows: Iterable[Row], line: int, header: list[str], is_written: bool) -> list[Row]:
    """Return the rows below the header's `line`. If the header `is_written`, drop the copies that joined files have."""
    return [row for row in rows if row[0] > line and not (is_written and row[1] == header)]


def _find_header(text: str, headers: Headers) -> _Header:
    """Return the header that the reader implies, or else the best candidate among the first rows."""
    heads = {}
    for delimiter in DELIMITERS:
        rows = head(text, delimiter)
        if rows:
            heads[delimiter] = rows
    if not heads:
        next(rows_in(text, ","), None)  # raises the cause, if there is one
        raise AscError("the file has no rows" if text.strip() else "the file is empty")

    likeliest = max(heads, key=lambda delimiter: _delimiter_rank(delimiter, heads[delimiter]))
    implied = headers.implied(heads[likeliest])
    if implied is not None:
        line, cells = implied
        return _Header(line, cells, likeliest, is_written=False)
    best = max(_candidates(heads, likeliest, headers.score))
    return _Header(-best.negated_line, best.cells, best.delimiter, is_written=True)


def _candidates(heads: dict[str, list[Row]], likeliest: str, header_score: HeaderScore) -> Iterator[_Candidate]:
    """Yield each of the first rows, as split by each separator. `likeliest` is the separator that splits them best."""
    body_lines = _lines_of_even_body(likeliest, heads[likeliest])
    for delimiter, rows in heads.items():
        # The last row is compared with itself.
        for (line, cells), (_, cells_below) in itertools.pairwise([*rows, rows[-1]]):
            score = header_score(cells)
            is_even = len(cells) == len(cells_below)
            if delimiter == " ":
                has_other_delimiter = score < 2 and _VISIBLE_DELIMITER.search("".join(cells))
                if not is_even or has_other_delimiter:
                    score = 0  # the words of a title, or of a header with another separator
            if delimiter != likeliest and line in body_lines:
                score = 0  # the words inside a cell
            yield _Candidate(
                score=score,
                has_visible_delimiter=len(cells) > 1 and delimiter != " ",
                is_plausible=is_even or score > 0,
                negated_line=-line,
                width=len(cells),
                delimiter=delimiter,
                cells=cells,
            )


def _lines_of_even_body(delimiter: str, rows: list[Row]) -> set[int]:
    """Return the lines below the first, if the separator parts all rows into equally many cells; otherwise none."""
    widths = {len(cells) for _, cells in rows}
    is_even = delimiter != " " and len(widths) == 1 and widths != {1}
    if not is_even:
        return set()
    return {line for line, _ in rows[1:]}


def _delimiter_rank(delimiter: str, rows: list[Row]) -> tuple[bool, bool, int]:
    """Return a key that is greatest for the separator that splits the first rows most convincingly.

    A comma and a space convince less: one may be a decimal mark, and the other may part a date from its time.
    """
    _, first_cells = rows[0]
    _, last_cells = rows[-1]
    width = max(len(first_cells), len(last_cells))
    is_even = len(first_cells) == len(last_cells) > 1
    is_convincing = is_even and delimiter not in (",", " ")
    splits_visibly = width > 1 and delimiter != " "
    return is_convincing, splits_visibly, width


def _regular_table(template: Table, text: str, lines_before: int) -> Table | None:
    """Return the table of a text without any work per row, or None unless each line is a full row of data."""
    if not template.header[-1]:
        return None
    rows = regular_rows(text, template.delimiter, width=len(template.header))
    if rows is None:
        return None
    first_line = lines_before + 1
    table = dataclasses.replace(template, rows=rows, lines=range(first_line, first_line + len(rows)), is_tidy=False)

    first_cells = set(table.column(0))
    may_have_blank_row = "" in first_cells
    may_repeat_header = template.header[0] in first_cells
    if may_have_blank_row or may_repeat_header or _REMARK_START.search("\n" + "\n".join(first_cells)):
        return None
    return table


def _irregular_table(template: Table, body: list[Row]) -> Table:
    """Return the table of rows that may differ in length. Pad the short ones, and refuse those that do not fit."""
    header = template.header
    named_width = max(column for column, name in enumerate(header) if name) + 1
    odd_rows = [(line, cells) for line, cells in body if not len(cells) == named_width == len(header)]
    # Where the last cell may be empty, one separator too many can shift a row without overflowing it.
    may_shift = bool(odd_rows) and any(len(cells) == named_width and not cells[-1] for _, cells in body)
    for line, cells in odd_rows:
        is_footnote = len(cells) == 1 and " " in cells[0] and not cells[0][0].isdigit()
        if not is_footnote:
            if len(cells) < named_width:
                raise AscError(f"row {line} has {len(cells)} cells, but the header names {named_width}: {brief(cells)}")
            is_suspect = may_shift or any(cells[named_width:])  # a mere separator at the row's end is common
            if is_suspect and _has_split_cell(cells, template, named_width, may_shift):
                raise AscError(
                    f"row {line} has {len(cells)} cells, but the header names {named_width}; "
                    f"a cell that holds {template.delimiter!r} needs quotes"
                )
        cells.extend([""] * (len(header) - len(cells)))
    return dataclasses.replace(template, rows=[cells for _, cells in body], lines=[line for line, _ in body])


def _has_split_cell(cells: list[str], template: Table, named_width: int, may_shift: bool) -> bool:
    """Return whether a row reaches past the last named column because one of its cells holds a separator."""
    overflows_header = any(cells[len(template.header) :])
    is_shifted = may_shift and len(cells) > named_width and cells[named_width - 1] != ""
    if overflows_header or is_shifted:
        return True
    has_decimal_comma = any(cells[named_width:]) and template.delimiter == "," and is_number(cells[-1])
    # A spreadsheet saves a header that spans several columns as a name and blanks, so data under a blank are normal.
    return has_decimal_comma and "" not in template.header[1:named_width]


def head(text: str, delimiter: str) -> list[Row]:
    """Return the first HEAD_ROWS rows of a text, as far as they can be read with this separator."""
    if len(text) > _HEAD_CHARS:
        text = text[:_HEAD_CHARS].rsplit("\n", maxsplit=1)[0]  # without the line that was cut
    rows: list[Row] = []
    with contextlib.suppress(AscError):
        for row in itertools.islice(_rows(text, delimiter), HEAD_ROWS):
            rows.append(row)
    return rows


def rows_in(text: str, delimiter: str) -> Iterator[Row]:
    """Return the rows of a file that is held whole. Refuse a text with too many lines or cells."""
    line_count = max(text.count("\n"), text.count("\r"))
    if line_count > 2 * limits.MAX_ROWS + HEAD_ROWS:
        raise AscError(f"the limit is {limits.MAX_ROWS:,} rows in one file")
    if delimiter != " " and text.count(delimiter) > limits.MAX_CELLS:
        raise AscError(f"the limit is {limits.MAX_CELLS:,} cells in one file")
    return _rows(text, delimiter)


def _rows(text: str, delimiter: str, lines_before: int = 0) -> Iterator[Row]:
    """Yield each row with tidy cells, except blank rows, comments and Excel's "sep=" line."""
    has_padding_tabs = delimiter != "\t" and "\t" in text
    needs_tidying = has_padding_tabs or _UNTIDY_CHARACTER.search(text) is not None
    if delimiter != " " and '" ' in text:
        text = _PADDED_QUOTE.sub('"', text)
    lines: Iterable[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = map(str.strip, lines)

    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            line = lines_before + reader.line_num
            if len(cells) > limits.MAX_COLUMNS:
                raise AscError(f"row {line}: the limit is {limits.MAX_COLUMNS:,} columns")
            if needs_tidying:
                cells = [tidy(cell) for cell in cells]
            if is_data_row(cells):
                yield line, cells
    except csv.Error as error:
        raise AscError(f"row {lines_before + reader.line_num} is not valid CSV: {error}") from None


def is_data_row(cells: list[str]) -> bool:
    """Return whether a row is neither blank nor a remark.

    A row that starts with "#" but fills several cells is no remark: it may be a header, or the data of site "#1".
    """
    if not any(cells):
        return False
    starts_as_remark = cells[0].startswith(("#", "sep=")) and not SHEET_ERROR.fullmatch(cells[0])
    return not starts_as_remark or any(cells[1:])
