"""Calls a user's function on arrays, so that whatever goes wrong names that function."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief


def name_of(function: Any) -> str:
    """Also of a partial function, or an object that can be called."""
    return getattr(getattr(function, "func", function), "__name__", type(function).__name__)


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """Return a function's signature without evaluating its annotations, whose names may be undefined."""
    if sys.version_info >= (3, 14):
        import annotationlib

        return inspect.signature(function, annotation_format=annotationlib.Format.FORWARDREF)
    return inspect.signature(function)


def answer_of(
    role: str,
    function: Callable[[Any], Any],
    argument: Any,
    shape: tuple[int, ...],
    limits: tuple[float, float],
    wanted: str,
    matters: np.ndarray | bool = True,
) -> np.ndarray:
    """The answer as a read-only array of this `shape`, within the `limits` wherever it `matters`."""
    culprit = f"the {role} function {name_of(function)}"
    try:
        answer = function(argument)
        values = np.asarray(answer)
    except Exception as error:
        raise AscError(f"{culprit} raised {type(error).__name__}: {error}") from error
    if values.dtype.kind not in "fiub":
        raise AscError(f"{culprit} must return real numbers, not {brief(answer)}")
    # With fewer axes, NumPy would guess which ones are meant.
    fits = values.ndim == len(shape) and all(own in (1, full) for own, full in zip(values.shape, shape, strict=True))
    if values.ndim and not fits:
        raise AscError(f"{culprit} returned the shape {values.shape}, but this call needs {shape}")
    values = np.broadcast_to(values.astype(np.float64, copy=False), shape)
    if (wrong := ~((values >= limits[0]) & (values <= limits[1])) & matters).any():
        first = values[wrong][0]
        raise AscError(f"{culprit} returned {'NaN' if np.isnan(first) else f'{first:g}'}, but must give {wanted}")
    return values
