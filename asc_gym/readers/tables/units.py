"""Columns that name their unit, such as "Accuracy (%)" or "kbits".

Each table of units maps a unit, as `normal_name` spells it, to the factor that converts it to the quantity's own.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.names import normal_name, words_of
from asc_gym.readers.tables.table import Table
from asc_gym.scenario.quantities import DOMAINS, Domain, checked_number

MAX_HEADER_CHARS = 200
"""How much of a header is searched for a name or a unit."""

# Two units have no factor, and these values stand in for one.
_BITS_OR_BYTES = math.nan
_DBM = -1.0

_PREFIXES = {1e3: ("k", "kilo"), 1e6: ("m", "mega"), 1e9: ("g", "giga")}
_ANY_NUMBER = Domain(-1e300, 1e300)
# B, kB or MiB as a word of its own. Only the capital tells a byte from a bit.
_BYTE_SYMBOL = re.compile(r"(?<![A-Za-z])(?P<prefix>[kKMG]i?)?B(?![A-Za-z])")
# A minus after a digit, an "e" or a "^", as in 0-1, 1e-3 and 10^-3.
_MINUS_SIGN = re.compile(r"(?<=[\de^])[-\N{SUPERSCRIPT MINUS}]")


def _prefixed(*units: str, factor: float = 1) -> dict[str, float]:
    """Return the factors of some spellings of a unit, with each metric prefix and with none."""
    factors = {}
    for scale, prefixes in _PREFIXES.items():
        for prefix in prefixes:
            for unit in units:
                factors[prefix + unit] = factor * scale
    return factors | dict.fromkeys(units, factor)


def _multiples(power: int, word: str) -> dict[str, float]:
    """Return the factor 10^power under each of its spellings, such as "m", "millions", "x1e6", and "106" for 10^6."""
    numerals = [f"10{power}", f"1e{power}", f"1e0{power}"]
    products = [f"x{numeral}" for numeral in numerals]
    spellings = [*_PREFIXES[10**power], word, f"{word}s", *numerals, *products]
    return dict.fromkeys(spellings, 10.0**power)


COUNTS = {
    **_multiples(power=3, word="thousand"),
    **_multiples(power=6, word="million"),
    **_multiples(power=9, word="billion"),
}
_FOOT_M = 0.3048
_US_SURVEY_FOOT_M = 1200 / 3937
_YARD_M = 0.9144
_MILE_M = 1609.344
LENGTH = {  # where a header names several units, the earliest of these counts
    "m": 1.0,
    "metres": 1.0,
    "meters": 1.0,
    "km": 1e3,
    "ft": _FOOT_M,
    "feet": _FOOT_M,
    "usft": _US_SURVEY_FOOT_M,
    "ftus": _US_SURVEY_FOOT_M,
    "foot": _FOOT_M,
    "cm": 0.01,
    "mm": 1e-3,
    "miles": _MILE_M,
    "yards": _YARD_M,
    "metre": 1.0,
    "meter": 1.0,
    "mi": _MILE_M,
    "yd": _YARD_M,
    "nmi": 1852.0,
    "kilometres": 1e3,
    "kilometers": 1e3,
    "kilometre": 1e3,
    "kilometer": 1e3,
}
POWER = {"w": 1.0, "watt": 1.0, "watts": 1.0, "mw": 1e-3, "dbm": _DBM}
ENERGY = {"j": 1.0, "joules": 1.0, "mj": 1e-3, "uj": 1e-6, "μj": 1e-6}
FREQUENCY = _prefixed("hz")
SHARE = {"percent": 0.01, "pct": 0.01, "fraction": 1.0, "0minus1": 1.0}
CYCLES = _prefixed("cycles", "cycle")
OPERATIONS = _prefixed("cycles", "flops", "flop", "macs", "mac", "ops")
BITS = {
    **_prefixed("bit", "bits"),
    **_prefixed("byte", "bytes", factor=8),
    **dict.fromkeys(("kb", "mb", "gb"), _BITS_OR_BYTES),
    "kibyte": 8.0 * 1024,
    "mibyte": 8.0 * 1024**2,
    "gibyte": 8.0 * 1024**3,
    "kibit": 1024.0,
    "mibit": 1024.0**2,
    "gibit": 1024.0**3,
}


def unit_word(header: str) -> str:
    """Return the last word of a header, in lower case, since it may be a unit. Return "" if it is the only word."""
    words = words_of(header.lower())
    return words[-1] if len(words) > 1 else ""


@dataclass(frozen=True)
class Column:
    """The headers under which a quantity is recognised."""

    plain: tuple[str, ...]
    """The headers that mean the quantity's own unit."""
    stems: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """Names that may have a unit before or after them, each with its table of units. "" allows a unit alone."""

    def factor(self, header: str) -> float | None:
        """Return the factor of the unit that a header names, or None if it is not this quantity's header."""
        name = normal_name(_with_symbols_spelt_out(header))
        for stem, factors in self.stems.items():
            # As in "Size (kB)", "Size in kB" and "kB size".
            for unit in (name.removeprefix(stem), name.removeprefix(stem + "in"), name.removesuffix(stem)):
                has_stem = unit != name or not stem
                if has_stem and unit in factors:
                    return factors[unit]
        return 1.0 if normal_name(header) in self.plain else None

    def factor_if_named(self, header: str) -> float:
        """Return the factor for a column that the user may have named. Its last word counts if it is a known unit."""
        factor = self.factor(header)
        if factor:
            return factor
        word = unit_word(_with_symbols_spelt_out(header))
        for factors in self.stems.values():
            if word in factors:
                return factors[word]
        return 1.0

    def find(self, table: Table, quantity: str, advice: str) -> int | None:
        """Return the column with a plain header, or else the one whose header names a unit, or else None."""
        plain = table.find(quantity, self.plain, advice)
        if plain is not None:
            return plain
        with_unit = [column for column, name in enumerate(table.header) if self.factor(name)]
        return table.only(quantity, with_unit, advice)


