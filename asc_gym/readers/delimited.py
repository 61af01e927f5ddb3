"""Delimited text as people save it: any encoding, separator and decimal mark, with titles and blank rows."""

import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from asc_gym.errors import AscError, brief
from asc_gym.readers.cells import is_number, tidy
from asc_gym.readers.tables import Row, Table
from asc_gym.scenario import limits
from asc_gym.text import normal_name

DELIMITERS = (",", ";", "\t", "|", " ")
HEAD_ROWS = 40  # how far down a header is looked for
_UNTIDY = re.compile(r"[^!#-&(-~\t\r\n]")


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
