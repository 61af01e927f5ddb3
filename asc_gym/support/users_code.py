"""Calls a user's function on arrays, so that whatever goes wrong names that function."""

import inspect
import sys
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from asc_gym.errors import AscError, brief

_Argument = TypeVar("_Argument")
_REAL_KINDS = "fiub"  # NumPy's letters for floats, signed and unsigned integers, and booleans


def name_of(function: object) -> str:
    """Return the name of a function, of the function inside a partial one, or of a callable object's class."""
    inner = getattr(function, "func", function)
    return getattr(inner, "__name__", type(function).__name__)


def signature_of(function: Callable[..., object]) -> inspect.Signature:
    """Return a function's signature without evaluating its annotations, whose names may be undefined."""
    if sys.version_info >= (3, 14):
        import annotationlib

        return inspect.signature(function, annotation_format=annotationlib.Format.FORWARDREF)
    return inspect.signature(function)


def answer_of(
    role: str,
    function: Callable[[_Argument], object],
    argument: _Argument,
    shape: tuple[int, ...],
    limits: tuple[float, float],
    wanted: str,
    matters: np.ndarray | bool = True,
) -> np.ndarray:
    """Return `function(argument)` as a read-only array of floats with this `shape`.

    Each value must lie within the `limits`, wherever `matters` is true. An error names the function and its `role`,
    such as "channel", and says what was `wanted`.
    """
    culprit = f"the {role} function {name_of(function)}"
    try:
        answer = function(argument)
        values = np.asarray(answer)
    except Exception as error:
        raise AscError(f"{culprit} raised {type(error).__name__}: {error}") from error
    if values.dtype.kind not in _REAL_KINDS:
        raise AscError(f"{culprit} must return real numbers, not {brief(answer)}")
    if not _broadcasts_plainly(values.shape, shape):
        raise AscError(f"{culprit} returned the shape {values.shape}, but this call needs {shape}")

    values = np.broadcast_to(values.astype(np.float64, copy=False), shape)
    low, high = limits
    is_within_limits = (values >= low) & (values <= high)
    is_wrong = ~is_within_limits & matters
    if is_wrong.any():
        first_wrong = values[is_wrong][0]
        shown = "NaN" if np.isnan(first_wrong) else f"{first_wrong:g}"
        raise AscError(f"{culprit} returned {shown}, but must give {wanted}")
    return values


def _broadcasts_plainly(shape: tuple[int, ...], full_shape: tuple[int, ...]) -> bool:
    """Return whether `shape` is that of a single number, or has every axis of `full_shape`, each full or of size 1."""
    if not shape:
        return True
    if len(shape) != len(full_shape):  # with fewer axes, NumPy would guess which ones are meant
        return False
    return all(size in (1, full_size) for size, full_size in zip(shape, full_shape, strict=True))
