"""Where the gains begin among a file's rows, and what the titles and the header above them say."""

import itertools
import math
import re
import statistics
from dataclasses import dataclass

from asc_gym.errors import AscError
from asc_gym.readers.gains.cells import LEAST_LOSS_DB, MAX_GUESSED_LENGTH, MOST_LOSS_DB, counts_up, is_data, real_in
from asc_gym.readers.gains.labels import DEVICE_HEADER, STATION_HEADER
from asc_gym.readers.tables.table import Row, refuse_summary
from asc_gym.support.text import normal_name

_UNIT = re.compile(r"[(\[]?(dbm?|m?w|k?m|ft|deg|s|-)?[)\]]?", re.IGNORECASE)
_QUANTITY = re.compile(r"db|gain|loss|\bpl\b|power|rsrp|rssi|linear", re.IGNORECASE)
_NO_SIGNAL = re.compile(r"[\W_]+|[<>≤]=? ?\W?\d.*|(no|not|out of|below)[ _-]\D+", re.IGNORECASE)
_USUAL_MARKER = re.compile("9{3,}|10{3,}")  # such as 999 or 1000 for no link

_SAMPLED_ROWS = 200
_SAMPLED_COLUMNS = 200
_ID_LIMIT = 1e18
_LARGE_LINEAR_GAIN = 0.1  # beside such gains, a gain of 1 is plausible
_UNLIKELY = 0.03  # a chance too small for a coincidence


@dataclass(frozen=True, kw_only=True)
class Heading:
    """What stands above a file's gains."""

    n_rows: int
    """How many of the file's rows it takes."""
    names: list[str]
    """A header for each column, or none at all."""
    notes: str
    """The titles and comments."""


def find_heading(rows: list[Row], comments: list[str], header: bool | None) -> Heading:
    """Return what stands above the gains, and refuse a row that could as well be a device.

    `header` is the user's word on whether the first row of numbers names the columns, or None.
    """
    n_rows = _count_rows_of_words(rows, header)
    if n_rows == len(rows):
        raise AscError("the file holds no numbers")
    last_line, last_cells = rows[-1]
    refuse_summary(last_line, last_cells[0], also=("max", "min", "median", "std"))
    if not header:
        _refuse_device_without_numbers(rows[:n_rows], _first_cells(rows[n_rows:]))
    if _has_header_of_numbers(rows[:n_rows], rows[n_rows:], header):
        n_rows += 1

    titles = _with_units_joined([cells for _, cells in rows[:n_rows]])
    body = rows[n_rows:]
    names = _column_names(titles, comments, width=len(_first_cells(body)))
    if header is None:
        _refuse_device_that_counts_up(names, body)
    other_titles = titles[:-1] if names else titles
    notes = [*comments, *(" ".join(cells) for cells in other_titles)]
    return Heading(n_rows=n_rows, names=names, notes="\n".join(notes))


def _first_cells(rows: list[Row]) -> list[str]:
    _, cells = rows[0]
    return cells


def _count_filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _count_rows_of_words(rows: list[Row], header: bool | None) -> int:
    """Return how many rows at the top are titles or an evident header."""
    cells_above: list[str] = []
    for index, (_, cells) in enumerate(rows):
        is_below_full_row = len(cells) == len(cells_above) > 1 and all(cells_above[1:])
        is_device_without_links = is_below_full_row and not any(cells[1:])
        if is_device_without_links:
            return index
        if any(is_data(cell) for cell in cells) and (header is False or not _is_evident_header(rows, index)):
            return index
        cells_above = cells
    return len(rows)


def _is_evident_header(rows: list[Row], index: int) -> bool:
    """Return whether a row with numbers is a header, by a corner such as "ue" or by counting up as pandas does."""
    _, cells = rows[index]
    corner = normal_name(cells[0])
    if corner and (DEVICE_HEADER.fullmatch(corner) or STATION_HEADER.fullmatch(corner)):
        return True
    if cells == ["", "0"] and index + 1 < len(rows):  # pandas' header for an index and a single column
        _, cells_below = rows[index + 1]
        return bool(cells_below[0])
    after_corner = itertools.dropwhile(lambda cell: not is_data(cell), cells)
    return counts_up(list(after_corner))


def _refuse_device_without_numbers(titles: list[Row], first_cells: list[str]) -> None:
    """Ask about a last title that could be a device without any link, such as "--,--,--" or "no signal"."""
    if not titles:
        return
    line, title = titles[-1]
    if len(title) != len(first_cells):
        return
    cells = [upper for upper, lower in zip(title, first_cells, strict=True) if is_data(lower)]
    if all(_UNIT.fullmatch(cell) for cell in cells):
        return
    says_no_signal = all(_NO_SIGNAL.fullmatch(cell) for cell in cells)
    is_below_header = len(titles) > 1 and _count_filled(_first_cells(titles[-2:])) >= len(cells)
    repeats_one_word = len(cells) > 1 and len(set(cells)) == 1 and not _QUANTITY.search(cells[0])
    if says_no_signal or (is_below_header and repeats_one_word):
        raise AscError(
            f"row {line} could be a device without links or a header; if it is a device, write NA in each cell and "
            "give --gain-no-link blank; if not, give --gain-header yes"
        )


def _has_header_of_numbers(titles: list[Row], body: list[Row], header: bool | None) -> bool:
    """Return whether the first row below the titles names the columns, as cell ids do."""
    if len(body) < 2:
        return False
    if titles:
        _, last_title = titles[-1]
        numbers = [cell for cell in _first_cells(body) if is_data(cell)]
        last_title_is_header = _count_filled(last_title) >= len(numbers)
        if last_title_is_header:
            return False
    return _begins_with_ids(body) if header is None else header


