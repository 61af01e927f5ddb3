"""From a row for each measurement to a `SymbolApplication`, which has every scheme at every SNR."""

from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.tables.table import Table
from asc_gym.scenario.codecs.tables import SymbolApplication


class Measurements(NamedTuple):
    """The columns of a table of symbols."""

    cycles: np.ndarray
    symbols: np.ndarray
    snr_db: np.ndarray
    accuracy: np.ndarray


class _Scheme(NamedTuple):
    cycles: float
    symbols: float

    def __str__(self) -> str:
        with_cycles = f" with {self.cycles:.12g} cycles" if self.cycles else ""
        return f"{self.symbols:.12g} symbols{with_cycles}"


def gridded(table: Table, rows: list[int], columns: Measurements) -> SymbolApplication:
    """Return the application that these rows measure. Its schemes are numbered by their first appearance."""
    row_by_scheme_and_snr = _by_scheme_and_snr(table, rows, columns)
    snrs_db = np.unique(columns.snr_db[rows]).tolist()
    accuracy = []
    for scheme, row_by_snr in row_by_scheme_and_snr.items():
        missing = [snr_db for snr_db in snrs_db if snr_db not in row_by_snr]
        if missing:
            first_line = table.lines[min(row_by_snr.values())]
            raise AscError(
                f"a row for {scheme} at {str(missing[0]).removesuffix('.0')} dB is missing; "
                f"the scheme of {table.row_noun} {first_line} needs every SNR of its application"
            )
        accuracy.append([columns.accuracy[row_by_snr[snr_db]] for snr_db in snrs_db])
    cycles, symbols = np.array(list(row_by_scheme_and_snr)).T
    return SymbolApplication(cycles, symbols, snrs_db, np.array(accuracy))


def _by_scheme_and_snr(table: Table, rows: list[int], columns: Measurements) -> dict[_Scheme, dict[float, int]]:
    """Return the row of each measurement. Refuse one that appears twice with different accuracies."""
    found: dict[_Scheme, dict[float, int]] = {}
    for row in rows:
        scheme = _Scheme(columns.cycles[row], columns.symbols[row])
        snr_db = float(columns.snr_db[row])
        first = found.setdefault(scheme, {}).setdefault(snr_db, row)
        if columns.accuracy[first] != columns.accuracy[row]:
            raise AscError(
                f"{table.row_noun}s {table.lines[first]} and {table.lines[row]} both measure {scheme} at "
                f"{snr_db:.12g} dB, with different accuracies; keep their mean, or tell the schemes apart by cycles"
            )
    return found
