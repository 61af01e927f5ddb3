"""A matrix from .npy, .npz or a MAT-file. A shape is checked before its array is made, and nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content, open_member, zip_errors
from asc_gym.readers.formats.native import parser_for
from asc_gym.readers.tables.choice import Choice
from asc_gym.scenario import limits

KINDS = ("npy", "npz", "mat")
_MATLAB_NUMBERS = (
    "double",
    "single",
    "sparse",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)
_MAX_VARIABLES = 1000


def read_array(content: Content, choice: Choice) -> np.ndarray:
    if content.kind == "npy":
        return read_npy(content.file)
    return _npz(content, choice) if content.kind == "npz" else _mat(content, choice)


def _npz(content: Content, choice: Choice) -> np.ndarray:
    with zip_errors(), zipfile.ZipFile(content.file) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        if len(members) > _MAX_VARIABLES:
            raise AscError(f"the limit is {_MAX_VARIABLES:,} variables in one file")
        headers = {name: _header(open_member(archive, member)) for name, member in members.items()}
        shapes = {name: shape if dtype.kind in "fiuc" else None for name, (shape, _, dtype) in headers.items()}
        return read_npy(open_member(archive, members[_chosen(shapes, content, choice)]))


def _mat(content: Content, choice: Choice) -> np.ndarray:
    with parser_for(content) as parser:
        shapes = {
            name: part["shape"] if part["type"] in _MATLAB_NUMBERS else None for name, part in parser.parts.items()
        }
        name = _chosen(shapes, content, choice)
        if shapes[name] is None:
            raise AscError(f"{brief(name)} is a {parser.parts[name]['type']}, not numbers; save the matrix on its own")
        _matrix_shape(parser.parts[name]["shape"])
        with (parser.folder / next(parser.read(name))).open("rb") as file:
            return read_npy(file)


def _chosen(shapes: Mapping[str, Any], content: Content, choice: Choice) -> str:
    """A matrix is likelier than a vector or a scalar. `shapes` has None for a variable that is not numbers."""
    ranks = {name: min(sum(length > 1 for length in shape), 2) for name, shape in shapes.items() if shape is not None}
    name = choice.among("variable", list(shapes), [name for name, rank in ranks.items() if rank == max(ranks.values())])
    content.trail.append(f"variable {brief(name)}")
    return name


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    try:
        is_first_version = npy.read_magic(file) == (1, 0)
        length = file.read(2 if is_first_version else 4)
        header = io.BytesIO(length + file.read(min(int.from_bytes(length, "little"), 2**16)))
        return (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(header)
    except AscError:
        raise
    except Exception:  # NumPy lets several parsers' errors through
        raise AscError("not a readable .npy file") from None


def _matrix_shape(shape: Sequence[int]) -> Sequence[int]:
    """Beyond two axes, those of length 1 say nothing."""
    kept = list(shape)
    while len(kept) > 2 and 1 in kept:
        del kept[len(kept) - 1 - kept[::-1].index(1)]
    if len(kept) != 2:
        advice = "; reduce antennas, subcarriers and times to one gain for each link" if len(kept) > 2 else ""
        raise AscError(f"expected a matrix, not an array of shape {tuple(shape)}{advice}")
    limits.check_size(max(kept), min(kept), 1)
    return kept


def read_npy(file: IO[bytes], checked_shape: Callable[[Sequence[int]], Sequence[int]] = _matrix_shape) -> np.ndarray:
    declared, fortran_order, dtype = _header(file)
    if dtype.kind not in "fiuc":
        raise AscError(f"expected complex or real numbers, not an array of {brief(str(dtype))}; nothing is unpickled")
    shape = checked_shape(declared)
    size = math.prod(shape) * dtype.itemsize
    if size > limits.MAX_ARRAY_BYTES:
        raise AscError(f"the array is larger than the limit of {limits.MAX_ARRAY_BYTES // 2**20} MiB")
    if len(content := file.read(size + 1)) != size:
        raise AscError(f"the file is truncated or padded: its size does not fit a {' x '.join(map(str, shape))} matrix")
    values = np.frombuffer(content, dtype).reshape(shape, order="F" if fortran_order else "C")
    with np.errstate(all="ignore"):
        return values.astype(np.complex128 if dtype.kind == "c" else np.float64)
