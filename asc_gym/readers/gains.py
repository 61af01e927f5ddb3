"""The reader for measured or ray-traced channel gains."""

import io

import numpy as np

from asc_gym.errors import AscError, require_known
from asc_gym.readers.gain_csv import csv_matrix
from asc_gym.scenario import limits
from asc_gym.scenario.quantities import checked_array
from asc_gym.storage import PathLike, located, read_bytes
from asc_gym.text import decode

GAIN_UNITS = ("linear", "db", "loss-db")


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
        values = _npy_matrix(content) if is_npy else csv_matrix(decode(content))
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
