"""From a grid of cells, or from an array, to the matrix of numbers that stand for gains."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.gains.cells import LEAST_LOSS_DB, MOST_LOSS_DB, is_blank, number_in
from asc_gym.readers.gains.columns import COLUMN_ADVICE, chosen_columns, gain_columns
from asc_gym.readers.gains.grid import Grid
from asc_gym.readers.gains.labels import has_labels, not_gains, stations_by_labels
from asc_gym.readers.gains.markers import MARKER_ADVICE, Markers
from asc_gym.readers.tables.names import words_of

_MOST_LISTED_BLANKS = 5
_COMPLEX_PARTS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("r", "i"), ("i", "q"))
_NUMBER_OR_WORD = re.compile(r"\d+|[^\d ]+")


@dataclass(frozen=True, kw_only=True)
class Matrix:
    """A file's numbers, in its own unit and orientation."""

    values: np.ndarray
    names: list[str] = field(default_factory=list)
    """The headers of its columns, if it has any."""
    notes: str = ""
    """Any other text that could tell its unit."""
    left_out: list[str]
    """The file's other rows and columns, as a report names them."""
    stations: str | None
    """Whether the stations are its "rows" or its "columns", if that is known."""


def array_matrix(
    values: np.ndarray, wanted: Sequence[str | int] | None, stations: str | None, markers: Markers
) -> Matrix:
    """Return the `wanted` columns of an array, or else all of them."""
    width = values.shape[1]
    if wanted is None:
        kept = list(range(width))
        _refuse_stray_columns(values, kept, names=[], markers=markers)
    else:
        kept = chosen_columns(wanted, names=[], width=width)
    return Matrix(values=values[:, kept], left_out=_other_columns(kept, names=[], width=width), stations=stations)


def table_matrix(
    grid: Grid, wanted: Sequence[str | int] | None, stations: str | None, no_link: str | None, markers: Markers
) -> Matrix:
    """Return the `wanted` columns of a grid as numbers, or else those that seem to hold gains.

    If `no_link` says so, a cell that is empty or says "NA" becomes NaN.
    """
    _refuse_blanks(grid, no_link, are_columns_chosen=wanted is not None)
    names = grid.names
    columns = _columns_of(grid)
    kept = gain_columns(names, columns) if wanted is None else chosen_columns(wanted, names, len(columns))
    kept_names = [names[column] for column in kept] if names else []

    # A first column without gains labels the rows.
    has_row_labels = 0 not in kept
    row_labels = columns[0] if has_row_labels else []
    corner = names[0] if has_row_labels and names else ""
    stations = stations or stations_by_labels(kept_names, row_labels, corner)

    # Where the stations are the rows, the labels of rows do what headers otherwise do.
    station_labels = row_labels if stations == "rows" else []
    dropped_rows = not_gains(station_labels)
    rows = [row for index, row in enumerate(grid.rows) if index not in dropped_rows]

    allows_blanks = no_link in ("blank", "both")
    numbers = [_numbers_in_row(line, cells, kept, allows_blanks=allows_blanks) for line, cells in rows]
    values = _paired_as_complex(np.array(numbers).reshape(len(rows), len(kept)), kept_names)
    if wanted is None:
        _refuse_stray_columns(values, kept, names, markers)

    left_out = _other_columns(kept, names, len(columns))
    left_out += [f"row {brief(row_labels[row])}" for row in sorted(dropped_rows)]
    left_out += [f"{blank.place} (empty)" for blank in grid.blanks[:_MOST_LISTED_BLANKS]]
    return Matrix(
        values=values,
        names=kept_names,
        notes="\n".join([grid.notes, corner, *station_labels]),
        left_out=left_out,
        stations=stations,
    )


def _refuse_blanks(grid: Grid, no_link: str | None, *, are_columns_chosen: bool) -> None:
    """Ask about an empty row or column, because leaving out a device or a station would shift or lose the others."""
    if no_link in ("none", "zero"):  # the user says that no blank marks a link
        return
    for blank in grid.blanks:
        if (blank.is_padding and no_link is None) or (blank.is_column and are_columns_chosen):
            continue
        option = "name the others with --gain-columns" if blank.is_column else "give --gain-no-link none"
        raise AscError(
            f"{blank.place} is empty, or has only failed formulas; if it is a device or a station without links, write "
            f"NA in each cell and give --gain-no-link blank; if not, delete it or {option}"
        )


