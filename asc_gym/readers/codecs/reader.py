"""The reader for measured codecs.

`--schemes` reads a table with the columns `cycles`, `bits` and `accuracy`. A header may name a unit, as `Mcycles`,
`kbits`, `Size (kB)` and `Accuracy (%)` do; a kB is 1,000 bytes, and accuracies that are all at most 1 are fractions
under any header. The scheduler picks the most accurate scheme that fits the budgets. A column `application`, `app` or
`codec` separates codecs. They are numbered by first appearance; labels that are numbers must run from 0. `sc`, `fsc`
and `tc` need fitted curves.

Other columns are ignored, unless the accuracy seems to depend on one. A table is refused if a column such as `snr_db`,
`Eb/N0`, `distance_m` or `dataset` varies within a codec, or if rows of equal cycles and bits differ in their accuracy
and in another column. Numbers without a header count as such a column, unless they only number the rows.
"""

import re

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import opened
from asc_gym.readers.formats.delimited import Headers
from asc_gym.readers.formats.sources import PLAIN_KINDS, tables_in
from asc_gym.readers.tables import units
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.table import Table, joined
from asc_gym.readers.tables.units import Column
from asc_gym.scenario import limits
from asc_gym.scenario.applications import MeasuredApplication
from asc_gym.support.storage import PathLike, located
from asc_gym.support.text import same_text, words_of

# Each `Column` has the headers that need no unit, and then the units that may go with each stem of a header.
_SIZE_STEMS = ("", "size", "data", "datasize", "payload", "output", "outputsize")
_ACCURACY_STEMS = ("accuracy", "acc", "top1accuracy", "top1acc")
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
    "accuracy": Column(("accuracy", "acc"), dict.fromkeys(_ACCURACY_STEMS, units.SHARE | {"": 1})),
}
_LABEL_ENDINGS = {"id": 1, "name": 1}  # as in "app_id"; they take the place of units
_LABEL = Column(("application", "app", "codec"), {"application": _LABEL_ENDINGS, "app": _LABEL_ENDINGS})
_WHOLE_FLOAT = re.compile(r"^(\d+)\.0$")  # a spreadsheet's way to write a label that is a number
_MOST_LABEL_DIGITS = 8

# The conditions of a measurement, which no device can choose. These match a header's words, in lower case.
_CONDITION = re.compile(
    r"""
    (?<!p)si?nr                                           # but PSNR is a quality
    | \b(e[bs]\ ?n[0o]|c\ n[0o]?|cnr)(db)?\b              # Eb/N0, Es/N0 and C/N
    | \b(noise|fading)
    | \b(cqi|ber|bler|dataset|task)\b
    | \bdistance\ (in\ )?(k?m|(kilo)?met(re|er)s?)\b      # but a distance such as LPIPS is a quality
    | ^distance$
    """,
    re.VERBOSE,
)
_CHANNEL = re.compile(r"\bchannel(type|model)?\b")
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_ADVICE = "rename all but one"
_MOST_LISTED = 30


def load_applications(path: PathLike, *, sheet: str | None = None) -> tuple[MeasuredApplication, ...]:
    """Read a table with a row per scheme: cycles, bits and accuracy. An `application` column separates several codecs.

    A header may name a unit, as "Accuracy (%)" and "kbits" do. `sheet` chooses a sheet, or a file of an archive.
    """
    choice = Choice(sheet, "--scheme-sheet")
    with located(path), opened(path, choice) as content:
        content.require_kind(PLAIN_KINDS, "schemes come from CSV, a spreadsheet or JSON records")
        with tables_in(content, choice, Headers(_count_known_headers)) as tables:
            table = joined(tables)
        cycles = _values(table, "cycles")
        bits = _values(table, "bits")
        accuracy = _values(table, "accuracy")
        ignored = _ignored_columns(table)
        codecs = []
        for rows in _rows_by_codec(table):
            codec = MeasuredApplication(cycles[rows], bits[rows], accuracy[rows])
            _refuse_ignored_condition(table, rows, codec, ignored)
            codecs.append(codec)
        return tuple(codecs)


