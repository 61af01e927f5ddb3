"""Which cells of a gain file are data, and the numbers that they hold."""

import re

from asc_gym.readers.tables.cells import MISSING, SHEET_ERROR

# No gain needs a thousands mark, so a point and a comma both mean the decimal mark.
_UNSIGNED = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)"
REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII | re.IGNORECASE)
COMPLEX = re.compile(
    rf"\(?(?:[+-]?{_UNSIGNED} ?(?=[+-]))?(?:\+ ?-|[+-])? ?{_UNSIGNED}(?:im|[ij])\)?", re.ASCII | re.IGNORECASE
)
_FAILED_CELL = re.compile(r"#{3,}|<NA>|-?1\.#[A-Z]+\d*|[-+]?∞|Loading\.+")  # as other programs write them
_KINDS_OF_DATA = (REAL, COMPLEX, SHEET_ERROR, _FAILED_CELL)
_COMPLEX_PADDING = re.compile(r"[() ]|\+(?= ?-)")  # what Python's `complex` refuses in "(1 + -2j)"

# The lengths from which a cell is no number, in characters. They bound the time that a pattern can take.
MAX_GUESSED_LENGTH = 200  # while the file's layout is worked out
MAX_NUMBER_LENGTH = 400  # once a cell is known to hold a gain

LEAST_LOSS_DB = 20  # free space loses 40 dB within a metre
MOST_LOSS_DB = 400  # no link is measured near that


def is_data(cell: str) -> bool:
    """Return whether a cell is a number, or stands where one is missing, as "NA" and "#NUM!" do."""
    if not cell:
        return False
    if cell.lower() in MISSING:
        return True
    return len(cell) < MAX_GUESSED_LENGTH and any(kind.fullmatch(cell) for kind in _KINDS_OF_DATA)


def real_in(cell: str, max_length: int = MAX_NUMBER_LENGTH) -> float | None:
    """Return the real number that a cell holds, or None."""
    if len(cell) < max_length and REAL.fullmatch(cell):
        return float(cell.replace(",", "."))
    return None


def complex_in(cell: str) -> complex | None:
    """Return the complex number that a cell holds, as NumPy, MATLAB or Julia write it, or None."""
    if len(cell) < MAX_NUMBER_LENGTH and COMPLEX.fullmatch(cell):
        bare = _COMPLEX_PADDING.sub("", cell.replace(",", "."))
        return complex(bare.rstrip("ijmIJM") + "j")
    return None


def counts_up(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Return whether two or more cells count up in steps of 1 from one of the `starts`."""
    if len(cells) < 2:
        return False
    return any(_counts_from(start, cells) for start in starts)


def _counts_from(start: int, cells: list[str]) -> bool:
    return all(cell == str(number) for number, cell in enumerate(cells, start))
