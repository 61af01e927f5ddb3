"""How an application's accuracy depends on the cycles spent and the bits delivered."""

from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.limits import MAX_SCHEMES
from asc_gym.scenario.quantities import checked_number
from asc_gym.scenario.records import Columns


@dataclass(frozen=True)
class FittedApplication:
    """The paper's curves, for c cycles and d bits.

    accuracy = max(0, eta1 ln(c / max_cycles) + eta2) (beta1 (1 - min(d, max_bits) / max_bits)^beta2 + beta3) / beta3
    """

    eta1: float
    eta2: float
    max_cycles: float
    beta1: float
    beta2: float
    beta3: float
    max_bits: float
    raw_bits: float

    def __post_init__(self) -> None:
        vars(self).update({name: checked_number(name, value) for name, value in vars(self).items()})

    @property
    def top_accuracy(self) -> float:
        return self.eta2


@dataclass(frozen=True, eq=False)
class MeasuredApplication(Columns):
    """A codec with discrete schemes: scheme i takes `cycles[i]`, sends `bits[i]` and reaches `accuracy[i]`."""

    cycles: np.ndarray
    bits: np.ndarray
    accuracy: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self) > MAX_SCHEMES:
            raise AscError(f"{len(self):,} schemes: the limit is {MAX_SCHEMES:,} per application")

    @property
    def top_accuracy(self) -> float:
        return float(self.accuracy.max())


Application = FittedApplication | MeasuredApplication


def checked_applications(applications: object) -> tuple[Application, ...]:
    if not isinstance(applications, list | tuple) or not all(isinstance(app, Application) for app in applications):
        raise AscError("applications must be a list of FittedApplication or MeasuredApplication")
    checked_number("n_applications", len(applications))
    return tuple(applications)
