"""Numbers as people type them and spreadsheets save them."""

import re
from collections.abc import Iterable
from typing import Any

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    point: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group} '’]\d{{3}})+(\{point}\d*)?", re.ASCII)  # noqa: RUF001
    for point, group in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": ""})

MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "\\n", "<null>", "?", "unknown", "#value!", "#ref!")
SHEET_ERROR = re.compile(r"#[¡¿]?[A-ZА-Я_]{2,16}(/0)?[!?]|#N/?[ABDV]|Err:5\d\d")  # noqa: RUF001
"""As spreadsheets write them in several languages, such as #NUM!, #DIV/0! and #¡VALOR!."""
BLANK = frozenset(spelling for cell in (*MISSING, "NaN") for spelling in (cell, cell.upper(), cell.title()))


def tidy(cell: str) -> str:
    """Without padding, typographic signs, or the marks with which spreadsheets force text."""
    cell = (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def read_number(cell: str, decimal_mark: str) -> float | None:
    """The cell's value if it is a number written with this decimal mark, with or without thousands marks."""
    if len(cell) > 400:
        return None
    other_mark = "," if decimal_mark == "." else "."
    if other_mark not in cell and _PLAIN.fullmatch(plain := cell.replace(decimal_mark, ".")):
        return float(plain)
    if _GROUPED[decimal_mark].fullmatch(cell):
        return float(re.sub(rf"[^-+\d{decimal_mark}]", "", cell).replace(",", "."))
    return None


def read_decimal(cell: str) -> float | None:
    """For a quantity that is too small for a thousands mark, so that a point and a comma both mean the decimal one."""
    return read_number(cell.replace(",", "."), ".")


def is_number(cell: str) -> bool:
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with. "1,5" and "1,234.5" tell; "1,234" does not."""
    marks = set()
    for cell in cells:
        known = "." in marks and "," not in cell and cell.count(".") == 1  # it could only say the same again
        if ("." in cell or "," in cell) and not known:
            readable = [mark for mark in ".," if read_number(cell, mark) is not None]
            if len(readable) == 1:
                marks.add(readable[0])
    return marks


def as_cell(value: Any) -> str:
    """A typed value as text. Three decimals get a fourth, so that the point cannot pass for a thousands mark."""
    if not isinstance(value, float):
        return "" if value is None else tidy(str(value))
    text = repr(value).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
