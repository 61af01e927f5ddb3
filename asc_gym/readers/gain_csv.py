"""A matrix of gains as delimited text, with or without a title, a header and a column of device names."""

import re

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.delimited import DELIMITERS, head, rows_in
from asc_gym.readers.tables import Row
from asc_gym.scenario import limits
from asc_gym.text import normal_name

# No gain needs a thousands mark, so a point and a comma both mean the decimal mark.
_GAIN = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|inf)", re.ASCII | re.IGNORECASE)
_MISSING = ("nan", "na", "n/a", "#n/a", "null", "none", "-")
_DEVICE_HEADER = re.compile(r"(device|wd|ue|user|rx|tx)?(id|index|no)?")
_STATION_HEADER = re.compile(r"(station|sbs|bs|cell|site)(id|index|no)?")


def csv_matrix(text: str) -> np.ndarray:
    header, rows = _split_header(list(rows_in(text, _delimiter(text))))
    if any(_STATION_HEADER.fullmatch(normal_name(name)) for name in header[1:]):
        raise AscError("this looks like a list of links; the matrix needs a row per device and a column per station")
    rows = _without_labels(header, rows)
    width = len(rows[0][1])
    limits.check_size(len(rows), width, 1)
    for line, cells in rows:
        if len(cells) != width:
            raise AscError(f"row {line} has {len(cells)} gains, but row {rows[0][0]} has {width}")
        for column, cell in enumerate(cells, start=1):
            if not _GAIN.fullmatch(cell):
                cause = f"{brief(cell)} is not a number" if cell else "the cell is empty"
                raise AscError(f"row {line}, gain {column}: {cause}; write 0, or -inf dB, for no link")
    values = np.array([[float(cell.replace(",", ".")) for cell in cells] for _, cells in rows])
    for column in np.flatnonzero(((values >= 1) & (values < 20)).any(axis=0)).tolist():
        if all(cells[column].isdigit() for _, cells in rows):  # as a loss, under 20 dB; as a linear gain, 1 or more
            raise AscError(
                f"gain {column + 1} of each row looks like a label or half of a decimal number; "
                "head a column of labels with 'id', and write gains with a decimal point"
            )
    return values


def _is_data(cell: str) -> bool:
    return _GAIN.fullmatch(cell) is not None or cell.lower() in _MISSING


def _delimiter(text: str) -> str:
    """The separator that gives the most numbers. A comma counts last, because it may be the decimal mark."""

    def score(delimiter: str) -> tuple[bool, int]:
        rows = [cells for _, cells in head(text, delimiter)[-5:]]
        splits = delimiter not in ", " and any(len(cells) > 1 and any(map(_is_data, cells)) for cells in rows)
        return splits, sum(_is_data(cell) for cells in rows for cell in cells[:50])

    return max(DELIMITERS, key=score)


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Skip titles and the header, but no row that might be a device."""
    header: list[str] = []
    for index, (_, cells) in enumerate(rows):
        names_devices = normal_name(cells[0]) and _DEVICE_HEADER.fullmatch(normal_name(cells[0]))
        numbers_columns = _counts_up(cells) or (not _is_data(cells[0]) and _counts_up(cells[1:]))  # as pandas writes
        lone_label = len(cells) == len(header) > 1 and all(header[1:]) and not any(cells[1:])
        if lone_label or (any(map(_is_data, cells)) and not names_devices and not numbers_columns):
            return header, rows[index:]
        header = cells
    raise AscError("the file holds no numbers")


def _without_labels(header: list[str], rows: list[Row]) -> list[Row]:
    """Drop unnamed empty columns at either edge, and one column of device names."""
    names = header if len(header) >= len(rows[0][1]) else []
    while all(len(cells) > 1 and not cells[-1] and not any(names[len(cells) - 1 :]) for _, cells in rows):
        rows = [(line, cells[:-1]) for line, cells in rows]
    while all(len(cells) > 1 and not cells[0] for _, cells in rows) and not any(names[:1]):
        names, rows = names[1:], [(line, cells[1:]) for line, cells in rows]
    first = [cells[0] for _, cells in rows]
    is_text = all(first) and not any(map(_is_data, first))
    is_index = names and _DEVICE_HEADER.fullmatch(normal_name(names[0])) and all(map(str.isdigit, first))
    if len(rows[0][1]) > 1 and (is_text or is_index or _counts_up(first)):
        return [(line, cells[1:]) for line, cells in rows]
    return rows


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))
