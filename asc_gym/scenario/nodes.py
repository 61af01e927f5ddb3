"""The stations and the devices of a network, each as a table with one array for each field."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.scenario.quantities import checked_array
from asc_gym.scenario.records import Columns


@dataclass(frozen=True, eq=False)
class Stations(Columns):
    """The small-cell base stations: each field has M entries."""

    x_m: np.ndarray
    y_m: np.ndarray
    resource_blocks: np.ndarray
    interference_w: np.ndarray

    if TYPE_CHECKING:  # the constructor also takes lists, and stores arrays

        def __init__(
            self, x_m: ArrayLike, y_m: ArrayLike, resource_blocks: ArrayLike, interference_w: ArrayLike
        ) -> None: ...


@dataclass(frozen=True, eq=False)
class Devices(Columns):
    """The wireless devices: each field has N entries. A cycle at frequency f costs gamma f^2 joules.

    `weight` multiplies each device's utility, and is 1 unless it is given.
    """

    x_m: np.ndarray
    y_m: np.ndarray
    application: np.ndarray
    max_frequency_hz: np.ndarray
    max_power_w: np.ndarray
    energy_budget_j: np.ndarray
    gamma: np.ndarray
    weight: np.ndarray = None  # type: ignore[assignment]  # __post_init__ replaces None by ones

    if TYPE_CHECKING:  # the constructor also takes lists, and stores arrays

        def __init__(
            self,
            x_m: ArrayLike,
            y_m: ArrayLike,
            application: ArrayLike,
            max_frequency_hz: ArrayLike,
            max_power_w: ArrayLike,
            energy_budget_j: ArrayLike,
            gamma: ArrayLike,
            weight: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        if self.weight is None:
            n_devices = len(checked_array("x_m", self.x_m))
            self._set("weight", np.ones(n_devices))
        super().__post_init__()
