"""Readers for measured channel gains and measured codecs."""

import io
import itertools

import numpy as np

from asc_gym.errors import AscError, require_known
from asc_gym.scenario import limits
from asc_gym.scenario.applications import MeasuredApplication
from asc_gym.scenario.cells import evident_marks, is_number
from asc_gym.scenario.quantities import checked_array
from asc_gym.scenario.tables import DELIMITERS, Row, head, number_in, read_table, rows_in, usual_marks
from asc_gym.scenario.text import decode, normal_name
from asc_gym.storage import PathLike, located, read_bytes

GAIN_UNITS = ("linear", "db", "loss-db")
_SCHEME_COLUMNS = {
    "cycles": ("cycles", "cpucycles"),
    "bits": ("bits", "sizebits", "databits"),
    "accuracy": ("accuracy", "acc"),
    "application": ("application", "app", "codec"),
}


def load_applications(path: PathLike) -> tuple[MeasuredApplication, ...]:
    """Read a CSV with a row per scheme: cycles, bits and accuracy. An `application` column separates several codecs."""
    known = set(itertools.chain(*_SCHEME_COLUMNS.values()))
    with located(path):
        text = decode(read_bytes(path, limits.MAX_TABLE_FILE_BYTES))
        table = read_table(text, lambda cells: len(known & set(map(normal_name, cells))))
        found = {name: table.find(name, aliases, "rename all but one") for name, aliases in _SCHEME_COLUMNS.items()}
        label_column = found.pop("application")
        columns = {}
        for name, column in found.items():
            if column is None:
                raise AscError(f"there is no column {name!r}; the columns are {table.names()}")
            columns[name] = table.numbers(column, name, percent=name == "accuracy")
        groups: dict[str, list[int]] = {}
        for row, (_, cells) in enumerate(table.rows):
            if label_column is not None and not cells[label_column]:
                raise AscError(f"{table.place(row, label_column)}: the cell is empty")
            groups.setdefault("" if label_column is None else cells[label_column].casefold(), []).append(row)
        if len(groups) > limits.MAX_APPLICATIONS:
            raise AscError(f"{len(groups):,} applications: the limit is {limits.MAX_APPLICATIONS:,}")
        return tuple(MeasuredApplication(*(values[rows] for values in columns.values())) for rows in groups.values())


def load_gains(path: PathLike, unit: str | None = None) -> np.ndarray:
    """Read a CSV or .npy matrix with a row per device and a column per station, and return linear gains.

    `unit` is "linear", "db" (such as -100) or "loss-db" (such as 100). It may be left out when the values allow only
    one reading: all from 0 to 1 are linear, and all negative are in dB.
    """
    if unit is not None:
        require_known("gain unit", unit := unit.lower(), GAIN_UNITS)
    with located(path):
        is_npy = str(path).lower().endswith(".npy")
        content = read_bytes(path, limits.MAX_NPY_FILE_BYTES if is_npy else limits.MAX_TABLE_FILE_BYTES)
        values = _npy_matrix(content) if is_npy else _csv_matrix(decode(content))
        if np.isnan(values).any():
            device, station = np.argwhere(np.isnan(values))[0]
            raise AscError(f"the gain of device {device} at station {station} is NaN; write 0, or -inf dB, for no link")
        unit = unit or _evident_unit(values)
        if unit != "linear":
            decibels = values if unit == "db" else -values
            if decibels.max() > 0:
                raise AscError(f"as {unit}, the file holds a gain of +{decibels.max():g} dB; is the unit's sign right?")
            values = 10 ** (decibels / 10)
        return checked_array("channel_gain", values, ndim=2)


def _evident_unit(values: np.ndarray) -> str:
    if values.min() >= 0 and values.max() <= 1:
        return "linear"
    if values.max() < -1:
        return "db"
    raise AscError(
        f"the values run from {values.min():g} to {values.max():g}, which does not tell their unit; "
        f"give it (--gain-unit) as one of {', '.join(GAIN_UNITS)}"
    )


