"""The loss of a link that follows from its geometry: what every model must say, the paper's, and a user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.parameters import Parameters
from asc_gym.scenario.quantities import checked_number
from asc_gym.support.users_code import answer_of, name_of

NO_LINK_DB = 1000.0  # a loss from here on gives a channel gain of 0


class Losses(NamedTuple):
    """Each link's loss. A model with a line of sight also gives its `chance`, and how much more is lost without."""

    loss_db: np.ndarray
    chance: np.ndarray | None = None
    blocking_db: np.ndarray | float = 0.0

    @property
    def mean_db(self) -> np.ndarray:
        return self.loss_db if self.chance is None else self.loss_db + (1 - self.chance) * self.blocking_db


class PathLoss:
    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Any) -> Losses:
        """With a row per place and a column per station."""
        raise NotImplementedError


@dataclass(frozen=True)
class LogDistance(PathLoss):
    """The paper's formula: `path_loss_db` at 1 km, and `path_loss_slope_db` more for each tenfold distance."""

    path_loss_db: float = Parameters.path_loss_db
    path_loss_slope_db: float = Parameters.path_loss_slope_db
    min_distance_m: float = Parameters.min_distance_m

    def __post_init__(self) -> None:
        vars(self).update({name: checked_number(name, value) for name, value in vars(self).items()})

    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Any) -> Losses:
        decades = np.log10(Links(x_m, y_m, stations, self.min_distance_m).distance_m / 1000)
        return Losses(self.path_loss_db + self.path_loss_slope_db * decades)


@dataclass(frozen=True)
class OwnPathLoss(PathLoss):
    """`function(links)` gives the loss in dB, and infinity where there is no link."""

    function: Callable[[Links], Any]
    min_distance_m: float

    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Any) -> Losses:
        links = Links(x_m.copy(), y_m.copy(), stations, self.min_distance_m)
        wanted = "a loss in dB, such as 100 and not -100, or infinity for no link"
        loss_db = answer_of("channel", self.function, links, (len(x_m), len(stations)), (0, np.inf), wanted)
        linked = loss_db[loss_db < np.inf]
        if linked.size and (0 < linked.max() < 1 or NO_LINK_DB < linked.min() < linked.max()):
            raise AscError(
                f"the channel function {name_of(self.function)} returned {linked.min():.3g} to {linked.max():.3g}, "
                f"which look like linear factors, but must give {wanted}"
            )
        return Losses(np.minimum(loss_db, NO_LINK_DB))
