"""The columns of a codec's table, and the headers under which each is recognised."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from asc_gym.errors import AscError, require_known
from asc_gym.readers.tables import units
from asc_gym.readers.tables.names import normal_name, words_of
from asc_gym.readers.tables.table import Table
from asc_gym.readers.tables.units import Column
from asc_gym.scenario.quantities import HOW_TO_SCALE

# Each `Column` has the headers that need no unit, and then the units that may go with each stem of a header.
_SIZE_STEMS = ("", "size", "data", "datasize", "payload", "output", "outputsize")
_ACCURACY_STEMS = ("accuracy", "acc", "top1accuracy", "top1acc")
_LABEL_ENDINGS = {"id": 1, "name": 1}  # as in "app_id"; they take the place of units
_COLUMNS = {
    "cycles": Column(
        ("cycles", "cpucycles"),
        {
            "cycles": units.COUNTS | units.CYCLES,
            "cpucycles": units.COUNTS | units.CYCLES,
            "": units.CYCLES,
            "cpu": units.CYCLES,
            "compute": units.CYCLES,
        },
    ),
    "bits": Column(
        ("bits", "sizebits", "databits"),
        {"bits": units.COUNTS | units.BITS} | dict.fromkeys(_SIZE_STEMS, units.BITS),
    ),
    "symbols": Column(("symbols",), {"symbols": units.COUNTS}),
    "snr_db": Column(("snrdb", "sinrdb"), {"snr": {"db": 1}, "sinr": {"db": 1}}),
    "accuracy": Column(("accuracy", "acc"), dict.fromkeys(_ACCURACY_STEMS, units.SHARE | {"": 1})),
    "application": Column(("application", "app", "codec"), dict.fromkeys(("application", "app"), _LABEL_ENDINGS)),
    "raw_bits": Column(
        ("rawbits",), dict.fromkeys(("raw", "rawsize", "rawdata"), units.BITS) | {"rawbits": units.COUNTS}
    ),
    "scheme": Column(()),  # only the user can say that a column is a device's choice
}

OF_BITS = ("cycles", "bits", "accuracy", "application", "raw_bits", "scheme")
OF_SYMBOLS = ("cycles", "symbols", "snr_db", "accuracy", "application", "raw_bits", "scheme")
_IF_MISSING = {
    "bits": "for analog symbols, give 'symbols' and 'snr_db' in its place",
    "snr_db": "a table of symbols needs the SNR in dB, and a header that says so",
    "accuracy": f"it runs from 0 to 1, so {HOW_TO_SCALE}",
}


class CodecColumns:
    """Finds each quantity's column: that which the user `named`, or else that with a usual header."""

    def __init__(self, named: Mapping[str, str]) -> None:
        for quantity in named:
            require_known("quantity", quantity, _COLUMNS)
        self.named = named

    def score(self, cells: list[str]) -> int:
        """Return how many of the quantities have their header among the cells."""
        return sum(any(self._is_header(quantity, cell) for cell in cells) for quantity in _COLUMNS)

    def find(self, table: Table, quantity: str) -> int | None:
        """Return the column of a quantity, or None if there is none."""
        if quantity in self.named:
            return table.named(self.named[quantity])
        taken = {table.named(header) for header in self.named.values()}
        free = ["" if column in taken else header for column, header in enumerate(table.header)]
        return _COLUMNS[quantity].find(dataclasses.replace(table, header=free), quantity, _advice(quantity))

    def values(self, table: Table, quantity: str) -> np.ndarray:
        """Return a quantity's column, converted from the unit that its header names."""
        column = self.find(table, quantity)
        if column is None:
            hint = f" ({_IF_MISSING[quantity]})" if quantity in _IF_MISSING else ""
            raise AscError(
                f"there is no column {quantity!r}{hint}; the columns are {table.names()}; {_advice(quantity)}"
            )
        header = table.header[column]
        factor = _COLUMNS[quantity].factor_if_named(header)
        if quantity == "cycles" and factor == 1:  # the user may count operations as cycles
            factor = max(units.OPERATIONS.get(word, 1) for word in ["", *words_of(header.lower())])
        return units.converted(table, column, quantity, factor)

    def _is_header(self, quantity: str, cell: str) -> bool:
        if quantity in self.named:
            return normal_name(cell) == normal_name(self.named[quantity])
        return bool(_COLUMNS[quantity].factor(cell))


def _advice(quantity: str) -> str:
    return f"choose with --scheme-columns {quantity}=NAME"
