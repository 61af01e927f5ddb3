"""The reader for measured codecs. `--schemes` and `load_applications` read a table of one of two kinds:

- **Bits:** a row for each scheme, with `cycles`, `bits` and `accuracy`. It gives a `MeasuredApplication`.
- **Symbols:** a row for each measurement, in any order, with `symbols`, `snr_db`, `accuracy` and optionally `cycles`,
  which are otherwise 0. It gives a `SymbolApplication`. Rows of equal symbols and cycles are one scheme, and every
  scheme needs every SNR.

Cycles, bits and symbols are those of one period. A header may name a unit, as `Mcycles`, `Size (kB)` and `Accuracy (%)`
do; a kB is 1,000 bytes, and accuracies that are all at most 1 are fractions. Two columns are optional:

- `application`, `app` or `codec` separates codecs. They are numbered by first appearance; numbers must run from 0.
- `raw_bits` is the size of a codec's raw data, for the baseline `tc`. `--raw-bits` replaces it.

`--scheme-columns accuracy=mAP bits=size` names other headers, and `--scheme-filter channel=AWGN` keeps only such rows.

A codec is refused if it seems to be measured under several conditions, because every device would get the best case.
That is so if a scheme occurs twice with different accuracies, or if a column such as `dataset`, `distance_m`, or beside
bits the SNR, varies. Filter by that column, or name it as `scheme=NAME` if a device may choose among its rows.
"""

from collections.abc import Mapping

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.codecs.columns import OF_BITS, OF_SYMBOLS, CodecColumns
from asc_gym.readers.codecs.conditions import refuse_known_condition, refuse_misnamed_cycles, refuse_repeated_scheme
from asc_gym.readers.formats.archives import opened
from asc_gym.readers.formats.sources import PLAIN_KINDS, tables_in
from asc_gym.readers.tables.choice import Choice, checked_columns
from asc_gym.readers.tables.header import Headers, numbered_header
from asc_gym.readers.tables.names import same_text
from asc_gym.readers.tables.row_filter import RowFilter
from asc_gym.readers.tables.table import Table, joined
from asc_gym.scenario import limits
from asc_gym.scenario.codecs.tables import MeasuredApplication, SymbolApplication
from asc_gym.support.storage import PathLike, located

_MOST_LABEL_DIGITS = 8


def load_applications(
    path: PathLike,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    filter: Mapping[str, object] | None = None,
) -> tuple[MeasuredApplication, ...] | tuple[SymbolApplication, ...]:
    """Read a table of cycles, bits and accuracy, or one of symbols, SNR and accuracy.

    - `sheet`: the sheet, or file of an archive.
    - `columns`: the headers that are not recognised, as in `{"accuracy": "mAP"}`; without a header, numbers from 1.
    - `filter`: keeps only some rows, as in `{"channel": "AWGN"}`.
    """
    choice = Choice(sheet, "--scheme-sheet")
    finder = CodecColumns(checked_columns(columns))
    row_filter = RowFilter(filter or {})
    headers = Headers(finder.score, implied=lambda rows: numbered_header(rows, finder.named.values(), finder.score))
    with located(path), opened(path, choice) as content:
        content.require_kind(PLAIN_KINDS, "schemes come from CSV, a spreadsheet or JSON records")
        with tables_in(content, choice, headers) as tables:
            table = joined(map(row_filter.apply, tables))
        if not len(table):
            raise AscError(f"the filter keeps no row; {row_filter.examples()}")
        sends_symbols = _sends_symbols(table, finder)
        quantities = OF_SYMBOLS if sends_symbols else OF_BITS
        for quantity in finder.named.keys() - quantities:
            raise AscError(f"a table of {'symbols' if sends_symbols else 'bits'} has no {quantity}")
        read = {finder.find(table, quantity) for quantity in quantities}
        ignored = [column for column in table.cells if column not in read]
        codecs = [table.where(rows) for rows in _rows_by_codec(table, finder.find(table, "application"))]
        if sends_symbols:
            return tuple(_symbol_codec(own, finder, ignored) for own in codecs)
        return tuple(_bit_codec(own, finder, ignored) for own in codecs)


def _sends_symbols(table: Table, finder: CodecColumns) -> bool:
    if "symbols" in finder.named:
        return True
    return finder.find(table, "bits") is None and any(
        finder.find(table, own) is not None for own in ("symbols", "snr_db")
    )


