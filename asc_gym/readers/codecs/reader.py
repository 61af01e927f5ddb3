"""The reader for measured codecs. `--schemes` and `load_applications` read a table of one of two kinds:

- **Bits:** a row for each scheme, with `cycles`, `bits` and `accuracy`. It gives a `MeasuredApplication`.
- **Symbols:** a row for each measurement, with `symbols`, `snr_db`, `accuracy` and optionally `cycles`, which are
  otherwise 0. It gives a `SymbolApplication`. Rows of equal symbols and cycles are one scheme, and every scheme needs
  every SNR. The rows may come in any order.

Cycles, bits and symbols are those of one period. A header may name a unit, as `Mcycles`, `kbits`, `Size (kB)`,
`SNR (dB)` and `Accuracy (%)` do; a kB is 1,000 bytes, and accuracies that are all at most 1 are fractions under any
header. A column `application`, `app` or `codec` separates codecs. They are numbered by first appearance; labels that
are numbers must run from 0. For the baseline `tc`, give the size of the raw data with `--raw-bits`.

Other columns are ignored, unless the accuracy seems to depend on one. A table is refused if a column such as `Eb/N0`,
`distance_m`, `dataset`, or beside bits the SNR, varies within a codec, or if rows that are otherwise equal, or
nearly so, differ in their accuracy and in another column. Numbers without a header count as such a column, unless they
only number the rows. A table without `cycles` is refused if it has a column such as `flops`.
"""

import re

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.codecs import columns
from asc_gym.readers.codecs.conditions import ignored_columns, refuse_ignored_condition, refuse_misnamed_cycles
from asc_gym.readers.codecs.grid import Measurements, gridded
from asc_gym.readers.formats.archives import opened
from asc_gym.readers.formats.delimited import Headers
from asc_gym.readers.formats.sources import PLAIN_KINDS, tables_in
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import Table, joined
from asc_gym.scenario import limits
from asc_gym.scenario.codecs.tables import MeasuredApplication, SymbolApplication
from asc_gym.support.storage import PathLike, located
from asc_gym.support.text import same_text

_WHOLE_FLOAT = re.compile(r"^(\d+)\.0$")  # a spreadsheet's way to write a label that is a number
_MOST_LABEL_DIGITS = 8


def load_applications(
    path: PathLike, *, sheet: str | None = None
) -> tuple[MeasuredApplication, ...] | tuple[SymbolApplication, ...]:
    """Read a table of cycles, bits and accuracy, or one of symbols, SNR and accuracy.

    An `application` column separates several codecs. A header may name a unit, as "Accuracy (%)" and "kbits" do.
    `sheet` chooses a sheet, or a file of an archive.
    """
    choice = Choice(sheet, "--scheme-sheet")
    with located(path), opened(path, choice) as content:
        content.require_kind(PLAIN_KINDS, "schemes come from CSV, a spreadsheet or JSON records")
        with tables_in(content, choice, Headers(columns.count_known_headers)) as tables:
            table = joined(tables)
        is_like_symbols = any(columns.find(table, quantity) is not None for quantity in ("symbols", "snr_db"))
        if is_like_symbols and columns.find(table, "bits") is None:
            return _symbol_codecs(table)
        return _bit_codecs(table)


def _bit_codecs(table: Table) -> tuple[MeasuredApplication, ...]:
    bits = columns.values(table, "bits")
    accuracy = columns.values(table, "accuracy")
    ignored = ignored_columns(table, columns.OF_BITS)
    rows_by_codec = _rows_by_codec(table)
    if columns.find(table, "cycles") is None and columns.find(table, "snr_db") is not None:
        # The SNR is then the likelier mistake, and adding the cycles would not mend it.
        refuse_ignored_condition(table, rows_by_codec[0], ignored, [bits], accuracy)
    cycles = columns.values(table, "cycles")

    codecs = []
    for rows in rows_by_codec:
        refuse_ignored_condition(table, rows, ignored, [cycles, bits], accuracy)
        codecs.append(MeasuredApplication(cycles[rows], bits[rows], accuracy[rows]))
    return tuple(codecs)


def _symbol_codecs(table: Table) -> tuple[SymbolApplication, ...]:
    has_cycles = columns.find(table, "cycles") is not None
    measurements = Measurements(
        cycles=columns.values(table, "cycles") if has_cycles else np.zeros(len(table.rows)),
        symbols=columns.values(table, "symbols"),
        snr_db=columns.values(table, "snr_db"),
        accuracy=columns.values(table, "accuracy"),
    )
    *settings, accuracy = measurements
    ignored = ignored_columns(table, columns.OF_SYMBOLS)
    if not has_cycles:
        refuse_misnamed_cycles(table, ignored)
    codecs = []
    for rows in _rows_by_codec(table):
        refuse_ignored_condition(table, rows, ignored, settings, accuracy)
        codecs.append(gridded(table, rows, measurements))
    return tuple(codecs)


def _rows_by_codec(table: Table) -> list[list[int]]:
    """Return the indexes of each codec's rows. A table without a column of labels holds one codec."""
    column = columns.find(table, "application")
    if column is None:
        return [list(range(len(table.rows)))]
    rows_by_label: dict[str, list[int]] = {}
    for row, cell in enumerate(table.column(column)):
        if not cell:
            raise AscError(f"{table.place(row, column)}: the cell is empty")
        label = same_text(_WHOLE_FLOAT.sub(r"\1", cell))
        rows_by_label.setdefault(label, []).append(row)
    if len(rows_by_label) > limits.MAX_APPLICATIONS:
        raise AscError(f"{len(rows_by_label):,} applications: the limit is {limits.MAX_APPLICATIONS:,}")
    return [rows_by_label[label] for label in _in_order(list(rows_by_label))]


def _in_order(labels: list[str]) -> list[str]:
    """Return names as they are, and numbers sorted, because a devices file refers to applications by number."""
    are_numbers = all(label.isdecimal() and len(label) <= _MOST_LABEL_DIGITS for label in labels)
    if len(labels) < 2 or not are_numbers:
        return labels
    labels = sorted(labels, key=int)
    if [int(label) for label in labels] != list(range(len(labels))):
        raise AscError(f"numbered applications must run from 0 to {len(labels) - 1}; renumber or name them")
    return labels
