"""The cells of a gain file in text or in a sheet, parted into titles, a header and a body."""

import itertools
import math
import re
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from asc_gym.errors import AscError
from asc_gym.readers.formats import sheets
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.delimited import DELIMITERS, head, rows_in
from asc_gym.readers.tables.cells import MISSING, SHEET_ERROR
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import Row, refuse_summary
from asc_gym.scenario import limits
from asc_gym.support.text import decode, normal_name

# No gain needs a thousands mark, so a point and a comma both mean the decimal mark.
_UNSIGNED = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)"
REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII | re.IGNORECASE)
COMPLEX = re.compile(
    rf"\(?(?:[+-]?{_UNSIGNED} ?(?=[+-]))?(?:\+ ?-|[+-])? ?{_UNSIGNED}(?:im|[ij])\)?", re.ASCII | re.IGNORECASE
)
_UNIT = re.compile(r"[(\[]?(dbm?|m?w|k?m|ft|deg|s|-)?[)\]]?", re.IGNORECASE)
_UNIT_IN_CELL = re.compile(r'(?<=\d) ?dBm?(?=[,;\t"]|\r?$)', re.MULTILINE)
_NO_NUMBER = re.compile(r"#{3,}|<NA>|-?1\.#[A-Z]+\d*|[-+]?∞|Loading\.+")  # other programs' failed cells
_NO_LINK = re.compile("9{3,}|10{3,}")
_NO_SIGNAL = re.compile(r"[\W_]+|[<>≤]=? ?\W?\d.*|(no|not|out of|below)[ _-]\D+", re.IGNORECASE)
_QUANTITY = re.compile(r"db|gain|loss|\bpl\b|power|rsrp|rssi|linear", re.IGNORECASE)
DEVICE_HEADER = re.compile(r"(device|wd|ue|user|rx|tx)?(id|index|no)?")
STATION_HEADER = re.compile(r"(station|sbs|bs|cell|site|gnb|enb|ap|pci|basestation)(id|index|no|name)?")
LEAST_LOSS, MOST_LOSS = 20, 400  # in dB: free space loses 40 within a metre, and no link is measured near 400


class Blank(NamedTuple):
    """An empty row or edge column, which could be a device or a station without any link."""

    place: str
    is_padding: bool
    """Whether programs commonly write one there for nothing, as they do a separator at the end of each line."""


@dataclass(frozen=True)
class Grid:
    """`names` has an entry for each column, or none. `notes` are the titles and comments above the body."""

    notes: str
    names: list[str]
    rows: list[Row]
    blanks: list[Blank]


class _Cells(NamedTuple):
    """What a file holds. `empty_lines` have only separators, or in a sheet show nothing."""

    rows: list[Row]
    comments: list[str]
    empty_lines: list[int]


def read_grid(content: Content, choice: Choice, header: bool | None) -> Grid:
    is_sheet = content.kind in sheets.KINDS
    rows, comments, empty_lines = _sheet_rows(content, choice) if is_sheet else _text_rows(content)
    above = _rows_above_body(rows, header)
    if above == len(rows):
        raise AscError("the file holds no numbers")
    refuse_summary(rows[-1][0], rows[-1][1][0], also=("max", "min", "median", "std"))
    titles, body = [cells for _, cells in rows[:above]], rows[above:]
    if not header:
        _refuse_device_without_numbers(rows[:above], body[0][1])
    has_header = bool(titles) and sum(map(bool, titles[-1])) >= sum(map(is_data, body[0][1]))
    if len(body) > 1 and not has_header and (_holds_ids(body) if header is None else header):
        titles, body = [*titles, body[0][1]], body[1:]
    if len(titles) > 1 and len(titles[-2]) == len(titles[-1]) and all(map(_UNIT.fullmatch, titles[-1])):
        *titles, words, units = titles
        titles.append([f"{word} {unit}".strip() for word, unit in zip(words, units, strict=True)])
    names = _names(titles, comments, len(body[0][1]))
    notes = [*comments, *map(" ".join, titles[:-1] if names else titles)]
    if header is None:
        _refuse_possible_device(names, body)
    last_title = rows[len(rows) - len(body) - 1][0] if titles else 0
    ends_in_title = bool(titles) and not (names and names[-1])
    blanks = []
    for line in empty_lines:
        parts_title_from_body = ends_in_title and line < body[0][0]
        ends_text = not is_sheet and line > body[-1][0]
        if line > last_title:
            blanks.append(Blank(f"row {line}", is_padding=parts_title_from_body or ends_text))
    return _without_empty_edges(Grid("\n".join(notes), names, body, blanks), is_sheet)


