"""A matrix from .npy, .npz or a MAT-file. A shape is checked before its array is made, and nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Callable, Mapping, Sequence
from typing import IO, NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content, open_member, zip_errors
from asc_gym.readers.formats.capped import capped, private_copy
from asc_gym.readers.tables.choice import Choice
from asc_gym.scenario import limits

KINDS = ("npy", "npz", "mat")

_NUMPY_NUMBERS = "fiuc"  # the kinds of dtype: float, signed, unsigned and complex
_MATLAB_INTEGERS = ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")
_MATLAB_NUMBERS = ("double", "single", "sparse", *_MATLAB_INTEGERS)
_MAX_VARIABLES = 1000
_MAX_HEADER_BYTES = 2**16
_MIB = 2**20

Shape = Sequence[int]


class _Header(NamedTuple):
    """What the beginning of an .npy file declares."""

    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


def read_array(content: Content, choice: Choice) -> np.ndarray:
    """Return the matrix in a file of one of the `KINDS`."""
    if content.kind == "npy":
        return read_npy(content.file)
    if content.kind == "npz":
        return _read_npz(content, choice)
    return _read_mat(content, choice)


def npz_members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Return the members of an .npz file by the names of their arrays."""
    return {member.filename.removesuffix(".npy"): member for member in archive.infolist()}


def _read_npz(content: Content, choice: Choice) -> np.ndarray:
    with zip_errors(), zipfile.ZipFile(content.file) as archive:
        members = npz_members(archive)
        if len(members) > _MAX_VARIABLES:
            raise AscError(f"the limit is {_MAX_VARIABLES:,} variables in one file")
        headers = {name: _read_header(open_member(archive, member)) for name, member in members.items()}
        shapes = {name: header.shape for name, header in headers.items() if header.dtype.kind in _NUMPY_NUMBERS}
        name = _choose_variable(list(members), shapes, content, choice)
        return read_npy(open_member(archive, members[name]))


def _read_mat(content: Content, choice: Choice) -> np.ndarray:
    with private_copy(content) as path:
        variables = {name: (shape, kind) for name, shape, kind in capped("variables", path)}
        shapes = {name: shape for name, (shape, kind) in variables.items() if kind in _MATLAB_NUMBERS}
        name = _choose_variable(list(variables), shapes, content, choice)
        if name not in shapes:
            raise AscError(f"{brief(name)} is a {variables[name][1]}, not numbers; save the matrix on its own")
        shape = _matrix_shape(shapes[name])  # refuses a wrong or huge shape before the variable is loaded
        (array,) = capped("variable", path, name)
    return array.reshape(shape).astype(np.complex128 if np.iscomplexobj(array) else np.float64)


def _choose_variable(names: list[str], shapes: Mapping[str, Shape], content: Content, choice: Choice) -> str:
    """Return the variable that the user named, or else the only one that is most like a matrix.

    `shapes` has those of the variables that are numbers. The choice is added to the content's trail.
    """
    ranks = {name: _rank(shape) for name, shape in shapes.items()}
    highest = max(ranks.values(), default=0)
    likeliest = [name for name, rank in ranks.items() if rank == highest]
    name = choice.among("variable", names, likeliest)
    content.trail.append(f"variable {brief(name)}")
    return name


def _rank(shape: Shape) -> int:
    """Return 0 for a scalar, 1 for a vector, and 2 for anything larger."""
    long_axes = [length for length in shape if length > 1]
    return min(len(long_axes), 2)


def _read_header(file: IO[bytes]) -> _Header:
    """Read an .npy file up to its data. NumPy gets a copy of bounded size, whatever length the file declares."""
    npy = np.lib.format
    try:
        is_first_version = npy.read_magic(file) == (1, 0)
        length_field = file.read(2 if is_first_version else 4)
        length = min(int.from_bytes(length_field, "little"), _MAX_HEADER_BYTES)
        parse = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        return _Header(*parse(io.BytesIO(length_field + file.read(length))))
    except AscError:
        raise
    except Exception:  # NumPy lets several parsers' errors through
        raise AscError("not a readable .npy file") from None


def _matrix_shape(shape: Shape) -> Shape:
    """Return the shape as that of a matrix, without its last axes of length 1, and refuse it if it is too large."""
    kept = list(shape)
    for axis in reversed(range(len(shape))):
        if len(kept) > 2 and shape[axis] == 1:
            del kept[axis]
    if len(kept) != 2:
        advice = "; reduce antennas, subcarriers and times to one gain for each link" if len(kept) > 2 else ""
        raise AscError(f"expected a matrix, not an array of shape {tuple(shape)}{advice}")
    limits.check_size(max(kept), min(kept), 1)
    return kept


def read_npy(file: IO[bytes], checked_shape: Callable[[Shape], Shape] = _matrix_shape) -> np.ndarray:
    """Return the array of an .npy file as float64 or complex128.

    Before any data is read, `checked_shape` takes the declared shape, and refuses it or returns the one to use.
    """
    header = _read_header(file)
    dtype = header.dtype
    if dtype.kind not in _NUMPY_NUMBERS:
        raise AscError(f"expected complex or real numbers, not an array of {brief(str(dtype))}; nothing is unpickled")
    shape = checked_shape(header.shape)
    n_bytes = math.prod(shape) * dtype.itemsize
    if n_bytes > limits.MAX_ARRAY_BYTES:
        raise AscError(f"the array is larger than the limit of {limits.MAX_ARRAY_BYTES // _MIB} MiB")
    data = file.read(n_bytes + 1)  # one byte more shows padding
    if len(data) != n_bytes:
        raise AscError(f"the file is truncated or padded: its size does not fit a {' x '.join(map(str, shape))} matrix")
    values = np.frombuffer(data, dtype).reshape(shape, order="F" if header.fortran_order else "C")
    with np.errstate(all="ignore"):
        return values.astype(np.complex128 if dtype.kind == "c" else np.float64)
