"""The loss that follows from a link's geometry: the base of all models, the paper's model, and a user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError
from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.nodes import Stations
from asc_gym.scenario.parameters import Parameters
from asc_gym.scenario.records import check_number_fields
from asc_gym.support.users_code import answer_of, name_of

NO_LINK_DB = 1000.0  # a loss from here on gives a channel gain of 0
_METRES_PER_KM = 1000

LossFunction = Callable[[Links], ArrayLike]
"""A user's channel: it returns each link's loss in dB, and infinity where there is no link."""


class Losses(NamedTuple):
    """Each link's path loss, with a row for each place and a column for each station.

    In a model with lines of sight, `loss_db` holds for a link that has one. `chance` is the chance of that, and
    `blocking_db` is how much more a link loses without it.
    """

    loss_db: np.ndarray
    chance: np.ndarray | None = None
    blocking_db: np.ndarray | float = 0.0

    @property
    def mean_db(self) -> np.ndarray:
        """The loss, averaged over having a line of sight and having none."""
        if self.chance is None:
            return self.loss_db
        return self.loss_db + (1 - self.chance) * self.blocking_db


class PathLoss:
    """The base of all models of path loss."""

    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Stations) -> Losses:
        """Return the losses of the links from each place to each station."""
        raise NotImplementedError


@dataclass(frozen=True)
class LogDistance(PathLoss):
    """The paper's formula: `path_loss_db` at 1 km, and `path_loss_slope_db` more for each tenfold distance."""

    path_loss_db: float = Parameters.path_loss_db
    path_loss_slope_db: float = Parameters.path_loss_slope_db
    min_distance_m: float = Parameters.min_distance_m

    def __post_init__(self) -> None:
        check_number_fields(self, vars(self))

    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Stations) -> Losses:
        distance_km = Links(x_m, y_m, stations, self.min_distance_m).distance_m / _METRES_PER_KM
        return Losses(self.path_loss_db + self.path_loss_slope_db * np.log10(distance_km))


@dataclass(frozen=True)
class OwnPathLoss(PathLoss):
    """A user's model: `function(links)` gives the loss in dB, and infinity where there is no link."""

    function: LossFunction
    min_distance_m: float

    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Stations) -> Losses:
        # The function gets copies, because it may write to them.
        links = Links(x_m.copy(), y_m.copy(), stations, self.min_distance_m)
        wanted = "a loss in dB, such as 100 and not -100, or infinity for no link"
        shape = (len(x_m), len(stations))
        loss_db = answer_of("channel", self.function, links, shape, limits=(0, np.inf), wanted=wanted)
        finite_db = loss_db[loss_db < np.inf]
        if _look_linear(finite_db):
            raise AscError(
                f"the channel function {name_of(self.function)} returned {finite_db.min():.3g} to "
                f"{finite_db.max():.3g}, which look like linear factors, but must give {wanted}"
            )
        return Losses(np.minimum(loss_db, NO_LINK_DB))


def _look_linear(losses: np.ndarray) -> bool:
    """Return whether losses that should be in dB are all tiny, as linear gains are, or all huge, as linear losses."""
    if losses.size == 0:
        return False
    highest = losses.max()
    return 0 < highest < 1 or NO_LINK_DB < losses.min() < highest