def _begins_with_ids(rows: list[Row]) -> bool:
    """Return whether the first row names the columns by whole numbers, which are unlike the gains below them."""
    line, first = rows[0]
    _, second = rows[1]
    numbers = _numbers_by_column(first)
    if not numbers or not all(0 <= number < _ID_LIMIT and number % 1 == 0 for number in numbers.values()):
        return False
    ids = [int(number) for number in numbers.values()]
    if _repeats_one_number(ids) and _USUAL_MARKER.fullmatch(str(ids[0])):  # a device without any link
        return False

    below = _finite_numbers(rows[1:_SAMPLED_ROWS], list(numbers)[:_SAMPLED_COLUMNS])
    could_be_losses = bool(below) and statistics.median_low(below) > 1
    if not could_be_losses:
        return _too_large_for_gains(ids)
    has_index_at_left = counts_up([cells[0] for _, cells in rows[1:]])
    if has_index_at_left and first[0] in ("", "0"):
        corner_is_outside_index = first[0] == "" or second[0] == "0"
        return len(ids) > 1 and corner_is_outside_index
    word_heads_numbers = any(
        upper and not is_data(upper) and is_data(lower) for upper, lower in zip(first, second, strict=False)
    )
    if word_heads_numbers:
        return len(ids) > 1
    return _unlike_losses(line, ids, below)


def _numbers_by_column(cells: list[str]) -> dict[int, float]:
    numbers = {column: real_in(cell, MAX_GUESSED_LENGTH) for column, cell in enumerate(cells)}
    return {column: number for column, number in numbers.items() if number is not None}


def _finite_numbers(rows: list[Row], columns: list[int]) -> list[float]:
    """Return the finite real numbers that the rows have in those columns."""
    numbers = []
    for _, cells in rows:
        for column in columns:
            number = real_in(cells[column], MAX_GUESSED_LENGTH) if column < len(cells) else None
            if number is not None and math.isfinite(number):
                numbers.append(number)
    return numbers


def _repeats_one_number(numbers: list[int]) -> bool:
    return len(numbers) > 1 and len(set(numbers)) == 1


def _too_large_for_gains(ids: list[int]) -> bool:
    """Return whether whole numbers cannot be a row of gains, linear or in dB, in which only an index is above 1."""
    large = [number for number in ids if number > 1]
    if len(large) > 1 or len(large) == len(ids):
        return True
    return min(ids) >= 1 and len(set(ids)) > 1


def _unlike_losses(line: int, ids: list[int], losses_db: list[float]) -> bool:
    """Return whether whole numbers cannot be losses like those below them. A row that is merely odd is refused."""
    has_small_losses = min(losses_db) < LEAST_LOSS_DB and 0 not in losses_db  # a 0 may mark no link
    if _repeats_one_number(ids) or has_small_losses:
        return False
    impossible = [number for number in ids if number != 0 and not LEAST_LOSS_DB <= number <= MOST_LOSS_DB]
    if len(ids) > 1 and len(impossible) == len(ids) and max(losses_db) <= MOST_LOSS_DB:
        return True

    stands_out = any(number not in losses_db and not _USUAL_MARKER.fullmatch(str(number)) for number in impossible)
    whole_losses = [loss for loss in losses_db if loss % 1 == 0]
    chance_of_whole = (len(whole_losses) + 1) / (len(losses_db) + 2)  # Laplace's rule of succession
    is_oddly_whole = len(ids) > 1 and chance_of_whole ** len(ids) < _UNLIKELY
    is_run = len(ids) > 2 and counts_up([str(number) for number in ids], starts=(min(ids),))
    if stands_out or is_oddly_whole or is_run:
        raise AscError(f"row {line} could be cell ids or a device's gains; say which with --gain-header yes or no")
    return False


def _with_units_joined(titles: list[list[str]]) -> list[list[str]]:
    """Return the titles, with a last row of units joined to the header above it."""
    if len(titles) < 2:
        return titles
    *others, words, units = titles
    if len(words) != len(units) or not all(_UNIT.fullmatch(unit) for unit in units):
        return titles
    header = [f"{word} {unit}".strip() for word, unit in zip(words, units, strict=True)]
    return [*others, header]


def _column_names(titles: list[list[str]], comments: list[str], width: int) -> list[str]:
    """Return the cells of the last title if they fit the columns, and otherwise no names."""
    if titles:
        names = titles[-1]
    elif comments and "#" in comments[-1]:  # NumPy writes a header as a comment
        names = comments[-1].split()
    else:
        return []
    if len(names) > width and names[0] == "#":
        names = names[1:]
    fits = len(names) >= width and not any(names[width:])
    return names[:width] if fits else []


def _refuse_device_that_counts_up(names: list[str], body: list[Row]) -> None:
    """Ask about a header of 0, 1, 2, as pandas writes it, if the rows below it have numbers of that size."""
    if not counts_up(names):
        return
    columns = list(range(min(len(names), _SAMPLED_COLUMNS)))
    numbers = [number for number in _finite_numbers(body[:_SAMPLED_ROWS], columns) if number != 0]
    if not numbers or min(numbers) < 0:
        return
    could_be_linear = names == ["0", "1"] and _LARGE_LINEAR_GAIN <= max(numbers) <= 1
    could_be_losses = max(numbers) > 1 and min(numbers) < LEAST_LOSS_DB
    if could_be_linear or could_be_losses:
        raise AscError("the first row could number the columns or be a device; say which with --gain-header yes or no")
