"""The geometry that a path loss depends on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from asc_gym.scenario.model import Stations


@dataclass(frozen=True, eq=False)
class Links:
    """From each of N places to each of M stations."""

    x_m: np.ndarray
    y_m: np.ndarray
    stations: "Stations"

    @property
    def distance_m(self) -> np.ndarray:
        """Shape (N, M)."""
        return np.sqrt((self.x_m[:, None] - self.stations.x_m) ** 2 + (self.y_m[:, None] - self.stations.y_m) ** 2)
