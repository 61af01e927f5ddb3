"""Which cells of a gain file are data, and the numbers that they hold."""

import contextlib
import re

from asc_gym.readers.tables.cells import MISSING, SHEET_ERROR

_FAILED_CELL = re.compile(r"#{3,}|<NA>|-?1\.#[A-Z]+\d*|[-+]?∞|Loading\.+")  # as other programs write them
_IMAGINARY_END = re.compile(r"(?<=[\d.])(im|[ij])\)?$", re.IGNORECASE)
_COMPLEX_PADDING = re.compile(r"[() ]|\+(?= ?-)")  # what Python's `complex` refuses in "(1 + -2j)"

LEAST_LOSS_DB = 20  # free space loses 40 dB within a metre
MOST_LOSS_DB = 400  # no link is measured near that


def number_in(cell: str) -> complex | None:
    """Return a cell's real or complex number, or None. No gain needs a thousands mark, so a comma is a decimal one."""
    text = cell.replace(",", ".")
    if "_" not in text and not is_blank(text):
        with contextlib.suppress(ValueError):
            return float(text)
        with contextlib.suppress(ValueError):
            if _IMAGINARY_END.search(text):
                return complex(_COMPLEX_PADDING.sub("", _IMAGINARY_END.sub("j", text)))
    return None


def is_blank(cell: str) -> bool:
    """Return whether a cell is empty, or stands for a missing number as "NA" and "#NUM!" do."""
    return cell.lower() in MISSING or bool(SHEET_ERROR.fullmatch(cell))


def is_data(cell: str) -> bool:
    """Return whether a cell is a number, or is written where one is missing."""
    return bool(cell) and (number_in(cell) is not None or is_blank(cell) or bool(_FAILED_CELL.fullmatch(cell)))


def counts_up(cells: list[str]) -> bool:
    """Return whether two or more cells count up in steps of 1 from 0 or 1, as an index does."""
    return len(cells) > 1 and any(cells == [str(start + step) for step in range(len(cells))] for start in (0, 1))
