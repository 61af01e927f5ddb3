"""How a channel changes as devices move."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from asc_gym.scenario.channels.channel import Channel, Luck
from asc_gym.scenario.channels.path_loss import NO_LINK_DB, Losses
from asc_gym.scenario.channels.urban import SIGHT_DECORRELATION_M, Urban
from asc_gym.scenario.quantities import checked_number

NUMBERS = ("path_loss_db", "path_loss_slope_db", "shadowing_db", "min_distance_m", "decorrelation_m", "turning_rad")
_RAYLEIGH_MEAN_DB, _RAYLEIGH_SPREAD_DB = 2.507, 5.570  # of -10 lg of an exponential variable


@dataclass(frozen=True)
class Dynamics:
    """The laws that the channel and the headings follow. A policy may forecast with them.

    With a 3GPP path loss, `decorrelation_m` may be None for the standard's own.
    """

    channel: Channel
    decorrelation_m: float | None
    turning_rad: float

    # Users' policies read these.
    shadowing_db = property(attrgetter("channel.shadowing_db"))
    path_loss_db = property(attrgetter("channel.path_loss.path_loss_db"))
    path_loss_slope_db = property(attrgetter("channel.path_loss.path_loss_slope_db"))
    min_distance_m = property(attrgetter("channel.path_loss.min_distance_m"))

    def __post_init__(self) -> None:
        vars(self)["turning_rad"] = checked_number("turning_rad", self.turning_rad)
        if self.decorrelation_m is not None or not isinstance(self.channel.path_loss, Urban):
            vars(self)["decorrelation_m"] = checked_number("decorrelation_m", self.decorrelation_m)

    def numbers(self) -> dict[str, float]:
        """Those of the paper's channel, as scenario files name them."""
        return {name: getattr(self, name) for name in NUMBERS}

    def memory(self, moved_m: np.ndarray, in_sight: Any = False) -> np.ndarray:
        """The correlation of a link's shadowing before and after a move. `in_sight` may be a chance."""
        if self.decorrelation_m is not None:
            return np.exp(-moved_m / self.decorrelation_m)
        assert isinstance(self.channel.path_loss, Urban)
        clear, blocked = self.channel.path_loss.model.decorrelation_m
        return np.exp(-moved_m / (blocked + in_sight * (clear - blocked)))

    def gains_along(
        self, x_m: np.ndarray, y_m: np.ndarray, present: np.ndarray, stations: Any, luck: Luck, rng: np.random.Generator
    ) -> np.ndarray:
        """The channel gains of every slot, given the `luck` of the first."""
        gains = np.empty((len(x_m), *luck.shadowing.shape))
        for slot in range(len(gains)):
            losses = self.channel.path_loss.losses(x_m[slot], y_m[slot], stations)
            if slot:
                moved_m = np.hypot(x_m[slot] - x_m[slot - 1], y_m[slot] - y_m[slot - 1])
                self._move(luck, losses, np.where(present[slot - 1], moved_m, np.inf)[:, None], rng)
            gains[slot] = self.channel.gains(losses, luck)
        return gains

    def _move(self, luck: Luck, losses: Losses, moved_m: np.ndarray, rng: np.random.Generator) -> None:
        if losses.chance is not None:
            is_kept = luck.sight_rng.random(luck.sight.shape) < np.exp(-moved_m / SIGHT_DECORRELATION_M)
            luck.sight = np.where(is_kept, luck.sight, luck.sight_rng.random(luck.sight.shape))
        kept = self.memory(moved_m, luck.in_sight(losses))
        luck.shadowing = kept * luck.shadowing + np.sqrt(1 - kept**2) * rng.standard_normal(luck.shadowing.shape)

    def forecast(
        self, course_m: np.ndarray, moved_m: np.ndarray, stations: Any, measured_db: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of each link's loss in later slots: the best linear prediction.

        `course_m` has the shape (2, 1 + slots, N) and starts at the present, whose loss is `measured_db`. `moved_m`,
        of shape (slots, N), is how far each device will have gone.
        """
        losses = self.channel.path_loss.losses(course_m[0].ravel(), course_m[1].ravel(), stations)
        shape, moved_m = (course_m.shape[1], *measured_db.shape), moved_m[..., None]
        means, chance = losses.mean_db.reshape(shape), 1.0 if losses.chance is None else losses.chance.reshape(shape)
        # Each random part's standard deviation in every slot, and its correlation with the present.
        shadowing_db = np.broadcast_to(np.maximum(self.channel.spread_db(chance), 1e-6), shape)
        parts = [(shadowing_db, self.memory(moved_m, np.broadcast_to(chance, shape)[0]))]
        if losses.chance is not None:
            blocking_db = np.sqrt(chance * (1 - chance)) * np.reshape(losses.blocking_db, shape)
            parts.append((blocking_db, np.exp(-moved_m / SIGHT_DECORRELATION_M)))
        if self.channel.fading:
            means = means + _RAYLEIGH_MEAN_DB
            parts.append((np.full(shape, _RAYLEIGH_SPREAD_DB), np.zeros(1)))
        variances: Any = sum(spread**2 for spread, _ in parts)
        shared = sum(spread[0] * spread[1:] * correlation for spread, correlation in parts)
        kept = shared / variances[0] * (np.maximum(measured_db, means[0]) < NO_LINK_DB)
        return means[1:] + kept * (measured_db - means[0]), np.sqrt(np.maximum(variances[1:] - kept * shared, 0))
