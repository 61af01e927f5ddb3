"""Numbers as people type them and spreadsheets save them."""

import math
import re
from collections.abc import Iterable

Cell = str | float
"""Text, or a number with decimals from a format that has types. Such a number is never read a second time."""

_MAX_NUMBER_CHARS = 400
_TIDY_BYTES = bytes(set(range(ord("!"), ord("~") + 1)) - set(b"'=")) + b"\n"

# A number with a decimal point and no thousands marks, such as -12, 1.5, .5 or 1e-3.
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def _grouped_number(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    """Return the pattern of a number with thousands marks, such as 1,234.5. Spaces and apostrophes count as marks."""
    first_group = r"[+-]?[1-9]\d{0,2}"
    further_groups = rf"([{thousands_mark} '\u2019]\d{{3}})+"
    decimals = rf"(\{decimal_mark}\d*)?"
    return re.compile(first_group + further_groups + decimals, re.ASCII)


_GROUPED_NUMBER = {
    ".": _grouped_number(decimal_mark=".", thousands_mark=","),
    ",": _grouped_number(decimal_mark=",", thousands_mark="."),
}
_TYPOGRAPHY = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{THIN SPACE}": " ",
        "\N{ZERO WIDTH SPACE}": "",
    }
)

_FAILED = ("#value!", "#ref!", "#div/0!", "#num!", "#name?", "#null!")
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "\\n", "<null>", "?", "unknown", *_FAILED)
"""The cells that stand for a missing value, in lower case."""

BLANK = frozenset(spelling for cell in (*MISSING, "NaN") for spelling in (cell, cell.upper(), cell.title()))
"""MISSING in its usual cases, so that a whole column can be tested without lowering each cell."""

SHEET_ERROR = re.compile(
    r"#[¡¿]?[A-ZА-Я_]{2,16}(/0)?[!?]"  # noqa: RUF001  # such as #NUM!, #DIV/0! and #¡VALOR!
    r"|#N/?[ABDV]"  # #N/A and its translations
    r"|Err:5\d\d"  # LibreOffice's codes
)
"""The result of a failed formula, as spreadsheets write it in several languages."""


def is_tidy(text: str) -> bool:
    """Return whether no cell within a text can need `tidy`. Deleting the harmless bytes is the quickest test."""
    return text.isascii() and not text.encode().translate(None, delete=_TIDY_BYTES)


def tidy(cell: str) -> str:
    """Return a cell without padding, typographic signs, or the marks with which spreadsheets force text."""
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY)
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.removeprefix("'")


def read_number(cell: str, decimal_mark: str) -> float | None:
    """Return a cell's value, or None if it is no number with this decimal mark. Thousands marks are allowed."""
    if len(cell) > _MAX_NUMBER_CHARS:
        return None
    other_mark = "," if decimal_mark == "." else "."
    if other_mark not in cell:
        with_point = cell.replace(decimal_mark, ".")
        if _PLAIN_NUMBER.fullmatch(with_point):
            return float(with_point)
    if _GROUPED_NUMBER[decimal_mark].fullmatch(cell):
        ungrouped = re.sub(rf"[^-+\d{decimal_mark}]", "", cell)  # keeps the sign, the digits and the decimal mark
        return float(ungrouped.replace(",", "."))
    return None


def read_decimal(cell: str) -> float | None:
    """Return a cell's value, or None, taking both a point and a comma as the decimal mark.

    This suits a quantity that is too small to have a thousands mark.
    """
    return read_number(cell.replace(",", "."), ".")


def is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def evident_marks(cells: Iterable[Cell]) -> frozenset[str]:
    """Return each decimal mark that is the only way to read some text.

    "1,5" shows a comma and "1,234.5" a point, but "1,234" shows neither.
    """
    marks: set[str] = set()
    for text in {cell.removesuffix("%") for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}:
        could_only_confirm_point = "." in marks and "," not in text and text.count(".") == 1
        if not could_only_confirm_point:
            possible = [mark for mark in ".," if read_number(text, mark) is not None]
            marks.update(possible if len(possible) == 1 else ())
    return frozenset(marks)


def as_cell(value: object) -> Cell:
    """Return a typed value as a cell. Whole numbers and dates have only one reading as text."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return tidy(str(value))
    return value if math.isfinite(value) and value % 1 else repr(value).removesuffix(".0")
