"""Delimited text as people save it: any separator, with titles and blank rows, and of any length."""

import contextlib
import csv
import dataclasses
import io
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats import text as text_format
from asc_gym.readers.tables.cells import is_number, is_tidy, tidy
from asc_gym.readers.tables.header import HEAD_ROWS, Header, Headers, Row, is_data_row
from asc_gym.readers.tables.table import Table
from asc_gym.scenario import limits

_DELIMITERS = (";", "\t", "|", ",", " ")  # the last two also occur within numbers and dates
_VISIBLE_DELIMITER = re.compile("[,;\t|]")
_HEAD_CHARS = 500_000
_MAX_ROW_CHARS = 2 * 2**20
_MAX_LINES_IN_QUOTES = 200
_ROWS_TO_TELL_THE_DELIMITER = 5
_CELLS_TO_TELL_THE_DELIMITER = 50
_COMPLEX_NUMBER = re.compile(r"\(?[-+\d.e ]*\d(im|[ij])\)?", re.IGNORECASE)
# A closing quote with spaces between it and the cell's end, which the csv module refuses.
_PADDED_QUOTE = re.compile(r'" ++(?=[,;\t|\n]|$)')


def delimited_tables(blocks: Iterator[str], headers: Headers) -> Iterator[Table]:
    """Yield the rows under the header, as a table for each block of a file's text."""
    parts = _whole_rows(blocks)
    first_part = next(parts, "")
    delimiter = delimiter_of(first_part)
    header = headers.implied(_head(first_part, delimiter))
    if header is None:
        delimiter = delimiter_of(first_part, headers)
        header = headers.best_among(_candidates(_head(first_part, delimiter), delimiter))

    marks = frozenset(".," if delimiter in ";\t" else ".")
    lines_before = 0
    for text, following in itertools.pairwise(itertools.chain([first_part], parts, [None])):
        assert text is not None
        lines = text.removesuffix("\n").split("\n")
        table = None
        is_inner = lines_before > 0 and following is not None  # the first has the header, and the last may have totals
        has_padded_quotes = '"' in text and ' "' in text
        if is_inner and header.cells[-1] and not has_padded_quotes and not text.isspace():
            table = _even_table(lines, delimiter, header, headers, lines_before)
        if table is None:
            table = _uneven_table(rows_in(text, delimiter, lines_before), delimiter, header)
        lines_before += len(lines)
        yield dataclasses.replace(table, marks=marks)


def delimiter_of(text: str, headers: Headers | None = None) -> str:
    """Return the separator under which a row names the most known columns, or else that which splits rows best."""
    heads = {delimiter: rows for delimiter in _DELIMITERS if (rows := _head(text, delimiter))}
    if not heads:
        next(rows_in(text, ","), None)  # raises the cause, if there is one
        raise AscError("the file has no rows" if text.strip() else "the file is empty")

    return max(heads, key=lambda delimiter: _rank(delimiter, heads[delimiter], headers))


def _rank(delimiter: str, head: list[Row], headers: Headers | None) -> tuple[float, ...]:
    """Return a key that is greatest for the separator which splits the first rows most convincingly."""
    last_rows = [cells for _, cells in head[-_ROWS_TO_TELL_THE_DELIMITER:]]
    width = statistics.mode(map(len, reversed(last_rows)))
    cells = [cell for cells in last_rows for cell in cells[:_CELLS_TO_TELL_THE_DELIMITER]]
    words = [cell for cell in cells if not is_number(cell) and not _COMPLEX_NUMBER.fullmatch(cell[:60])]
    if delimiter == " " and any(cell in words and _VISIBLE_DELIMITER.search(cell) for cell in last_rows[-1]):
        return (-1,)  # the words of cells that another separator parts
    header = headers.best_among(_candidates(head, delimiter)).cells if headers else []
    score = headers.score(header) if headers else 0
    is_unmistakable = width > 1 and delimiter not in ", "
    splits = max(map(len, last_rows)) > 1 if delimiter == "," else width > 1
    return score, score > 0 and len(header) == width, is_unmistakable, splits, -len(words) / len(cells)


def rows_in(text: str, delimiter: str, lines_before: int = 0) -> Iterator[Row]:
    """Yield each row with tidy cells, also blank rows and remarks."""
    needs_tidying = not is_tidy(text.replace(delimiter, ""))
    if delimiter != " " and '" ' in text:
        text = _PADDED_QUOTE.sub('"', text)
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            line = lines_before + reader.line_num
            if len(cells) > limits.MAX_COLUMNS:
                raise AscError(f"row {line}: the limit is {limits.MAX_COLUMNS:,} columns")
            yield line, list(map(tidy, cells)) if needs_tidying else cells
    except csv.Error as error:
        raise AscError(f"row {lines_before + reader.line_num} is not valid CSV: {error}") from None


