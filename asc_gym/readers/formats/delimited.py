"""Delimited text as people save it: any separator, with titles and blank rows, and of any length."""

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
_UNTIDY = re.compile(r"[^!#-&(-~\t\r\n]")
_REMARK = re.compile(r"\n(#|sep=)")


class Headers(NamedTuple):
    """How a reader knows its header."""

    score: HeaderScore
    implied: Callable[[list[Row]], Row | None] = lambda _: None
    """For a file without a header, judged by its first rows: the line after which its data start, and its columns."""


def stream_table(texts: Iterator[str], headers: Headers) -> Iterator[Table]:
    """The rows under the line, and with the separator, that name the most columns. `texts` are whole rows."""
    first = next(texts, "")
    line, header, delimiter, is_written = _find_header(first, headers)
    blank = Table(header, [], (), delimiter, recognised=recognised_in(header, headers.score))
    lines_before, last = 0, None
    for text in itertools.chain([first], texts):
        table = _regular(blank, text, lines_before) if lines_before else None
        if table is None:
            table = _irregular(blank, body_rows(_rows(text, delimiter, lines_before), line, header, is_written))
        lines_before += text.count("\n") or text.count("\r")
        if table.rows:
            last = table.lines[-1], table.rows[-1][0].strip()
            blank = dataclasses.replace(blank, earlier_marks=frozenset(table.marks))
            yield table
    if last is None:
        raise AscError(f"there are no rows under the header {brief(delimiter.join(header))}")
    refuse_summary(*last)


def body_rows(rows: Iterable[Row], line: int, header: list[str], is_written: bool) -> list[Row]:
    """Joined files repeat their header."""
    return [row for row in rows if row[0] > line and not (is_written and row[1] == header)]


def _find_header(text: str, headers: Headers) -> tuple[int, list[str], str, bool]:
    """Its line, its cells, the separator, and whether the file holds it."""
    heads = {delimiter: rows for delimiter in DELIMITERS if (rows := head(text, delimiter))}
    if not heads:
        next(rows_in(text, ","), None)  # raises the cause, if there is one
        raise AscError("the file has no rows" if text.strip() else "the file is empty")
    likeliest = max(heads, key=lambda delimiter: _splitting(delimiter, heads[delimiter]))
    if implied := headers.implied(heads[likeliest]):
        return *implied, likeliest, False
    candidates = []
    body_lines = _lines_of_even_body(likeliest, heads[likeliest])
    for delimiter, rows in heads.items():
        for (line, cells), (_, below) in itertools.pairwise([*rows, rows[-1]]):
            score, splits, even = headers.score(cells), len(cells) > 1 and delimiter != " ", len(cells) == len(below)
            if delimiter == " " and (not even or (score < 2 and re.search("[,;\t|]", "".join(cells)))):
                score = 0  # the words of a title, or of a header with another separator
            if delimiter != likeliest and line in body_lines:
                score = 0  # the words inside a cell
            candidates.append((score, splits, even or score > 0, -line, len(cells), delimiter, cells))
    *_, negated_line, _, delimiter, header = max(candidates)
    return -negated_line, header, delimiter, True


def _lines_of_even_body(delimiter: str, rows: list[Row]) -> set[int]:
    """Return the lines below the first, if the separator parts all rows into equally many cells; otherwise none."""
    widths = {len(cells) for _, cells in rows}
    is_even = delimiter != " " and len(widths) == 1 and widths != {1}
    return {line for line, _ in rows[1:]} if is_even else set()


def _splitting(delimiter: str, rows: list[Row]) -> tuple[bool, bool, int]:
    """A comma may be a decimal mark, and a space may part a date from its time."""
    width = max(len(rows[0][1]), len(rows[-1][1]))
    is_even = len(rows[0][1]) == len(rows[-1][1]) > 1
    return is_even and delimiter not in ", ", width > 1 and delimiter != " ", width


