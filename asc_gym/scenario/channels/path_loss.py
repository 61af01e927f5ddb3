"""The loss of a link that follows from its geometry."""

from dataclasses import dataclass

import numpy as np

from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.parameters import Parameters
from asc_gym.scenario.quantities import checked_number


@dataclass(frozen=True)
class LogDistance:
    """The paper's formula: `path_loss_db` at 1 km, and `path_loss_slope_db` more for each tenfold distance."""

    path_loss_db: float = Parameters.path_loss_db
    path_loss_slope_db: float = Parameters.path_loss_slope_db
    min_distance_m: float = Parameters.min_distance_m

    def __post_init__(self) -> None:
        vars(self).update({name: checked_number(name, value) for name, value in vars(self).items()})

    def mean_db(self, links: Links) -> np.ndarray:
        decades = np.log10(np.maximum(links.distance_m, self.min_distance_m) / 1000)
        return self.path_loss_db + self.path_loss_slope_db * decades
