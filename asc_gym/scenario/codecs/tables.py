"""The kinds of measured table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError
from asc_gym.scenario.limits import MAX_SCHEMES
from asc_gym.scenario.records import Columns


@dataclass(frozen=True, eq=False)
class MeasuredApplication(Columns):
    """A codec with discrete schemes: scheme i takes `cycles[i]`, sends `bits[i]` and reaches `accuracy[i]`."""

    cycles: np.ndarray
    bits: np.ndarray
    accuracy: np.ndarray

    if TYPE_CHECKING:  # the constructor also takes lists, and stores arrays

        def __init__(self, cycles: ArrayLike, bits: ArrayLike, accuracy: ArrayLike) -> None: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self) > MAX_SCHEMES:
            raise AscError(f"{len(self):,} schemes: the limit is {MAX_SCHEMES:,} per application")

    @property
    def top_accuracy(self) -> float:
        """The accuracy of the best scheme."""
        return float(self.accuracy.max())
