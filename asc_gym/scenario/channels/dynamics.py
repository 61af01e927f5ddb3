"""How a channel changes as devices move."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asc_gym.scenario.channels.channel import Channel, Luck
from asc_gym.scenario.channels.path_loss import NO_LINK_DB, Losses
from asc_gym.scenario.channels.urban import SIGHT_DECORRELATION_M, Urban
from asc_gym.scenario.nodes import Stations
from asc_gym.scenario.records import check_number_fields

# The mean and the standard deviation of Rayleigh fading in dB: of -10 lg(X), where X is exponential with mean 1.
_RAYLEIGH_MEAN_DB = 2.507
_RAYLEIGH_SPREAD_DB = 5.570
_MIN_SPREAD_DB = 1e-6  # keeps a forecast from dividing by a variance of 0


class _RandomPart(NamedTuple):
    """One of the independent random parts of each link's loss."""

    spread_db: np.ndarray  # its standard deviation at present and in each later slot: (1 + slots, N, M)
    correlation: np.ndarray  # between the present and each later slot: broadcasts to (slots, N, M)


@dataclass(frozen=True)
class Dynamics:
    """The laws that the channel and the headings follow. A policy may forecast with them.

    With a 3GPP path loss, `decorrelation_m` may be None for the standard's own.
    """

    channel: Channel
    decorrelation_m: float | None
    turning_rad: float

    def __post_init__(self) -> None:
        check_number_fields(self, ["turning_rad"])
        uses_standards_distance = self.decorrelation_m is None and isinstance(self.channel.path_loss, Urban)
        if not uses_standards_distance:
            check_number_fields(self, ["decorrelation_m"])

    def memory(self, moved_m: np.ndarray, in_sight: np.ndarray | float = False) -> np.ndarray:
        """Return the correlation of a link's shadowing before and after a move: exp(-moved_m / decorrelation_m).

        This is Gudmundson's model. `in_sight` is each link's flag, or its chance of a line of sight.
        """
        if self.decorrelation_m is not None:
            return np.exp(-moved_m / self.decorrelation_m)
        assert isinstance(self.channel.path_loss, Urban)
        clear_m, blocked_m = self.channel.path_loss.model.decorrelation_m
        return np.exp(-moved_m / (blocked_m + in_sight * (clear_m - blocked_m)))

    def gains_along(
        self,
        x_m: np.ndarray,
        y_m: np.ndarray,
        present: np.ndarray,
        stations: Stations,
        luck: Luck,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw the channel gains of every slot, in the shape (slots, N, M).

        `x_m`, `y_m` and `present` have the shape (slots, N). `luck` is that of the first slot, and is changed in place.
        """
        n_slots = len(x_m)
        gains = np.empty((n_slots, *luck.shadowing.shape))
        for slot in range(n_slots):
            losses = self.channel.path_loss.losses(x_m[slot], y_m[slot], stations)
            if slot > 0:
                moved_m = np.hypot(x_m[slot] - x_m[slot - 1], y_m[slot] - y_m[slot - 1])
                # A device that has just appeared keeps nothing of its earlier luck.
                moved_m = np.where(present[slot - 1], moved_m, np.inf)
                self._move(luck, losses, moved_m[:, None], rng)
            gains[slot] = self.channel.gains(losses, luck)
        return gains

    def _move(self, luck: Luck, losses: Losses, moved_m: np.ndarray, rng: np.random.Generator) -> None:
        """Update each link's luck for a move. `moved_m` has the shape (N, 1)."""
        shape = luck.shadowing.shape
        if losses.chance is not None:
            keeps_sight = luck.sight_rng.random(shape) < np.exp(-moved_m / SIGHT_DECORRELATION_M)
            luck.sight = np.where(keeps_sight, luck.sight, luck.sight_rng.random(shape))
        # A first-order autoregression, which keeps the variance at 1.
        correlation = self.memory(moved_m, luck.in_sight(losses))
        luck.shadowing = correlation * luck.shadowing + np.sqrt(1 - correlation**2) * rng.standard_normal(shape)

    def forecast(
        self, course_m: np.ndarray, moved_m: np.ndarray, stations: Stations, measured_db: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the standard deviation of each link's loss in later slots, each as (slots, N, M).

        `course_m` has the shape (2, 1 + slots, N) and starts at the present, whose loss is `measured_db`. `moved_m`,
        of shape (slots, N), is how far each device will have gone.

        This is the best linear prediction from the present loss. With slope = cov(later, now) / var(now), its mean is
        mean(later) + slope (measured - mean(now)), and its variance is var(later) - slope cov(later, now).
        """
        x_m, y_m = course_m
        shape = (len(x_m), *measured_db.shape)
        losses = self.channel.path_loss.losses(x_m.ravel(), y_m.ravel(), stations)
        means_db = losses.mean_db.reshape(shape)
        if self.channel.fading:
            means_db = means_db + _RAYLEIGH_MEAN_DB

        variances = np.zeros(shape)
        covariances = np.zeros_like(variances[1:])
        for spread_db, correlation in self._random_parts(losses, moved_m[..., None], shape):
            variances += spread_db**2
            covariances += spread_db[0] * spread_db[1:] * correlation

        # A link that is missing at present tells nothing about later.
        has_link = np.maximum(measured_db, means_db[0]) < NO_LINK_DB
        slope = covariances / variances[0] * has_link
        later_means_db = means_db[1:] + slope * (measured_db - means_db[0])
        later_variances = np.maximum(variances[1:] - slope * covariances, 0)
        return later_means_db, np.sqrt(later_variances)

    def _random_parts(self, losses: Losses, moved_m: np.ndarray, shape: tuple[int, ...]) -> list[_RandomPart]:
        """Return the shadowing and, where the channel has them, the blocking of the line of sight and the fading."""
        chance = 1.0 if losses.chance is None else losses.chance.reshape(shape)
        present_chance = np.broadcast_to(chance, shape)[0]
        shadowing_db = np.maximum(self.channel.spread_db(chance), _MIN_SPREAD_DB)
        parts = [_RandomPart(np.broadcast_to(shadowing_db, shape), self.memory(moved_m, present_chance))]
        if losses.chance is not None:
            blocking_db = np.sqrt(chance * (1 - chance)) * np.reshape(losses.blocking_db, shape)
            parts.append(_RandomPart(blocking_db, np.exp(-moved_m / SIGHT_DECORRELATION_M)))
        if self.channel.fading:
            parts.append(_RandomPart(np.full(shape, _RAYLEIGH_SPREAD_DB), correlation=np.zeros(1)))
        return parts
