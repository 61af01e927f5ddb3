"""What the paper's baselines SC, FSC and TC leave of an application."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.applications import Application, CustomApplication, FittedApplication
from asc_gym.scenario.codecs.tables import Codec, MeasuredApplication, SymbolApplication

_NEARLY_ALL = 0.95  # a scheme with this share of the most cycles runs the whole model


class Allowed(NamedTuple):
    """An application with only the choices that a baseline allows."""

    app: Application
    schemes: np.ndarray | None = None
    """For each of its schemes, the row in the user's table. None if they are not from a table."""


def allowed_under(app: Application, scheme: str) -> Allowed:
    """Return the application as "asc", "sc", "fsc" or "tc" runs it."""
    if isinstance(app, Codec):
        return _of_table(app, scheme)
    if isinstance(app, CustomApplication):
        if scheme != "asc":
            raise AscError(
                f"the {scheme!r} scheme needs fitted curves or a measured table; a CustomApplication has only 'asc'"
            )
        return Allowed(app)
    if scheme == "tc":
        return _raw_data(app)
    if scheme == "fsc":  # run half of the model, and send half of the bits
        cycles = app.max_cycles / 2
        bits = np.array([app.max_bits / 2])
        return Allowed(MeasuredApplication([cycles], bits, fitted_accuracy(app, cycles, bits)))
    return Allowed(app)  # for SC, the scheduler fixes the cycles


def fitted_accuracy(app: FittedApplication, cycles: float, bits: np.ndarray) -> np.ndarray:
    """Return the accuracy on the paper's curves for each entry of `bits`, which must not exceed `max_bits`."""
    model_part = max(0.0, app.eta1 * math.log(cycles / app.max_cycles) + app.eta2)
    data_part = np.maximum(0.0, 1 + app.beta1 / app.beta3 * (1 - bits / app.max_bits) ** app.beta2)
    return model_part * data_part


def _raw_data(app: FittedApplication | Codec) -> Allowed:
    """Return TC's only choice: to send the raw data as bits, from which the station reaches the top accuracy."""
    if app.raw_bits is None:
        raise AscError(
            "the 'tc' scheme sends the raw data, whose size a measured table does not tell; "
            "give raw_bits to the application or to the generator, or use --raw-bits"
        )
    return Allowed(MeasuredApplication(cycles=[0.0], bits=[app.raw_bits], accuracy=[app.top_accuracy]))


def _of_table(app: Codec, scheme: str) -> Allowed:
    if scheme == "asc":
        return Allowed(app, np.arange(len(app)))
    if scheme == "tc":
        return _raw_data(app)
    if scheme == "sc":
        rows = np.flatnonzero(app.cycles >= _NEARLY_ALL * app.cycles.max())
    else:
        rows = np.array([_nearest_to_half(app)])
    kept = {name: getattr(app, name)[rows] for name in ("cycles", _size_field(app), "accuracy")}
    return Allowed(dataclasses.replace(app, **kept), rows)


def _size_field(app: Codec) -> str:
    return "symbols" if isinstance(app, SymbolApplication) else "bits"


def _nearest_to_half(app: Codec) -> int:
    """Return the scheme nearest to half of the most cycles and half of the largest size, each as a share of its most.

    Of equally near ones, the most accurate wins.
    """
    sizes = getattr(app, _size_field(app))
    cycle_shares = app.cycles / app.cycles.max() if app.cycles.any() else 0.5
    distances = np.hypot(cycle_shares - 0.5, sizes / sizes.max() - 0.5)
    is_nearest = np.isclose(distances, distances.min(), rtol=0, atol=1e-12)
    top_accuracies = app.accuracy.reshape(len(app), -1).max(axis=1)
    return int(np.where(is_nearest, top_accuracies, -1).argmax())