def _refuse_device_without_numbers(titles: list[Row], first_cells: list[str]) -> None:
    """Ask about a last title that could be a device without any link, such as "--,--,--" or "no signal"."""
    if not titles or len(titles[-1][1]) != len(first_cells):
        return
    line, title = titles[-1]
    columns = [column for column, cell in enumerate(first_cells) if is_data(cell)]
    cells = [title[column] for column in columns]
    if all(_UNIT.fullmatch(cell) for cell in cells):
        return
    says_no_signal = all(_NO_SIGNAL.fullmatch(cell) for cell in cells)
    is_below_header = any(sum(map(bool, upper)) >= len(cells) for _, upper in titles[-2:-1])
    repeats_one_word = len(cells) > 1 and len(set(cells)) == 1 and not _QUANTITY.search(cells[0])
    if says_no_signal or (is_below_header and repeats_one_word):
        raise AscError(
            f"row {line} could be a device without links or a header; if it is a device, write NA in each cell and "
            "give --gain-no-link blank; if not, give --gain-header yes"
        )


def _refuse_possible_device(names: list[str], body: list[Row]) -> None:
    """Pandas numbers the columns 0, 1, 2. Ask about such a header if the rows below it have numbers of that size."""
    if not counts_up(names):
        return
    numbers = [number for number in _finite_numbers(body[:200], list(range(len(names)))[:200]) if number]
    if not numbers or min(numbers) < 0:
        return
    could_be_linear = names == ["0", "1"] and 0.1 <= max(numbers) <= 1
    could_be_losses = max(numbers) > 1 and min(numbers) < LEAST_LOSS
    if could_be_linear or could_be_losses:
        raise AscError("the first row could number the columns or be a device; say which with --gain-header yes or no")


def _names(titles: list[list[str]], comments: list[str], width: int) -> list[str]:
    """The last title, if it fits the columns. NumPy writes a header as a comment."""
    last = titles[-1] if titles else comments[-1].split() if comments and "#" in comments[-1] else []
    last = last[1:] if last[:1] == ["#"] and len(last) > width else last
    return last[:width] if len(last) >= width and not any(last[width:]) else []


def is_data(cell: str) -> bool:
    kinds = (REAL, COMPLEX, SHEET_ERROR, _NO_NUMBER)
    return bool(cell) and (cell.lower() in MISSING or (len(cell) < 200 and any(kind.fullmatch(cell) for kind in kinds)))


def counts_up(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    return len(cells) > 1 and any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in starts)


def _text_rows(content: Content) -> _Cells:
    text = decode(content.whole(limits.MAX_TABLE_FILE_BYTES))
    comments = re.findall("^#.*", text[:10_000], re.MULTILINE)
    if units := set(_UNIT_IN_CELL.findall(text.rstrip().rpartition("\n")[2])):
        text, comments = _UNIT_IN_CELL.sub("", text), [*units, *comments]
    delimiter = _delimiter(text)
    separators = ',;"' + delimiter.strip(" ")
    lines = enumerate((line.strip(" ") for line in text.splitlines()), start=1)
    empty_lines = [number for number, line in lines if line and not line.strip(separators + " ")]
    return _Cells(_within_limits(rows_in(text, delimiter)), comments, empty_lines)


def _sheet_rows(content: Content, choice: Choice) -> _Cells:
    def fits(rows: list[Row]) -> bool:
        return any(is_data(cell) for _, cells in rows for cell in cells)

    with sheets.opened_sheet(content, choice, fits) as sheet:
        if sheet.unsaved_formula:
            raise AscError(
                f"the formula in {sheet.unsaved_formula} has no saved value, so it would count as empty; "
                "open the workbook in a spreadsheet and save it, or write the values"
            )
        rows = _within_limits(row for batch in sheet.batches for row in batch)
    filled = {line for line, _ in rows}
    lines = range(min(filled, default=1), sheet.last_line + 1)
    return _Cells(rows, [], [line for line in lines if line not in filled])


