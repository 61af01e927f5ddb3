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
_LIGHT_M_PER_S = 299_792_458
_MIN_SPREAD_DB = 1e-6  # keeps a forecast from dividing by a variance of 0


class _RandomPart(NamedTuple):
    """One of the independent random parts of each link's loss."""

    spread_db: np.ndarray  # its standard deviation at present and in each later slot: (1 + slots, N, M)
    correlation: np.ndarray  # between the present and each later slot: broadcasts to (slots, N, M)


@dataclass(frozen=True)
class Dynamics:
    """The laws that the channel and the headings follow. A policy may forecast with them.

    With a 3GPP path loss, `decorrelation_m` may be None for the standard's own. Only Jakes fading has a `carrier_hz`.
    """

    channel: Channel
    decorrelation_m: float | None
    turning_rad: float
    carrier_hz: float | None = None

    def __post_init__(self) -> None:
        check_number_fields(self, ["turning_rad"])
        uses_standards_distance = self.decorrelation_m is None and isinstance(self.channel.path_loss, Urban)
        if not uses_standards_distance:
            check_number_fields(self, ["decorrelation_m"])
        if self.channel.fading == "jakes":
            check_number_fields(self, ["carrier_hz"])

    def memory(self, moved_m: np.ndarray, in_sight: np.ndarray | float = False) -> np.ndarray:
        """Return the correlation of a link's shadowing before and after a move: exp(-moved_m / decorrelation_m).

        This is Gudmundson's model. `in_sight` is each link's flag, or its chance of a line of sight.
        """
        if self.decorrelation_m is not None:
            return np.exp(-moved_m / self.decorrelation_m)
        assert isinstance(self.channel.path_loss, Urban)
        clear_m, blocked_m = self.channel.path_loss.model.decorrelation_m
        return np.exp(-moved_m / (blocked_m + in_sight * (clear_m - blocked_m)))

    def fading_memory(self, stride_m: np.ndarray) -> np.ndarray:
        """Return the correlation of the fading's complex amplitude from one slot to the next, which only Jakes's has.

        It is J0(2 pi f_d slot_s). The Doppler shift f_d is the speed over the wavelength, so f_d slot_s is the
        stride in wavelengths.
        """
        if self.channel.fading != "jakes":
            return np.zeros(np.shape(stride_m))
        from scipy import special  # slow to import

        assert self.carrier_hz is not None
        wavelengths = stride_m * self.carrier_hz / _LIGHT_M_PER_S
        return np.where(np.isinf(stride_m), 0.0, special.j0(2 * np.pi * wavelengths))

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

        if self.channel.fading == "jakes":
            # The same for the complex amplitude. Its phase is uniform and matters to nothing, so it is taken as 0.
            correlation = self.fading_memory(moved_m)
            real, imaginary = np.sqrt((1 - correlation**2) / 2) * luck.fading_rng.standard_normal((2, *shape))
            luck.fading = (correlation * np.sqrt(luck.fading) + real) ** 2 + imaginary**2
        elif self.channel.fading:
            luck.fading = luck.fading_rng.standard_exponential(shape)

    def forecast(
        self,
        course_m: np.ndarray,
        moved_m: np.ndarray,
        stations: Stations,
        measured_db: np.ndarray,
        slots_ahead: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the standard deviation of each link's loss in later slots, each as (slots, N, M).

        `course_m` has the shape (2, 1 + slots, N) and starts at the present, whose loss is `measured_db`. `moved_m`,
        of shape (slots, N), is how far each device will have gone. `slots_ahead` numbers the later slots, by default 1,
        2 and so on.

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
        ahead = np.arange(1, len(x_m)) if slots_ahead is None else slots_ahead
        for spread_db, correlation in self._random_parts(losses, moved_m[..., None], ahead[:, None, None], shape):
            variances += spread_db**2
            covariances += spread_db[0] * spread_db[1:] * correlation

        # A link that is missing at present tells nothing about later.
        has_link = np.maximum(measured_db, means_db[0]) < NO_LINK_DB
        slope = covariances / variances[0] * has_link
        later_means_db = means_db[1:] + slope * (measured_db - means_db[0])
        later_variances = np.maximum(variances[1:] - slope * covariances, 0)
        return later_means_db, np.sqrt(later_variances)

    def _random_parts(
        self, losses: Losses, moved_m: np.ndarray, ahead: np.ndarray, shape: tuple[int, ...]
    ) -> list[_RandomPart]:
        """Return the shadowing and, where the channel has them, the blocking of the line of sight and the fading."""
        chance = 1.0 if losses.chance is None else losses.chance.reshape(shape)
        present_chance = np.broadcast_to(chance, shape)[0]
        shadowing_db = np.maximum(self.channel.spread_db(chance), _MIN_SPREAD_DB)
        parts = [_RandomPart(np.broadcast_to(shadowing_db, shape), self.memory(moved_m, present_chance))]
        if losses.chance is not None:
            blocking_db = np.sqrt(chance * (1 - chance)) * np.reshape(losses.blocking_db, shape)
            parts.append(_RandomPart(blocking_db, np.exp(-moved_m / SIGHT_DECORRELATION_M)))
        if self.channel.fading:
            amplitudes = self.fading_memory(moved_m / ahead) ** ahead
            parts.append(_RandomPart(np.full(shape, _RAYLEIGH_SPREAD_DB), _correlation_in_db(amplitudes)))
        return parts


def _correlation_in_db(of_amplitudes: np.ndarray) -> np.ndarray:
    """Return the correlation of two Rayleigh fadings in dB: Li2(rho^2) / Li2(1), where rho is their amplitudes'."""
    if not of_amplitudes.any():
        return of_amplitudes
    from scipy import special  # slow to import

    return special.spence(1 - of_amplitudes**2) / special.spence(0)