def _with_symbols_spelt_out(header: str) -> str:
    """Return a header with words for the symbols that `normal_name` would lose. It would make 10^-3 a thousand."""
    header = _BYTE_SYMBOL.sub(r"\g<prefix>byte", header[:MAX_HEADER_CHARS])
    header = _MINUS_SIGN.sub("minus", header)
    return header.replace("%", " percent")


def converted(table: Table, column: int, quantity: str, factor: float) -> np.ndarray:
    """Return a column's values in the quantity's own unit, given the `factor` of the column's unit."""
    is_accuracy = quantity == "accuracy"
    if factor == 1:
        return table.numbers(column, quantity, percent=is_accuracy)
    if math.isnan(factor):
        raise AscError(f"the unit of {brief(table.header[column])} could be bits or bytes; write kbit or kB, and so on")

    values = table.numbers(column, quantity, _ANY_NUMBER, percent=is_accuracy)
    with np.errstate(over="ignore"):
        if is_accuracy:
            values = _as_fractions(values, table.texts(column))
        elif factor == _DBM:
            values = 10 ** (values / 10 - 3)
        else:
            values = values * factor
    _require_in_range(table, column, quantity, values)
    return values


def _as_fractions(values: np.ndarray, cells: list[str]) -> np.ndarray:
    """Return the values of a column of percentages as fractions. Those of cells with a "%" are fractions already.

    A spreadsheet stores 71% as 0.71, whatever the header says. So the others are divided only if one is above 1.
    """
    lacks_percent_sign = np.array([not cell.endswith("%") for cell in cells])
    if (values[lacks_percent_sign] > 1).any():
        return np.where(lacks_percent_sign, values / 100, values)
    return values


def _require_in_range(table: Table, column: int, quantity: str, values: np.ndarray) -> None:
    domain = DOMAINS[quantity]
    bad_rows = np.flatnonzero((values < domain.low) | (values > domain.high))
    if not len(bad_rows):
        return
    row = int(bad_rows[0])
    try:
        checked_number(quantity, values[row].item())  # raises the usual message
    except AscError as error:
        raise AscError(f"{table.place(row, column)}: {error}") from None
