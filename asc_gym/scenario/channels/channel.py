"""A link's channel gain: path loss, then shadowing."""

from dataclasses import dataclass, field

import numpy as np

from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.channels.path_loss import LogDistance
from asc_gym.scenario.parameters import Parameters
from asc_gym.scenario.quantities import checked_number


@dataclass(frozen=True)
class Channel:
    path_loss: LogDistance = field(default_factory=LogDistance)
    shadowing_db: float = Parameters.shadowing_db

    def __post_init__(self) -> None:
        vars(self)["shadowing_db"] = checked_number("shadowing_db", self.shadowing_db)

    def gains(self, links: Links, shadowing: np.ndarray) -> np.ndarray:
        """Linear, given each link's standard normal `shadowing`. A channel never amplifies."""
        loss_db = self.path_loss.mean_db(links) + self.shadowing_db * shadowing
        return np.exp(np.maximum(loss_db, 0) * (-np.log(10) / 10))
