"""Utility as a function of accuracy."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from asc_gym.errors import AscError, require_known
from asc_gym.scenario.parameters import Usual
from asc_gym.scenario.quantities import checked_number
from asc_gym.support.users_code import name_of

UTILITIES = ("concave", "general", "threshold")
Utility = str | Callable[[Any], Any]
_NEVER_POSITIVE = (
    "the utility function is never positive, so no device is served and every score is 0: an unserved device is worth "
    "0, which beats a negative utility. Shift or rescale it, as log(1 + accuracy) does"
)


def minimum_for(utility: Utility, given: float | None) -> float:
    """The accuracy below which a device is unserved. A default stays one, so that it follows a change of utility."""
    if given is None or isinstance(given, Usual):
        return Usual(0.8 if utility == "threshold" else 0)
    return checked_number("min_accuracy", given)


def to_utility(utility: Utility, min_accuracy: float, accuracy: np.ndarray) -> None:
    """Replace each accuracy by its utility. An unserved device, with accuracy 0, keeps 0."""
    if min_accuracy:
        accuracy *= accuracy >= min_accuracy
    if utility == "general":
        np.divide(accuracy > 0, 1 - accuracy, out=accuracy)
    elif utility == "threshold":
        np.sign(accuracy, out=accuracy)
    elif callable(utility):
        served = accuracy > 0
        # A device is better left unserved than given a negative utility.
        accuracy[served] = np.maximum(_call(utility, accuracy[served]), 0)


def check_utility(utility: Utility, min_accuracy: float, top_accuracy: float) -> None:
    if min_accuracy > top_accuracy:
        message = f"no application reaches min_accuracy {min_accuracy:g}, so no device is served and every score is 0"
        warnings.warn(message, stacklevel=1)
    if callable(utility):
        if top_accuracy > 0:
            accuracies = np.linspace(0, top_accuracy, 257)[1:]
            values = _call(utility, accuracies)
            some = slice(32, 128)
            if not np.allclose(_call(utility, accuracies[some]), values[some], rtol=1e-6, atol=1e-9):
                raise AscError(
                    f"the utility function {name_of(utility)} gave other answers for an accuracy when only the others "
                    "changed. Each value may depend only on its own accuracy, and not on random numbers"
                )
            if (np.diff(values) < -1e-12 * np.abs(values).max()).any():
                raise AscError("the utility function must not decrease as accuracy grows")
            if values.max() <= 0:
                warnings.warn(_NEVER_POSITIVE, stacklevel=1)
        return
    require_known("utility", utility, UTILITIES)
    if utility == "general" and top_accuracy >= 1:
        raise AscError("the general utility 1 / (1 - accuracy) needs every accuracy (eta2, for fitted curves) below 1")


def _call(function: Callable[[Any], Any], accuracy: np.ndarray) -> np.ndarray:
    try:
        values = np.asarray(function(accuracy.copy()), dtype=np.float64).reshape(accuracy.shape)
    except (TypeError, ValueError):  # written for one number at a time
        values = np.array([function(value) for value in accuracy.tolist()], dtype=np.float64)
    if not np.isfinite(values).all():
        raise AscError(f"the utility function is not finite at accuracy {accuracy[~np.isfinite(values)][0]:g}")
    return values
