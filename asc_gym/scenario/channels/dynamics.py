"""How a channel changes as devices move."""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.quantities import checked_number

NUMBERS = ("path_loss_db", "path_loss_slope_db", "shadowing_db", "min_distance_m", "decorrelation_m", "turning_rad")


@dataclass(frozen=True)
class Dynamics:
    """The laws that the channel and the headings follow. A policy may forecast with them."""

    channel: Channel
    decorrelation_m: float
    turning_rad: float

    # Users' policies read these.
    shadowing_db = property(attrgetter("channel.shadowing_db"))
    path_loss_db = property(attrgetter("channel.path_loss.path_loss_db"))
    path_loss_slope_db = property(attrgetter("channel.path_loss.path_loss_slope_db"))
    min_distance_m = property(attrgetter("channel.path_loss.min_distance_m"))

    def __post_init__(self) -> None:
        for name in ("decorrelation_m", "turning_rad"):
            vars(self)[name] = checked_number(name, getattr(self, name))

    def numbers(self) -> dict[str, float]:
        """As scenario files name them."""
        return {name: getattr(self, name) for name in NUMBERS}

    def memory(self, moved_m: np.ndarray) -> np.ndarray:
        """The correlation of a link's shadowing before and after a move."""
        return np.exp(-moved_m / self.decorrelation_m)
