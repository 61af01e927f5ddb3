"""Columns that name their unit, such as "Accuracy (%)" or "kbits"."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.table import Table
from asc_gym.scenario.quantities import DOMAINS, Domain, checked_number
from asc_gym.support.text import normal_name, words_of

_PREFIXES = {1e3: ("k", "kilo"), 1e6: ("m", "mega"), 1e9: ("g", "giga")}
_BYTE = re.compile(r"(?<![A-Za-z])([kKMG]i?)?B(?![A-Za-z])")  # only its capital tells it from a bit
_MINUS = re.compile(r"(?<=[\de^])[-\u207b]")  # `normal_name` would make 10^-3 a thousand
_UNCLEAR, _DBM = math.nan, -1.0
_ANY = Domain(-1e300, 1e300)


def _prefixed(*units: str, factor: float = 1) -> dict[str, float]:
    named = {prefix + unit: factor * scale for scale, own in _PREFIXES.items() for prefix in own for unit in units}
    return named | dict.fromkeys(units, factor)


def _multiples(power: int, word: str) -> dict[str, float]:
    """As `normal_name` leaves them, so 10^6 is "106"."""
    numerals = (f"{times}{form}{power}" for times in ("", "x") for form in ("10", "1e", "1e0"))
    return dict.fromkeys((*_PREFIXES[10**power], word, f"{word}s", *numerals), 10.0**power)


COUNTS = _multiples(3, "thousand") | _multiples(6, "million") | _multiples(9, "billion")
LENGTH = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "ft": 0.3048, "feet": 0.3048, "usft": 1200 / 3937}
LENGTH |= {"ftus": 1200 / 3937, "foot": 0.3048, "cm": 0.01, "mm": 1e-3, "miles": 1609.344, "yards": 0.9144}
LENGTH |= {"metre": 1.0, "meter": 1.0, "mi": 1609.344, "yd": 0.9144, "nmi": 1852.0}
LENGTH |= dict.fromkeys(("kilometres", "kilometers", "kilometre", "kilometer"), 1e3)
POWER = {"w": 1.0, "watt": 1.0, "watts": 1.0, "mw": 1e-3, "dbm": _DBM}
ENERGY = {"j": 1.0, "joules": 1.0, "mj": 1e-3, "uj": 1e-6, "μj": 1e-6}
FREQUENCY = _prefixed("hz")
SHARE = {"percent": 0.01, "pct": 0.01, "fraction": 1.0, "0minus1": 1.0}
CYCLES = _prefixed("cycles", "cycle")
BITS = _prefixed("bit", "bits") | _prefixed("byte", "bytes", factor=8) | dict.fromkeys(("kb", "mb", "gb"), _UNCLEAR)
BITS |= {f"{prefix}ibyte": 8.0 * 1024**power for power, prefix in enumerate("kmg", start=1)}
BITS |= {f"{prefix}ibit": 1024.0**power for power, prefix in enumerate("kmg", start=1)}


def unit_word(header: str) -> str:
    """The last of several words, which may be a unit; or nothing."""
    words = words_of(header.lower())
    return words[-1] if len(words) > 1 else ""


@dataclass(frozen=True)
class Column:
    """`plain` headers are in the quantity's own unit. Any other has one of `units` before or after one of `stems`."""

    plain: tuple[str, ...]
    stems: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def factor(self, header: str) -> float | None:
        """None if this is not the quantity's column."""
        spelt = _MINUS.sub("minus", _BYTE.sub(r"\1byte", header[:200])).replace("%", " percent")
        name = normal_name(spelt)
        for stem, units in self.stems.items():
            for unit in (name.removeprefix(stem), name.removeprefix(stem + "in"), name.removesuffix(stem)):
                if unit in units and (unit != name or not stem):
                    return units[unit]
        return 1.0 if normal_name(header) in self.plain else None

    def factor_if_named(self, header: str) -> float:
        """For a column that the user named, whose last word may be a unit."""
        word = unit_word(header)
        known = [units[word] for units in self.stems.values() if word in units]
        return self.factor(header) or next(iter(known), 1.0)

    def find(self, table: Table, quantity: str, advice: str) -> int | None:
        plain = table.find(quantity, self.plain, advice)
        if plain is not None:
            return plain
        return table.only(quantity, [at for at, name in enumerate(table.header) if self.factor(name)], advice)


def converted(table: Table, column: int, quantity: str, factor: float) -> np.ndarray:
    """A column's values in the quantity's own unit."""
    if factor == 1:
        return table.numbers(column, quantity, percent=quantity == "accuracy")
    if math.isnan(factor):
        raise AscError(f"the unit of {brief(table.header[column])} could be bits or bytes; write kbit or kB, and so on")
    values = table.numbers(column, quantity, _ANY, percent=quantity == "accuracy")
    with np.errstate(over="ignore"):
        if quantity == "accuracy":  # a spreadsheet stores 71% as 0.71, whatever the header says
            unsigned = np.array([not cell.endswith("%") for cell in table.column(column)])
            values = np.where(unsigned, values / 100, values) if (values[unsigned] > 1).any() else values
        else:
            values = 10 ** (values / 10 - 3) if factor == _DBM else values * factor
    low, high, _ = DOMAINS[quantity]
    for row in np.flatnonzero((values < low) | (values > high))[:1].tolist():
        try:
            checked_number(quantity, values[row].item())
        except AscError as error:
            raise AscError(f"{table.place(row, column)}: {error}") from None
    return values
