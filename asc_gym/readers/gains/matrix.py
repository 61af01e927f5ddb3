"""From a grid of cells to a matrix of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.gains import columns as picking
from asc_gym.readers.gains.columns import COLUMN_ADVICE
from asc_gym.readers.gains.grid import COMPLEX, REAL, Grid
from asc_gym.readers.gains.markers import Markers
from asc_gym.readers.tables.cells import MISSING, SHEET_ERROR
from asc_gym.support.text import words_of

_MOST_LISTED = 5
_COMPLEX_PARTS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("r", "i"), ("i", "q"))


@dataclass
class Matrix:
    """As the file has it. `names` head its columns, and `notes` is any other text that could tell its unit."""

    values: np.ndarray
    names: list[str] = field(default_factory=list)
    notes: str = ""
    left_out: list[str] = field(default_factory=list)
    stations: str | None = None
    """Whether they are its rows or its columns, if that is known."""


def table_matrix(
    grid: Grid, wanted: Sequence[str | int] | None, stations: str | None, no_link: str | None, markers: Markers
) -> Matrix:
    """Return the grid's gains. If `no_link` says so, a cell that is empty or says "NA" becomes NaN."""
    blanks = no_link in ("blank", "both")
    _refuse_blanks(grid, no_link, are_columns_chosen=wanted is not None)
    (first_line, first), names = grid.rows[0], grid.names
    for line, cells in grid.rows:
        if len(cells) != len(first):
            raise AscError(f"row {line} has {len(cells)} gains, but row {first_line} has {len(first)}")
    columns = [list(cells) for cells in zip(*(cells for _, cells in grid.rows), strict=True)]
    if wanted is None:
        kept = picking.gain_columns(names, columns)
    else:
        kept = picking.chosen_columns(wanted, names, len(columns))
    others = sorted(set(range(len(columns))) - set(kept))
    left_out = [brief(names[at]) if names and names[at] else f"column {at + 1}" for at in others]
    corner, labels = names[0] if names and 0 in others else "", columns[0] if 0 in others else []
    kept_names = [names[at] for at in kept if names]
    stations = stations or picking.stations_by_labels(kept_names, labels, corner)

    dropped = picking.names_no_gains(labels) if stations == "rows" else set()
    rows = [row for row in range(len(grid.rows)) if row not in dropped]
    body = [[columns[at][row] for row in rows] for at in kept]
    values = _numbers(body, [grid.rows[row][0] for row in rows], blanks).reshape(len(rows), len(kept))
    if wanted is None:
        for at, own in zip(kept, body, strict=True):
            picking.refuse_possible_label(own, at)
        picking.refuse_stray_columns(values, kept, names, markers)
    left_out += [f"row {brief(labels[row])}" for row in sorted(dropped)]
    left_out += [f"{blank.place} (empty)" for blank in grid.blanks[:_MOST_LISTED]]
    notes = "\n".join([grid.notes, corner, *(labels if stations == "rows" else [])])
    return Matrix(_paired_as_complex(values, kept_names), kept_names, notes, left_out, stations)


def _refuse_blanks(grid: Grid, no_link: str | None, are_columns_chosen: bool) -> None:
    """Ask about an empty row or column, because leaving out a device or a station would shift or lose the others."""
    if no_link in ("none", "zero"):  # the user says that no blank marks a link
        return
    for blank in grid.blanks:
        is_column = blank.place.endswith("column")
        if (blank.is_padding and no_link is None) or (is_column and are_columns_chosen):
            continue
        option = "name the others with --gain-columns" if is_column else "give --gain-no-link none"
        raise AscError(
            f"{blank.place} is empty, or has only failed formulas; if it is a device or a station without links, write "
            f"NA in each cell and give --gain-no-link blank; if not, delete it or {option}"
        )


def _paired_as_complex(values: np.ndarray, names: list[str]) -> np.ndarray:
    """Columns such as h1_re and h1_im are one channel."""
    parts = [re.findall(r"\d+|[^\d ]+", " ".join(words_of(name))) for name in names]
    for marks in _COMPLEX_PARTS:
        real, imaginary = (
            {tuple(word for word in own if word != mark): at for at, own in enumerate(parts) if mark in own}
            for mark in marks
        )
        if real and real.keys() == imaginary.keys() and 2 * len(real) == len(names):
            with np.errstate(all="ignore"):
                return values[:, list(real.values())] + 1j * values[:, [imaginary[name] for name in real]]
    return values


def _numbers(columns: list[list[str]], lines: list[int], blanks: bool) -> np.ndarray:
    values: list[list[complex]] = []
    for line, cells in zip(lines, zip(*columns, strict=True), strict=True):
        values.append(row := list[complex]())
        for column, cell in enumerate(cells, start=1):
            if len(cell) < 400 and REAL.fullmatch(cell):
                row.append(float(cell.replace(",", ".")))
            elif len(cell) < 400 and COMPLEX.fullmatch(cell):
                row.append(complex(re.sub(r"[() ]|\+(?= ?-)", "", cell.replace(",", ".")).rstrip("ijmIJM") + "j"))
            elif blanks and _is_blank(cell):
                row.append(np.nan)
            else:
                cause = f"{brief(cell)} is not a number" if cell else "the cell is empty"
                advice = "if that means no link, give --gain-no-link blank" if _is_blank(cell) else COLUMN_ADVICE
                raise AscError(f"row {line}, gain {column}: {cause}; {advice}")
    return np.array(values)


def _is_blank(cell: str) -> bool:
    return cell.lower() in MISSING or bool(SHEET_ERROR.fullmatch(cell))