def _columns_of(grid: Grid) -> list[list[str]]:
    """Return the cells of each column, and refuse rows of unequal length."""
    first_line, first_cells = grid.rows[0]
    for line, cells in grid.rows:
        if len(cells) != len(first_cells):
            raise AscError(f"row {line} has {len(cells)} gains, but row {first_line} has {len(first_cells)}")
    rows = [cells for _, cells in grid.rows]
    return [list(column) for column in zip(*rows, strict=True)]


def _other_columns(kept: list[int], names: list[str], width: int) -> list[str]:
    """Return the header, or else the number, of each column that is not kept."""
    others = sorted(set(range(width)) - set(kept))
    return [brief(names[column]) if names and names[column] else f"column {column + 1}" for column in others]


def _numbers_in_row(line: int, cells: list[str], columns: list[int], *, allows_blanks: bool) -> list[complex]:
    """Return the real or complex numbers in those columns of a row, with NaN for a blank if that is allowed."""
    numbers: list[complex] = []
    for place, column in enumerate(columns, start=1):
        cell = cells[column]
        number = number_in(cell)
        if number is not None:
            numbers.append(number)
        elif allows_blanks and is_blank(cell):
            numbers.append(np.nan)
        else:
            cause = f"{brief(cell)} is not a number" if cell else "the cell is empty"
            advice = "if that means no link, give --gain-no-link blank" if is_blank(cell) else COLUMN_ADVICE
            raise AscError(f"row {line}, gain {place}: {cause}; {advice}")
    return numbers


def _refuse_stray_columns(values: np.ndarray, columns: list[int], names: list[str], markers: Markers) -> None:
    """Ask about a column without a station's label whose numbers are of another kind than those of the last half.

    `values` holds the file's `columns`, and `names` are the headers of all of the file's columns, if it has any.
    """
    if np.iscomplexobj(values):
        return
    is_link = np.isfinite(values) & (values != 0) & ~markers.found_in(values)
    half = values.shape[1] // 2
    usual = values[:, half:][is_link[:, half:]]
    if not usual.size:
        return
    typical = np.percentile(usual, 50, method="lower")
    with np.errstate(all="ignore"):
        losses_db = -10 * np.log10(values) if 0 < typical < 1 else values * np.sign(typical)
    is_possible = (losses_db >= LEAST_LOSS_DB) & ((losses_db <= MOST_LOSS_DB) | (0 < typical < 1))
    are_usually_possible = is_possible[:, half:][is_link[:, half:]].mean() > 0.5

    for index, column in enumerate(columns):
        name = names[column] if names else ""
        numbers = values[is_link[:, index], index]
        impossible = np.unique(values[is_link[:, index] & ~is_possible[:, index], index])
        is_odd = are_usually_possible and len(impossible) > 1  # a single such number may mark no link
        are_whole = len(values) > 2 and index == 0 and (numbers > 0).all() and (numbers % 1 == 0).all()
        are_ids = are_whole and len(set(numbers)) == len(values) and values.shape[1] > 1
        if (
            is_odd or (are_ids and ((usual % 1 != 0).mean() > 0.5 or (np.diff(numbers) == 1).all()))
        ) and not has_labels([name]):
            raise AscError(
                f"column {brief(name) if name else column + 1} runs from {numbers.min():g} to {numbers.max():g}, "
                f"unlike the others, and could be ids, positions or half of a decimal number; {COLUMN_ADVICE}; "
                f"or, {MARKER_ADVICE}"
            )


def _paired_as_complex(values: np.ndarray, names: list[str]) -> np.ndarray:
    """Return complex channels if all columns form pairs such as h1_re and h1_im, and otherwise the values."""
    words_by_column = [_NUMBER_OR_WORD.findall(" ".join(words_of(name))) for name in names]
    for real_word, imaginary_word in _COMPLEX_PARTS:
        real = _columns_with_word(words_by_column, real_word)
        imaginary = _columns_with_word(words_by_column, imaginary_word)
        if real and real.keys() == imaginary.keys() and 2 * len(real) == len(names):
            real_parts = values[:, list(real.values())]
            imaginary_parts = values[:, [imaginary[channel] for channel in real]]
            with np.errstate(all="ignore"):
                return real_parts + 1j * imaginary_parts
    return values


def _columns_with_word(words_by_column: list[list[str]], word: str) -> dict[tuple[str, ...], int]:
    """Return the columns whose header has the word, each under the header's other words."""
    columns = {}
    for column, words in enumerate(words_by_column):
        if word in words:
            channel = tuple(other for other in words if other != word)
            columns[channel] = column
    return columns