def _npy_matrix(content: bytes) -> np.ndarray:
    """The header is checked before any array is made, and nothing is unpickled."""
    stream, npy = io.BytesIO(content), np.lib.format
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(stream)
    except Exception:  # NumPy lets several parsers' errors through
        raise AscError("not a readable .npy file") from None
    if len(shape) != 2 or dtype.kind not in "fiu":
        raise AscError(f"expected a matrix of real numbers, not an array of {dtype} with shape {shape}")
    limits.check_size(shape[0], shape[1], 1)
    if len(content) - stream.tell() != shape[0] * shape[1] * dtype.itemsize:
        raise AscError(f"the file is truncated or padded: its size does not fit a {shape[0]} x {shape[1]} matrix")
    values = np.frombuffer(content, dtype, offset=stream.tell())
    with np.errstate(all="ignore"):
        return values.reshape(shape, order="F" if fortran_order else "C").astype(np.float64)


def _csv_matrix(text: str) -> np.ndarray:
    delimiter = _matrix_delimiter(text)
    rows = _without_labels(list(rows_in(text, delimiter)))
    width = len(rows[0][1])
    limits.check_size(len(rows), width, 1)
    marks = evident_marks(cell for _, cells in rows[:200] for cell in cells[:50]) or usual_marks(delimiter)
    values = np.empty((len(rows), width))
    for row, (line, cells) in enumerate(rows):
        if len(cells) != width:
            raise AscError(f"row {line} has {len(cells)} gains, but row {rows[0][0]} has {width}")
        for column, cell in enumerate(cells):
            try:
                values[row, column] = float(cell) if _is_infinite(cell) else number_in(cell, marks)
            except AscError as error:
                raise AscError(f"row {line}, gain {column + 1}: {error}") from None
    return values


def _is_infinite(cell: str) -> bool:
    return cell.lower() in ("-inf", "inf")


def _is_gain(cell: str) -> bool:
    return is_number(cell) or _is_infinite(cell) or cell.lower() == "nan"


def _matrix_delimiter(text: str) -> str:
    """The separator that gives the most numbers. A comma counts last, because it may be the decimal mark."""

    def score(delimiter: str) -> tuple[bool, int]:
        rows = [cells for _, cells in head(text, delimiter)[-5:]]
        splits = delimiter not in ", " and any(len(cells) > 1 and any(map(_is_gain, cells)) for cells in rows)
        return splits, sum(_is_gain(cell) for cells in rows for cell in cells[:50])

    return max(DELIMITERS, key=score)


def _without_labels(rows: list[Row]) -> list[Row]:
    """Drop titles, a header, a column of device names and empty edge columns, but no row that might be data."""
    header: list[str] = []
    while rows and (not any(map(_is_gain, rows[0][1])) or _numbers_columns(rows[0][1])):
        header, rows = rows[0][1], rows[1:]
    if not rows:
        raise AscError("the file holds no numbers")
    while all(len(cells) > 1 and not cells[-1] for _, cells in rows):
        rows = [(line, cells[:-1]) for line, cells in rows]
    while all(len(cells) > 1 for _, cells in rows):
        first = [cells[0] for _, cells in rows]
        named_index = len(header) >= len(rows[0][1]) and normal_name(header[0]) in (
            "",
            "id",
            "index",
            "device",
            "wd",
            "ue",
        )
        if any(map(_is_gain, first)) and not (named_index and all(map(str.isdigit, first))) and not _counts_up(first):
            break
        header, rows = header[1:], [(line, cells[1:]) for line, cells in rows]
    return rows


def _numbers_columns(cells: list[str]) -> bool:
    """True for a header such as "0,1,2" or ",0,1", as pandas writes it."""
    return _counts_up(cells) or (not is_number(cells[0]) and _counts_up(cells[1:]))


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))
