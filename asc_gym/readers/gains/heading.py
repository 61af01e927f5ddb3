"""Where the gains begin among a file's rows, and what the titles and the header above them say."""

import re
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.gains.cells import LEAST_LOSS_DB, MOST_LOSS_DB, counts_up, is_data, number_in
from asc_gym.readers.gains.labels import DEVICE_HEADER, STATION_HEADER
from asc_gym.readers.tables.header import Row, refuse_summary
from asc_gym.readers.tables.names import normal_name

_UNIT = re.compile(r"[(\[]?(dbm?|m?w|k?m|ft|deg|s|-)?[)\]]?", re.IGNORECASE)
_QUANTITY = re.compile(r"db|gain|loss|\bpl\b|power|rsrp|rssi|linear", re.IGNORECASE)
_NO_SIGNAL = re.compile(r"[\W_]+|[<>≤]=? ?\W?\d.*|(no|not|out of|below)[ _-]\D+", re.IGNORECASE)
_SAMPLED_ROWS = 200
_LARGE_LINEAR_GAIN = 0.1  # beside such gains, a gain of 1 is plausible


class Heading(NamedTuple):
    """What stands above a file's gains."""

    n_rows: int
    """How many of the file's rows it takes."""
    names: list[str]
    """A header for each column, or none at all."""
    notes: str
    """The titles."""


def find_heading(rows: list[Row], header: bool | None) -> Heading:
    """Return what stands above the gains, and refuse a row that could as well be a device.

    `header` is the user's word on whether the first row of numbers names the columns, or None.
    """
    grid = [cells for _, cells in rows]
    n_rows = _count_rows_of_words(grid)
    if n_rows == len(rows):
        raise AscError("the file holds no numbers")
    refuse_summary(rows[-1][0], grid[-1][0], also=("max", "min", "median", "std"))
    n_numbers = sum(map(is_data, grid[n_rows]))
    has_words_as_header = n_rows > 0 and sum(map(bool, grid[n_rows - 1])) >= n_numbers and grid[n_rows - 1][0] != "#"
    if has_words_as_header:
        if not header:
            _refuse_device_without_numbers(rows[:n_rows], grid[n_rows])
    elif n_rows + 1 < len(rows) and (_begins_with_ids(rows[n_rows:]) if header is None else header):
        n_rows += 1

    titles = grid[:n_rows]
    width = len(grid[n_rows])
    if len(titles) > 1 and len(titles[-2]) == len(titles[-1]) and all(map(_UNIT.fullmatch, titles[-1])):
        titles[-2:] = [[f"{word} {unit}".strip() for word, unit in zip(*titles[-2:], strict=True)]]
    names = titles[-1] if titles else []
    if len(names) > width and names[0] == "#":  # NumPy writes a header as a comment
        names = names[1:]
    if len(names) < width or any(names[width:]):
        return Heading(n_rows, [], "\n".join(map(" ".join, titles)))
    return Heading(n_rows, names[:width], "\n".join(map(" ".join, titles[:-1])))


def _count_rows_of_words(grid: list[list[str]]) -> int:
    """Return how many rows at the top are comments, titles or a header in words."""
    above: list[str] = []
    for index, cells in enumerate(grid):
        is_comment = cells[0].startswith(("#", "sep=")) and not is_data(cells[0]) and not re.match(r"#\d", cells[0])
        is_device_without_links = len(cells) == len(above) > 1 and all(above[1:]) and not any(cells[1:])
        if not is_comment and (is_device_without_links or any(map(is_data, cells))):
            return index
        above = cells
    return len(grid)


def _refuse_device_without_numbers(titles: list[Row], first_cells: list[str]) -> None:
    """Ask about a last title that could be a device without any link, such as "--,--,--" or "no signal"."""
    line, title = titles[-1]
    cells = [upper for upper, lower in zip(title, first_cells, strict=False) if is_data(lower)]
    if len(title) != len(first_cells) or all(map(_UNIT.fullmatch, cells)):
        return
    is_below_header = len(titles) > 1 and sum(map(bool, titles[-2][1])) >= len(cells)
    repeats_one_word = len(cells) > 1 and len(set(cells)) == 1 and not _QUANTITY.search(cells[0])
    if all(map(_NO_SIGNAL.fullmatch, cells)) or (is_below_header and repeats_one_word):
        raise AscError(
            f"row {line} could be a device without links or a header; if it is a device, write NA in each cell and "
            "give --gain-no-link blank; if not, give --gain-header yes"
        )


def _begins_with_ids(rows: list[Row]) -> bool:
    """Return whether the first row of numbers names the columns. Ask if it can be both ids and gains."""
    (line, first), (_, second) = rows[:2]
    corner = normal_name(first[0])
    has_corner = corner and (DEVICE_HEADER.fullmatch(corner) or STATION_HEADER.fullmatch(corner))
    has_word_above_number = any(
        upper and not is_data(upper) and number_in(lower) is not None
        for upper, lower in zip(first, second, strict=False)
    )
    numbers = {column: number for column, cell in enumerate(first) if isinstance(number := number_in(cell), float)}
    ids = np.array(list(numbers.values()))
    are_ids = 0 < len(set(ids)) == len(ids) and (np.isfinite(ids) & (ids >= 0) & (ids == ids.round())).all()
    if has_corner or not are_ids:
        return bool(has_corner)
    is_pandas_corner = first[0] == "" and (counts_up(first[1:]) or counts_up([cells[0] for _, cells in rows[1:]]))
    if has_word_above_number or is_pandas_corner or first == ["", "0"]:
        return True

    cells_below = (cells[column] for _, cells in rows[1:_SAMPLED_ROWS] for column in numbers if column < len(cells))
    below = np.array([number for number in map(number_in, cells_below) if isinstance(number, float)])
    below = below[np.isfinite(below) & (below != 0)]
    if len(below) == 0 or np.median(below) <= 1:  # gains, of which none is above 1
        if np.count_nonzero(ids > 1) > 1 or (ids.max() > 1 and counts_up(first)):
            return True
        if len(ids) == 1 or (ids.max() > 1 and ids.min() == 0):  # no link, or an index beside it
            return False
        if ids.max() == 1 and np.abs(below).max(initial=0) < _LARGE_LINEAR_GAIN:
            return True
    else:
        is_possible = (ids >= LEAST_LOSS_DB) & (ids <= MOST_LOSS_DB)
        is_run = len(ids) > 2 and (np.diff(ids) == 1).all()
        are_like_the_others = len(ids) == 1 or np.mean(below % 1 == 0) > 0.5
        if (is_possible | np.isin(ids, [0, *below])).all() and are_like_the_others and not is_run:
            return False
        if len(ids) > 1 and not is_possible.any() and LEAST_LOSS_DB <= below.min() <= below.max() <= MOST_LOSS_DB:
            return True
    raise AscError(f"row {line} could be cell ids or a device's gains; say which with --gain-header yes or no")
