"""Refuses a codec that was measured under several conditions, since every device would get the best case."""

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.tables.cells import is_number
from asc_gym.readers.tables.names import words_of
from asc_gym.readers.tables.table import Table

# The conditions of a measurement, which no device can choose. These match a header's words, in lower case.
_LINK_QUALITY = re.compile(
    r"""
    (?<!p)si?nr                                           # but PSNR is a quality
    | \b(e[bs]\ ?n[0o]|c\ n[0o]?|cnr)(db)?\b              # Eb/N0, Es/N0 and C/N
    | \bnoise | \b(cqi|ber|bler)\b
    """,
    re.VERBOSE,
)
# A distance without a unit of length, such as LPIPS, is a quality.
_SETTING = re.compile(r"\bfading|\b(dataset|task)\b|\bdistance (in )?(k?m|(kilo)?met(re|er)s?)\b|^distance$")
_CHANNEL = re.compile(r"\bchannel(type|model)?\b")
_WORK = re.compile(r"cycle|flop|\b[kmg]?macs?\b|\bops\b")


def refuse_known_condition(table: Table, ignored: list[int], snr_db: np.ndarray | None) -> None:
    """Refuse one codec's rows if an `ignored` column varies whose header names a condition.

    In a table that has the SNR, a column that follows from it, or is another measure of the link, says nothing new.
    """
    for column in ignored:
        cells = table.texts(column)
        words = _words(table.header[column])
        holds_numbers = all(map(is_number, cells))
        names_channel_model = _CHANNEL.search(words) and not holds_numbers  # a number is likelier a layer's width
        is_link_quality = _LINK_QUALITY.search(words) or (not words and holds_numbers and not _number_rows(cells))
        is_condition = names_channel_model or _SETTING.search(words) or (is_link_quality and snr_db is None)
        snrs = [0] * len(cells) if snr_db is None else snr_db.tolist()
        if is_condition and len(set(zip(snrs, cells, strict=True))) > len(set(snrs)):
            _refuse(table, [column], f"the accuracy seems to depend on {_name(table, column)}")


def refuse_repeated_scheme(
    table: Table, ignored: list[int], settings: Sequence[np.ndarray], accuracy: np.ndarray
) -> None:
    """Refuse one codec's rows if two of them have equal `settings`, but different accuracies."""
    first_rows: dict[tuple[float, ...], int] = {}
    for row, setting in enumerate(zip(*settings, strict=True)):
        first = first_rows.setdefault(setting, row)
        if accuracy[first] != accuracy[row]:
            cause = (
                f"{table.row_noun}s {table.lines[first]} and {table.lines[row]} measure one scheme, with two results"
            )
            differing = [
                own for own in ignored if table.header[own] and table.cells[own][first] != table.cells[own][row]
            ]
            if not differing:
                raise AscError(f"{cause}; keep their mean, or tell the schemes apart by cycles")
            _refuse(table, differing, f"{cause}, so the accuracy seems to depend on {table.names(differing)}")


def refuse_misnamed_cycles(table: Table, ignored: list[int]) -> None:
    """Refuse a table without cycles if an ignored column seems to hold them, since computing would then be free."""
    suspects = [column for column in ignored if _WORK.search(_words(table.header[column]))]
    if suspects:
        raise AscError(
            f"there is no column 'cycles', but {table.names(suspects)} may tell the computing; choose it with "
            "--scheme-columns cycles=NAME, or delete the column if computing is free"
        )


def _refuse(table: Table, suspects: list[int], cause: str) -> NoReturn:
    header = table.header[suspects[0]]
    example = f"{header}={table.texts(suspects[0], 1)[0]}"
    keeping = f"keep one value with --scheme-filter {brief(example)}" if header else "keep the rows of one value"
    name = "NAME" if header else suspects[0] + 1
    message = (
        f"{cause}, and every device would get the best case; {keeping}; or give --scheme-columns application={name} "
        f"if the column tells codecs apart, or scheme={name} if a device may choose among those rows"
    )
    if _LINK_QUALITY.search(_words(header)):
        message += (
            ". Bits arrive intact at any SNR; for a codec whose accuracy depends on it, give the columns "
            "symbols, snr_db and accuracy, and no bits"
        )
    raise AscError(message)


def _number_rows(cells: list[str]) -> bool:
    """Return whether whole numbers leave no gap, as pandas' index does. It also writes one of SNRs without a header."""
    numbers = {int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10}
    return len(numbers) == len(set(cells)) and max(numbers) - min(numbers) < len(numbers)


def _words(header: str) -> str:
    return " ".join(words_of(header.lower()))


def _name(table: Table, column: int) -> str:
    return brief(table.header[column]) if table.header[column] else f"column {column + 1} (without a header)"