def _within_limits(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        if (cells := cells + len(row[1])) > limits.MAX_CELLS + limits.MAX_ROWS or len(kept) > limits.MAX_ROWS:
            raise AscError(f"the limit is {limits.MAX_ROWS:,} rows and {limits.MAX_CELLS:,} cells; use .npy for more")
    return kept


def _delimiter(text: str) -> str:
    """The separator that gives the most numbers. A comma counts last, because it may be the decimal mark."""

    def score(delimiter: str) -> tuple[bool, int]:
        rows = [cells for _, cells in head(text, delimiter)[-5:]]
        splits = delimiter not in ", " and any(len(cells) > 1 and any(map(is_data, cells)) for cells in rows)
        whole = delimiter == "," and any(COMPLEX.fullmatch(cell[:200]) for cells in rows for cell in cells[:50])
        return splits or whole, sum(is_data(cell) for cells in rows for cell in cells[:50])

    return max(DELIMITERS, key=score)


def _rows_above_body(rows: list[Row], header: bool | None) -> int:
    """Titles and a header in words, but no row that might be a device."""
    above: list[str] = []
    for index, (_, cells) in enumerate(rows):
        corner = normal_name(cells[0])
        names_rows = corner and (DEVICE_HEADER.fullmatch(corner) or STATION_HEADER.fullmatch(corner))
        after_corner = list(itertools.dropwhile(lambda cell: not is_data(cell), cells))
        numbers_columns = counts_up(after_corner)  # as pandas writes
        numbers_columns |= cells == ["", "0"] and any(own[0] for _, own in rows[index + 1 : index + 2])
        lone_label = len(cells) == len(above) > 1 and all(above[1:]) and not any(cells[1:])
        is_header = header is not False and (names_rows or numbers_columns)
        if lone_label or (any(map(is_data, cells)) and not is_header):
            return index
        above = cells
    return len(rows)


def _holds_ids(rows: list[Row]) -> bool:
    """Whether the first row names the columns by whole numbers, which are unlike the gains below them."""
    (line, first), (_, second) = rows[:2]
    written = {at: value for at, cell in enumerate(first) if (value := _real(cell)) is not None}
    if not written or not all(0 <= value < 1e18 and value % 1 == 0 for value in written.values()):
        return False
    ids, gains = list(map(int, written.values())), _finite_numbers(rows[1:200], list(written)[:200])
    if len(ids) > 1 and len(set(ids)) == 1 and _NO_LINK.fullmatch(str(ids[0])):  # a device with 999 at each station
        return False
    if not gains or statistics.median_low(gains) <= 1:
        return _too_large_for_gains(ids)
    if counts_up([cells[0] for _, cells in rows[1:]]) and first[0] in ("", "0"):  # an index runs down the left
        return len(ids) > 1 and (first[0] == "" or second[0] == "0")
    if any(upper and not is_data(upper) and is_data(lower) for upper, lower in zip(first, second, strict=False)):
        return len(ids) > 1  # a word heads a column of numbers
    return _unlike_losses(line, ids, gains)


def _finite_numbers(rows: list[Row], columns: list[int]) -> list[float]:
    values = (_real(cells[at]) for _, cells in rows for at in columns if at < len(cells))
    return [value for value in values if value is not None and math.isfinite(value)]


def _too_large_for_gains(ids: list[int]) -> bool:
    """Among gains, linear or in dB, at most an index is above 1."""
    return sum(number > 1 for number in ids) >= min(len(ids), 2) or (min(ids) >= 1 and len(set(ids)) > 1)


def _unlike_losses(line: int, ids: list[int], losses: list[float]) -> bool:
    """Ids and losses in dB can look alike, so a row that is merely odd is refused."""
    if len(set(ids)) == 1 < len(ids) or (min(losses) < LEAST_LOSS and 0 not in losses):
        return False
    impossible = [number for number in ids if number and not LEAST_LOSS <= number <= MOST_LOSS]
    if len(impossible) == len(ids) > 1 and max(losses) <= MOST_LOSS:
        return True
    stands_out = any(number not in losses and not _NO_LINK.fullmatch(str(number)) for number in impossible)
    chance_of_whole = (sum(loss % 1 == 0 for loss in losses) + 1) / (len(losses) + 2)
    oddly_whole = len(ids) > 1 and chance_of_whole ** len(ids) < 0.03
    if stands_out or oddly_whole or (len(ids) > 2 and counts_up(list(map(str, ids)), (min(ids),))):
        raise AscError(f"row {line} could be cell ids or a device's gains; say which with --gain-header yes or no")
    return False


def _real(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if len(cell) < 200 and REAL.fullmatch(cell) else None


def _without_empty_edges(grid: Grid, is_sheet: bool) -> Grid:
    """A sheet's columns begin and end with its cells, so an empty one there holds failed formulas or the like."""
    filled = {at for cells in (grid.names, *(cells for _, cells in grid.rows)) for at, cell in enumerate(cells) if cell}
    used = slice(min(filled), max(filled) + 1)
    blanks = list(grid.blanks)
    if used.start > 0:
        blanks.append(Blank("the first column", is_padding=not is_sheet))
    if used.stop < min(len(cells) for _, cells in grid.rows):
        blanks.append(Blank("the last column", is_padding=not is_sheet))
    return Grid(grid.notes, grid.names[used], [(line, cells[used]) for line, cells in grid.rows], blanks)