def _head(text: str, delimiter: str) -> list[Row]:
    """Return the first rows of data, as far as they can be read with this separator."""
    if len(text) > _HEAD_CHARS:
        text = text[:_HEAD_CHARS].rsplit("\n", maxsplit=1)[0]  # without the line that was cut
    rows: list[Row] = []
    with contextlib.suppress(AscError):
        rows.extend(itertools.islice((row for row in rows_in(text, delimiter) if is_data_row(row[1])), HEAD_ROWS))
    return rows


def _candidates(rows: list[Row], delimiter: str) -> list[Row]:
    """Return the rows that may be the header. Spaces also part the words of a title, so then the width must fit."""
    if delimiter != " ":
        return rows
    width = statistics.mode(len(cells) for _, cells in reversed(rows))
    return [(line, cells) for line, cells in rows if len(cells) == width]


def _even_table(lines: list[str], delimiter: str, header: Header, headers: Headers, lines_before: int) -> Table | None:
    """Return the needed columns without any work per row, or None unless each of the `lines` is a full row of data."""
    needed = range(len(header.cells)) if headers.needed is None else headers.needed
    as_text: dict[int, type] = dict.fromkeys([0, *needed], object)
    cells = None
    if headers.numeric:  # a blank row, a remark or a repeated header then fails as no number
        types = dict.fromkeys(needed, object) | dict.fromkeys(headers.numeric, float)
        cells = _columns(lines, delimiter, len(header.cells), types)
    if cells is None:
        cells = _columns(lines, delimiter, len(header.cells), as_text)
        if cells is None:
            return None
        first_cells = set(cells[0].tolist())
        if "" in first_cells or header.cells[0] in first_cells or "\n#" in "\n".join(["", *first_cells]):
            return None
    return Table(header.cells, cells, lines_before + 1 + np.arange(len(lines)))


def _columns(lines: list[str], delimiter: str, width: int, types: Mapping[int, type]) -> dict[int, np.ndarray] | None:
    """Return some columns, each in its type, or None if a cell or a row does not fit.

    NumPy refuses a row of another width, which pandas would pad, and it takes half the time.
    """
    fields = [(str(column), types.get(column, "U1")) for column in range(width)]
    separator = None if delimiter == " " else delimiter
    try:
        records = np.loadtxt(lines, fields, comments=None, delimiter=separator, quotechar='"', ndmin=1)
    except ValueError:
        return None
    if len(records) != len(lines):
        return None
    columns = {column: records[str(column)] for column in types}
    for column, cells in columns.items():
        if types[column] is object and not is_tidy("".join(cells.tolist())):
            columns[column] = np.array(list(map(tidy, cells)), object)
    return columns


def _uneven_table(rows: Iterable[Row], delimiter: str, header: Header) -> Table:
    """Return the table of the rows under the header, without footnotes. Refuse a row of another width."""
    names = header.cells
    width = max(column for column, name in enumerate(names) if name) + 1
    body = [(line, cells) for line, cells in rows if header.is_above(line, cells)]
    # Where the last cell may be empty, one separator too many can shift a row without overflowing it.
    may_shift = any(len(cells) == width and not cells[-1] for _, cells in body)
    # A spreadsheet saves a header that spans several columns as a name and blanks, so data under a blank are normal.
    may_split_number = delimiter == "," and "" not in names[1:width]
    for line, cells in body:
        is_footnote = len(cells) == 1 and " " in cells[0] and not cells[0][0].isdigit()
        if len(cells) < width and not is_footnote:
            raise AscError(f"row {line} has {len(cells)} cells, but the header names {width}: {brief(cells)}")
        if len(cells) > width:
            is_shifted = may_shift and cells[width - 1] != ""
            has_decimal_comma = may_split_number and is_number(cells[-1])
            if any(cells[len(names) :]) or is_shifted or has_decimal_comma:
                raise AscError(
                    f"row {line} has {len(cells)} cells, but the header names {width}; "
                    f"a cell that holds {delimiter!r} needs quotes"
                )
        cells += [""] * (len(names) - len(cells))
    return Table.of_rows(names, body)


def _whole_rows(blocks: Iterable[str]) -> Iterator[str]:
    """Yield the same text in parts that are cut only at line ends outside quotes. The last part is short."""
    rest = ""
    for block in blocks:
        if len(rest) > _MAX_ROW_CHARS:
            raise AscError(f"a row is longer than the limit of {_MAX_ROW_CHARS // 2**20} MiB")
        text = rest + block
        is_long = len(text) > text_format.BLOCK_BYTES // 8  # a small file stays in one part
        end = _last_line_end(text) if is_long else 0
        if end > 0:
            yield text[:end]
        rest = text[end:]
    if rest:
        yield rest


def _last_line_end(text: str) -> int:
    """Return the last line end that has an even number of quotes before it, or the very last after an inch mark."""
    end = position = text.rstrip().rfind("\n") + 1
    quotes_before = text.count('"', 0, end) if '"' in text else 0  # searching is quicker than counting
    for _ in range(_MAX_LINES_IN_QUOTES):
        if quotes_before % 2 == 0:
            return position or end
        line_start = text.rfind("\n", 0, position - 1) + 1
        quotes_before -= text.count('"', line_start, position)
        position = line_start
    return end
