"""The columns of a codec's table, and the headers under which each is recognised."""

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.tables import units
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
}

OF_BITS = ("cycles", "bits", "accuracy", "application")
OF_SYMBOLS = ("cycles", "symbols", "snr_db", "accuracy", "application")
_IF_MISSING = {
    "bits": "for analog symbols, give 'symbols' and 'snr_db' in its place",
    "snr_db": "a table of symbols needs the SNR in dB, and a header that says so",
    "accuracy": f"it runs from 0 to 1, so {HOW_TO_SCALE}",
}


def count_known_headers(cells: list[str]) -> int:
    """Return how many of the columns that can be read have their header among the cells."""
    return sum(1 for column in _COLUMNS.values() if any(column.factor(cell) for cell in cells))


def is_header_of(header: str, quantities: tuple[str, ...]) -> bool:
    return any(_COLUMNS[quantity].factor(header) for quantity in quantities)


def find(table: Table, quantity: str) -> int | None:
    """Return the column of a quantity, or None if there is none."""
    return _COLUMNS[quantity].find(table, quantity, advice="rename all but one")


def values(table: Table, quantity: str) -> np.ndarray:
    """Return a quantity's column, converted from the unit that its header names."""
    column = find(table, quantity)
    if column is None:
        advice = f" ({_IF_MISSING[quantity]})" if quantity in _IF_MISSING else ""
        raise AscError(f"there is no column {quantity!r}{advice}; the columns are {table.names()}")
    factor = _COLUMNS[quantity].factor(table.header[column]) or 1
    return units.converted(table, column, quantity, factor)