def _count_known_headers(cells: list[str]) -> int:
    """Return how many of the columns that are read have their header among the cells."""
    known = [column for column in (*_COLUMNS.values(), _LABEL) if any(column.factor(cell) for cell in cells)]
    return len(known)


def _values(table: Table, quantity: str) -> np.ndarray:
    """Return the column of "cycles", "bits" or "accuracy", converted from the unit that its header names."""
    column = _COLUMNS[quantity].find(table, quantity, _ADVICE)
    if column is None:
        raise AscError(f"there is no column {quantity!r}; the columns are {table.names()}")
    factor = _COLUMNS[quantity].factor(table.header[column]) or 1
    return units.converted(table, column, quantity, factor)


def _rows_by_codec(table: Table) -> list[list[int]]:
    """Return the indexes of each codec's rows. A table without a column of labels holds one codec."""
    column = _LABEL.find(table, "application", _ADVICE)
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


def _refuse_ignored_condition(table: Table, rows: list[int], codec: MeasuredApplication, ignored: list[int]) -> None:
    """Refuse a codec whose accuracy depends on an `ignored` column, because every device would get its best case."""
    suspects = [column for column in _varying(table, ignored, rows) if _is_condition(table, column, rows)]
    if not suspects:
        suspects = _varying_at_equal_cost(table, ignored, rows, codec)
    if suspects:
        names = ", ".join(_column_name(table, column) for column in suspects[:_MOST_LISTED])
        raise AscError(
            f"the accuracy seems to depend on {names}, which a codec's table cannot hold, so every "
            "device would get the best case; keep the rows of one value, name that column application if it tells "
            "codecs apart, or delete it if a device may choose among those rows"
        )


def _ignored_columns(table: Table) -> list[int]:
    """Return the columns that are not read, apart from one that only numbers the rows, as pandas' index does."""
    ignored = []
    for column, header in enumerate(table.header):
        is_index = not header and _are_row_numbers(table.column(column))
        if not is_index and not _count_known_headers([header]):
            ignored.append(column)
    return ignored


def _are_row_numbers(cells: list[str]) -> bool:
    """Return whether the cells count from 0 or 1 without a gap, in any order."""
    numbers = {cell.removesuffix(".0") for cell in cells}
    return any(numbers == {str(first + step) for step in range(len(numbers))} for first in (0, 1))


def _varying(table: Table, columns: list[int], rows: list[int]) -> list[int]:
    """Return those of the columns whose cells differ among the rows."""
    return [column for column in columns if len({table.rows[row][column] for row in rows}) > 1]


def _is_condition(table: Table, column: int, rows: list[int]) -> bool:
    """Return whether a column seems to hold a condition of the measurement, such as the SNR."""
    header = table.header[column]
    holds_numbers = all(_NUMBER.fullmatch(table.rows[row][column].strip()) for row in rows)
    if not header:
        return holds_numbers  # pandas writes an index of SNRs without a header
    words = " ".join(words_of(header.lower()))
    names_channel_model = bool(_CHANNEL.search(words)) and not holds_numbers  # a number is likelier a layer's width
    return names_channel_model or bool(_CONDITION.search(words))


def _varying_at_equal_cost(table: Table, columns: list[int], rows: list[int], codec: MeasuredApplication) -> list[int]:
    """Return the columns that differ among the first schemes that have equal costs but different accuracies."""
    by_cost: dict[tuple[float, float], dict[float, int]] = {}
    for row, cycles, bits, accuracy in zip(rows, codec.cycles, codec.bits, codec.accuracy, strict=True):
        row_by_accuracy = by_cost.setdefault((cycles, bits), {})
        row_by_accuracy[accuracy] = row
    for row_by_accuracy in by_cost.values():
        varying = _varying(table, columns, list(row_by_accuracy.values()))
        if varying:
            return varying
    return []


def _column_name(table: Table, column: int) -> str:
    header = table.header[column]
    return brief(header) if header else f"column {column + 1} (without a header)"
