"""Keeps the rows whose cells have given values, such as one operator's."""

from collections.abc import Mapping

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import as_cell, read_number
from asc_gym.readers.tables.choice import listed
from asc_gym.readers.tables.names import normal_name, same_text
from asc_gym.readers.tables.table import Table

_SYNONYMS = {"mnc": "net", "operator": "net"}  # OpenCelliD's name for the operator's code
_MAX_EXAMPLES = 30
_MAX_EXACT_DIGITS = 15  # a longer id would lose digits as a float


class RowFilter:
    """Keeps the rows that have one of the wanted values in each named column. Case does not count, and 01 equals 1."""

    def __init__(self, wanted: Mapping[str, object]) -> None:
        """`wanted` maps a header to a value, or to a list of values."""
        if not isinstance(wanted, Mapping):
            raise AscError(f"a filter maps headers to values, as in {{'radio': 'LTE'}}, not {brief(wanted)}")
        self._wanted_keys = {str(header): _keys_of(values) for header, values in wanted.items()}
        self._examples: dict[str, set[str]] = {header: set() for header in self._wanted_keys}
        self.removed = 0

    def __bool__(self) -> bool:
        return bool(self._wanted_keys)

    def reads_column(self, header: str) -> bool:
        """Return whether the filter tests the column with this header."""
        return any(normal_name(header) in _spellings(wanted) for wanted in self._wanted_keys)

    def columns_in(self, table: Table) -> list[int]:
        """Return the columns that the filter tests."""
        return [column for column, header in enumerate(table.header) if self.reads_column(header)]

    def apply(self, table: Table) -> Table:
        """Return the rows of a table that match, and add the count of the others to `removed`."""
        if not len(table) or not self:
            return table
        n_rows = len(table)
        for header, wanted_keys in self._wanted_keys.items():
            cells = table.cells[_find_column(table, header)].tolist()
            distinct = set(cells)
            matching = {cell for cell in distinct if _key(str(cell)) in wanted_keys}
            table = table.where(np.frombuffer(bytes(map(matching.__contains__, cells)), np.bool_))
            seen = sorted(self._examples[header] | set(map(str, distinct)))
            self._examples[header] = set(seen[:_MAX_EXAMPLES])
        self.removed += n_rows - len(table)
        return table

    def examples(self) -> str:
        """Return some values that each tested column has held, for the message when no row matches."""
        return "; ".join(
            f"{brief(header)} has {listed(sorted(seen))}" for header, seen in self._examples.items() if seen
        )


def _find_column(table: Table, header: str) -> int:
    for name in _spellings(header):
        column = table.find(header, aliases=(name,), advice="rename all but one")
        if column is not None:
            return column
    raise AscError(f"there is no column {brief(header)} to filter by; the columns are {table.names()}")


def _spellings(header: str) -> list[str]:
    """Return the normal names under which a column is looked for, the best first."""
    name = normal_name(header)
    if name in _SYNONYMS:
        return [name, _SYNONYMS[name]]
    return [name]


def _keys_of(wanted: object) -> set[str | float]:
    """Return the keys of one wanted value, or of a collection of them."""
    values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
    return {_key(str(as_cell(value))) for value in values}


def _key(cell: str) -> str | float:
    """Return what a cell is compared by: its number if it is one, or else its text without case."""
    if len(cell) <= _MAX_EXACT_DIGITS:
        number = read_number(cell, ".")
        if number is not None:
            return number
    return same_text(cell)
