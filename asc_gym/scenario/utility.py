"""Utility as a function of accuracy."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from asc_gym.errors import AscError, require_known
from asc_gym.support.users_code import name_of

UTILITIES = ("concave", "general", "threshold")
UtilityFunction = Callable[[Any], Any]
"""A user's utility of accuracy. It maps an array to an array, or else one float to one float."""
Utility = str | UtilityFunction

_THRESHOLD_MIN_ACCURACY = 0.8
_TRIAL_ACCURACIES = 256  # at how many accuracies a user's function is tried
_TRIED_AGAIN = slice(32, 128)  # those of them that it gets once more, without the others
_NEVER_POSITIVE = (
    "the utility function is never positive, so no device is served and every score is 0: an unserved device is worth "
    "0, which beats a negative utility. Shift or rescale it, as log(1 + accuracy) does"
)


def floor_for(utility: Utility, min_accuracy: float | None) -> float:
    """Return the accuracy below which a device is unserved: the given one, or else the utility's default."""
    if min_accuracy is not None:
        return min_accuracy
    return _THRESHOLD_MIN_ACCURACY if utility == "threshold" else 0.0


def to_utility(utility: Utility, min_accuracy: float, accuracy: np.ndarray) -> None:
    """Replace each accuracy A by its utility, in place. An unserved device, with accuracy 0, keeps 0.

    "concave" is A itself, "general" is 1 / (1 - A), and "threshold" is 1. Below `min_accuracy`, each of them is 0.
    """
    # The arrays can be whole utility tables, so masks act as factors of 0 and 1, which is quicker than indexing.
    if min_accuracy:
        accuracy *= accuracy >= min_accuracy
    if utility == "general":
        np.divide(accuracy > 0, 1 - accuracy, out=accuracy)
    elif utility == "threshold":
        np.sign(accuracy, out=accuracy)
    elif callable(utility):
        is_served = accuracy > 0
        # A device is better left unserved than given a negative utility.
        accuracy[is_served] = np.maximum(_values_of(utility, accuracy[is_served]), 0)


def check_utility(utility: Utility, min_accuracy: float, top_accuracy: float) -> None:
    """Refuse a utility that cannot serve for accuracies up to the top one, and warn if every score would be 0."""
    if min_accuracy > top_accuracy:
        message = f"no application reaches min_accuracy {min_accuracy:g}, so no device is served and every score is 0"
        warnings.warn(message, stacklevel=1)
    if callable(utility):
        if top_accuracy > 0:
            _check_function(utility, top_accuracy)
        return
    require_known("utility", utility, UTILITIES)
    if utility == "general" and top_accuracy >= 1:
        raise AscError("the general utility 1 / (1 - accuracy) needs every accuracy (eta2, for fitted curves) below 1")


def _check_function(function: UtilityFunction, top_accuracy: float) -> None:
    """Try a user's function on a grid of accuracies above 0. It must treat each by itself, and never decrease."""
    accuracies = np.linspace(0, top_accuracy, _TRIAL_ACCURACIES + 1)[1:]
    values = _values_of(function, accuracies)
    values_again = _values_of(function, accuracies[_TRIED_AGAIN])
    if not np.allclose(values_again, values[_TRIED_AGAIN], rtol=1e-6, atol=1e-9):
        raise AscError(
            f"the utility function {name_of(function)} gave other answers for an accuracy when only the others "
            "changed. Each value may depend only on its own accuracy, and not on random numbers"
        )
    rounding_error = 1e-12 * np.abs(values).max()
    if (np.diff(values) < -rounding_error).any():
        raise AscError("the utility function must not decrease as accuracy grows")
    if values.max() <= 0:
        warnings.warn(_NEVER_POSITIVE, stacklevel=1)


def _values_of(function: UtilityFunction, accuracy: np.ndarray) -> np.ndarray:
    """Return a user's utility at each accuracy. Refuse one that is not finite."""
    try:
        values = np.asarray(function(accuracy.copy()), dtype=np.float64).reshape(accuracy.shape)
    except (TypeError, ValueError):  # written for one number at a time
        values = np.array([function(value) for value in accuracy.tolist()], dtype=np.float64)
    is_finite = np.isfinite(values)
    if not is_finite.all():
        raise AscError(f"the utility function is not finite at accuracy {accuracy[~is_finite][0]:g}")
    return values