def _regular(blank: Table, text: str, lines_before: int) -> Table | None:
    """A part in which each line is a full row of data, which needs no work per row."""
    if not blank.header[-1] or (rows := regular_rows(text, blank.delimiter, len(blank.header))) is None:
        return None
    lines = range(lines_before + 1, lines_before + 1 + len(rows))
    table = dataclasses.replace(blank, rows=rows, lines=lines, is_tidy=False)
    starts = set(table.column(0))
    return None if starts & {"", blank.header[0]} or _REMARK.search("\n" + "\n".join(starts)) else table


def _irregular(blank: Table, body: list[Row]) -> Table:
    header, delimiter = blank.header, blank.delimiter
    width = max(column for column, name in enumerate(header) if name) + 1
    odd = [row for row in body if not len(row[1]) == width == len(header)]
    # Where the last cell may be empty, one separator too many can shift a row without overflowing it.
    may_shift = bool(odd) and any(len(cells) == width and not cells[-1] for _, cells in body)
    is_merged = "" in header[1:width]  # as a spreadsheet saves a header that spans several columns
    for line, cells in odd:
        if len(cells) == 1 and " " in cells[0] and not cells[0][0].isdigit():  # a footnote
            cells.extend([""] * (len(header) - 1))
        elif (
            any(cells[len(header) :])
            or (may_shift and len(cells) > width and cells[width - 1])
            or (any(cells[width:]) and delimiter == "," and is_number(cells[-1]) and not is_merged)
        ):
            raise AscError(
                f"row {line} has {len(cells)} cells, but the header names {width}; "
                f"a cell that holds {delimiter!r} needs quotes"
            )
        if len(cells) < width:
            raise AscError(f"row {line} has {len(cells)} cells, but the header names {width}: {brief(cells)}")
        cells.extend([""] * (len(header) - len(cells)))
    return dataclasses.replace(blank, rows=[cells for _, cells in body], lines=[line for line, _ in body])


def head(text: str, delimiter: str) -> list[Row]:
    """The first rows, as far as they can be read with this separator."""
    rows: list[Row] = []
    try:
        rows.extend(itertools.islice(_rows(text[:500_000].rsplit("\n", len(text) > 500_000)[0], delimiter), HEAD_ROWS))
    except AscError:
        return rows
    return rows


def rows_in(text: str, delimiter: str) -> Iterator[Row]:
    """For a file that is held whole."""
    if max(text.count("\n"), text.count("\r")) > 2 * limits.MAX_ROWS + HEAD_ROWS:
        raise AscError(f"the limit is {limits.MAX_ROWS:,} rows in one file")
    if delimiter != " " and text.count(delimiter) > limits.MAX_CELLS:
        raise AscError(f"the limit is {limits.MAX_CELLS:,} cells in one file")
    return _rows(text, delimiter)


def _rows(text: str, delimiter: str, lines_before: int = 0) -> Iterator[Row]:
    """Every row but blank ones, comments and Excel's "sep=" line."""
    is_tidy = not _UNTIDY.search(text) and (delimiter == "\t" or "\t" not in text)
    lines: Iterable[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = map(str.strip, lines)
    elif '" ' in text:
        lines = io.StringIO(re.sub(r'" ++(?=[,;\t|\r\n]|$)', '"', text), newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if len(cells) > limits.MAX_COLUMNS:
                raise AscError(f"row {lines_before + reader.line_num}: the limit is {limits.MAX_COLUMNS:,} columns")
            cells = cells if is_tidy else [tidy(cell) for cell in cells]
            if is_data_row(cells):
                yield lines_before + reader.line_num, cells
    except csv.Error as error:
        raise AscError(f"row {lines_before + reader.line_num} is not valid CSV: {error}") from None


def is_data_row(cells: list[str]) -> bool:
    """A row that starts with "#" and holds several cells may be a header, or the data of site "#1"."""
    is_remark = bool(cells) and cells[0].startswith(("#", "sep=")) and not SHEET_ERROR.fullmatch(cells[0])
    return any(cells) and not (is_remark and not any(cells[1:]))
