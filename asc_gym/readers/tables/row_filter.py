"""Keeps the rows whose cells have given values, such as one operator's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import as_cell, read_number
from asc_gym.readers.tables.choice import listed
from asc_gym.readers.tables.table import Table
from asc_gym.support.text import normal_name, same_text

_SYNONYMS = {"mnc": "net", "operator": "net"}  # OpenCelliD's name for the operator's code


class RowFilter:
    """A row must match one value of every column. Case does not count, and 01 equals 1."""

    def __init__(self, wanted: Mapping[str, Any]) -> None:
        if not isinstance(wanted, Mapping):
            raise AscError(f"a filter maps headers to values, as in {{'radio': 'LTE'}}, not {brief(wanted)}")
        self._wanted = {
            str(header): {_key(as_cell(value)) for value in (own if isinstance(own, list | tuple | set) else [own])}
            for header, own in wanted.items()
        }
        self._examples: dict[str, set[str]] = {header: set() for header in self._wanted}
        self.removed = 0

    def names(self, header: str) -> bool:
        return any(normal_name(header) in _spellings(own) for own in self._wanted)

    def apply(self, table: Table) -> Table:
        kept = np.ones(len(table.rows), np.bool_)
        for header, values in self._wanted.items() if table.rows else ():
            found = (table.find(header, (name,), "rename all but one") for name in _spellings(header))
            column = next((column for column in found if column is not None), None)
            if column is None:
                raise AscError(f"there is no column {brief(header)} to filter by; the columns are {table.names()}")
            cells = table.column(column)
            distinct = set(cells)
            matching = {cell for cell in distinct if _key(cell) in values}
            kept &= np.fromiter(map(matching.__contains__, cells), np.bool_, len(cells))
            self._examples[header] = set(sorted(self._examples[header] | distinct)[:30])
        self.removed += len(kept) - int(kept.sum())
        return table.where(kept)

    def examples(self) -> str:
        return "; ".join(f"{brief(header)} has {listed(sorted(seen))}" for header, seen in self._examples.items())


def _spellings(header: str) -> list[str]:
    name = normal_name(header)
    return [name, *([_SYNONYMS[name]] if name in _SYNONYMS else [])]


def _key(cell: str) -> str | float:
    number = read_number(cell, ".") if len(cell) < 16 else None  # a longer id would lose digits
    return same_text(cell) if number is None else number
