"""Refuses a codec whose accuracy depends on a column that is not read, since every device would get its best case."""

import re
from collections.abc import Sequence

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.codecs.columns import is_header_of
from asc_gym.readers.tables.table import Table
from asc_gym.scenario.limits import MAX_SCHEMES
from asc_gym.support.text import words_of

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
_SNR = re.compile(r"(?<!p)si?nr", re.IGNORECASE)
_WORK = re.compile(r"cycle|flop|\b[kmg]?macs?\b|\bops\b")
_CLOSE_SETTINGS = 0.01  # relative
_FAR_APART_ACCURACY = 0.05
_MOST_LISTED = 30


def ignored_columns(table: Table, read: tuple[str, ...]) -> list[int]:
    """Return the columns beside those that are `read`, apart from one that only numbers the rows, as pandas' does."""
    ignored = []
    for column, header in enumerate(table.header):
        is_index = not header and _are_row_numbers(table.column(column))
        if not is_index and not is_header_of(header, read):
            ignored.append(column)
    return ignored


def refuse_ignored_condition(
    table: Table, rows: list[int], ignored: list[int], settings: Sequence[np.ndarray], accuracy: np.ndarray
) -> None:
    """Refuse a codec's rows if their accuracy seems to depend on an `ignored` column.

    `settings` are the columns that were read beside the `accuracy`. Each has an entry for every row of the table.
    """
    suspects = [column for column in _varying(table, ignored, rows) if _is_condition(table, column, rows)]
    if not suspects:
        suspects = _varying_at_equal_settings(table, ignored, rows, settings, accuracy)
    if not suspects and len(rows) <= MAX_SCHEMES:
        suspects = _varying_at_close_settings(table, ignored, rows, settings, accuracy)
    if not suspects:
        return
    names = ", ".join(_column_name(table, column) for column in suspects[:_MOST_LISTED])
    message = (
        f"the accuracy seems to depend on {names}, which this table cannot hold, so every "
        "device would get the best case; keep the rows of one value, name that column application if it tells "
        "codecs apart, or delete it if a device may choose among those rows"
    )
    if any(_SNR.search(table.header[column]) for column in suspects):
        message += (
            ". Bits arrive intact at any SNR; for a codec whose accuracy depends on it, give the columns "
            "symbols, snr_db and accuracy, and no bits"
        )
    raise AscError(message)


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


def _varying_at_equal_settings(
    table: Table, columns: list[int], rows: list[int], settings: Sequence[np.ndarray], accuracy: np.ndarray
) -> list[int]:
    """Return the columns that differ among the first rows that have equal settings but different accuracies."""
    by_setting: dict[tuple[float, ...], dict[float, int]] = {}
    for row in rows:
        setting = tuple(values[row] for values in settings)
        row_by_accuracy = by_setting.setdefault(setting, {})
        row_by_accuracy[accuracy[row]] = row
    for row_by_accuracy in by_setting.values():
        varying = _varying(table, columns, list(row_by_accuracy.values()))
        if varying:
            return varying
    return []


def _varying_at_close_settings(
    table: Table, columns: list[int], rows: list[int], settings: Sequence[np.ndarray], accuracy: np.ndarray
) -> list[int]:
    """Return the columns that differ between rows whose settings nearly agree, but whose accuracies are far apart.

    Measured sizes vary a little from run to run, so they are rarely equal.
    """
    is_suspect = np.abs(accuracy[rows] - accuracy[rows, None]) > _FAR_APART_ACCURACY
    for values in settings:
        is_suspect &= np.isclose(values[rows], values[rows, None], rtol=_CLOSE_SETTINGS, atol=0)
    suspect_rows = np.array(rows)[np.argwhere(is_suspect)[:1].ravel()]
    return _varying(table, columns, suspect_rows.tolist())


def refuse_misnamed_cycles(table: Table, ignored: list[int]) -> None:
    """Refuse a table without cycles if an ignored column seems to hold them, since computing would then be free."""
    suspects = [column for column in ignored if _WORK.search(" ".join(words_of(table.header[column].lower())))]
    if suspects:
        raise AscError(
            f"there is no column 'cycles', but {table.names(suspects)} may tell the computing; give the cycles of "
            "one period under that header, or delete the column if computing is free"
        )


def _column_name(table: Table, column: int) -> str:
    header = table.header[column]
    return brief(header) if header else f"column {column + 1} (without a header)"