def _bit_codec(table: Table, finder: CodecColumns, ignored: list[int]) -> MeasuredApplication:
    bits = finder.values(table, "bits")
    accuracy = finder.values(table, "accuracy")
    refuse_known_condition(table, ignored, snr_db=None)
    cycles = finder.values(table, "cycles")
    refuse_repeated_scheme(table, ignored, [cycles, bits, _scheme_names(table, finder)], accuracy)
    return MeasuredApplication(cycles, bits, accuracy, raw_bits=_raw_bits(table, finder))


def _symbol_codec(table: Table, finder: CodecColumns, ignored: list[int]) -> SymbolApplication:
    """Return the application that a table measures. Its schemes are numbered by their first appearance."""
    symbols = finder.values(table, "symbols")
    snr_db = finder.values(table, "snr_db")
    accuracy = finder.values(table, "accuracy")
    if finder.find(table, "cycles") is None:
        refuse_misnamed_cycles(table, ignored)
        cycles = np.zeros(len(table))
    else:
        cycles = finder.values(table, "cycles")
    settings = [cycles, symbols, _scheme_names(table, finder)]
    refuse_known_condition(table, ignored, snr_db)
    refuse_repeated_scheme(table, ignored, [*settings, snr_db], accuracy)

    rows_by_scheme: dict[tuple[object, ...], dict[float, int]] = {}
    for row, scheme in enumerate(zip(*settings, strict=True)):
        rows_by_scheme.setdefault(scheme, {}).setdefault(snr_db[row], row)
    snrs_db = np.unique(snr_db)
    for row_by_snr in rows_by_scheme.values():
        first = min(row_by_snr.values())
        for missing in sorted(set(snrs_db) - row_by_snr.keys()):
            raise AscError(
                f"a row for {symbols[first]:.12g} symbols at {str(missing).removesuffix('.0')} dB is missing; "
                f"the scheme of {table.row_noun} {table.lines[first]} needs every SNR of its application"
            )
    grid = np.array([[row_by_snr[snr] for snr in snrs_db] for row_by_snr in rows_by_scheme.values()])
    firsts = grid[:, 0]
    return SymbolApplication(
        cycles[firsts], symbols[firsts], snrs_db, accuracy[grid], raw_bits=_raw_bits(table, finder)
    )


def _scheme_names(table: Table, finder: CodecColumns) -> np.ndarray:
    """Return the cells of the column that the user named as the scheme, or else zeros."""
    column = finder.find(table, "scheme")
    return np.zeros(len(table)) if column is None else table.cells[column]


def _raw_bits(table: Table, finder: CodecColumns) -> float | None:
    """Return the size of a codec's raw data, which may stand in any of its rows."""
    column = finder.find(table, "raw_bits")
    if column is None or table.is_blank(column).all():
        return None
    sizes = np.unique(finder.values(table.where(~table.is_blank(column)), "raw_bits"))
    if len(sizes) > 1:
        raise AscError(
            f"{table.names([column])} is both {sizes[0]:.12g} and {sizes[1]:.12g} within one codec, which has only "
            "one size of raw data; keep one with --scheme-filter"
        )
    return float(sizes[0])


def _rows_by_codec(table: Table, column: int | None) -> list[np.ndarray]:
    """Return the indexes of each codec's rows. A table without a `column` of labels holds one codec."""
    if column is None:
        return [np.arange(len(table))]
    rows_by_label: dict[str, list[int]] = {}
    for row, cell in enumerate(table.texts(column)):
        if not cell:
            raise AscError(f"{table.place(row, column)}: the cell is empty")
        label = cell.removesuffix(".0") if cell.removesuffix(".0").isdecimal() else same_text(cell)
        rows_by_label.setdefault(label, []).append(row)
    labels = list(rows_by_label)
    if len(labels) > limits.MAX_APPLICATIONS:
        raise AscError(f"{len(labels):,} applications: the limit is {limits.MAX_APPLICATIONS:,}")
    # A devices file refers to applications by number.
    if len(labels) > 1 and all(label.isdecimal() and len(label) <= _MOST_LABEL_DIGITS for label in labels):
        labels.sort(key=int)
        if list(map(int, labels)) != list(range(len(labels))):
            raise AscError(f"numbered applications must run from 0 to {len(labels) - 1}; renumber or name them")
    return [np.array(rows_by_label[label]) for label in labels]
