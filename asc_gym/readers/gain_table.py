"""From a grid of cells to a matrix of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers import gain_columns as picking
from asc_gym.readers.cells import MISSING
from asc_gym.readers.gain_columns import COLUMN_ADVICE
from asc_gym.readers.gain_grid import COMPLEX, REAL, Grid


@dataclass
class Matrix:
    """As the file has it. `names` head its columns, and `notes` is any other text that could tell its unit."""

    values: np.ndarray
    names: list[str] = field(default_factory=list)
    notes: str = ""
    left_out: list[str] = field(default_factory=list)
    stations: str | None = None
    """Whether they are its rows or its columns, if that is known."""


def table_matrix(grid: Grid, wanted: Sequence[str | int] | None, stations: str | None, blanks: bool) -> Matrix:
    """With `blanks`, a cell that is empty or says "NA" becomes NaN."""
    (first_line, first), names = grid.rows[0], grid.names
    for line, cells in grid.rows:
        if len(cells) != len(first):
            raise AscError(f"row {line} has {len(cells)} gains, but row {first_line} has {len(first)}")
    columns = [list(cells) for cells in zip(*(cells for _, cells in grid.rows), strict=True)]
    if wanted is None:
        kept = picking.gain_columns(names, columns)
    else:
        kept = picking.chosen_columns(wanted, names, len(columns))
    values = _numbers([columns[at] for at in kept], [line for line, _ in grid.rows], blanks)
    if wanted is None:
        for at in kept:
            picking.refuse_possible_label(columns[at], at)
        picking.refuse_stray_columns(values, kept, names)

    others = sorted(set(range(len(columns))) - set(kept))
    corner = names[0] if names and 0 in others else ""
    kept_names, row_labels = [names[at] for at in kept if names], columns[0] if 0 in others else []
    return Matrix(
        values,
        kept_names,
        notes=f"{grid.notes}\n{corner}",
        left_out=[brief(names[at]) if names and names[at] else f"column {at + 1}" for at in others],
        stations=stations or picking.stations_by_labels(kept_names, row_labels, corner),
    )


def _numbers(columns: list[list[str]], lines: list[int], blanks: bool) -> np.ndarray:
    values: list[list[complex]] = []
    for line, cells in zip(lines, zip(*columns, strict=True), strict=True):
        values.append(row := list[complex]())
        for column, cell in enumerate(cells, start=1):
            if len(cell) < 400 and REAL.fullmatch(cell):
                row.append(float(cell.replace(",", ".")))
            elif len(cell) < 400 and COMPLEX.fullmatch(cell):
                row.append(complex(re.sub(r"[() ]|\+(?= ?-)", "", cell.replace(",", "."))[:-1] + "j"))
            elif blanks and cell.lower() in MISSING:
                row.append(np.nan)
            else:
                cause = f"{brief(cell)} is not a number" if cell else "the cell is empty"
                advice = (
                    "if that means no link, give --gain-no-link blank" if cell.lower() in MISSING else COLUMN_ADVICE
                )
                raise AscError(f"row {line}, gain {column}: {cause}; {advice}")
    return np.array(values)
