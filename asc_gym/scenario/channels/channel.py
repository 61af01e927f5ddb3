"""A link's channel gain: path loss, then shadowing, then fading."""

import functools
from dataclasses import dataclass, field

import numpy as np

from asc_gym.errors import require_known
from asc_gym.scenario.channels.path_loss import NO_LINK_DB, LogDistance, Losses, PathLoss
from asc_gym.scenario.channels.urban import Urban
from asc_gym.scenario.parameters import DEFAULT_SHADOWING_DB
from asc_gym.scenario.records import check_number_fields
from asc_gym.scenario.streams import FADING, SIGHT, side_stream

FADINGS = ("rayleigh", "jakes")
_LOG_GAIN_PER_DB = -np.log(10) / 10  # a loss of L dB is a gain of 10^(-L / 10) = exp(L x this)


class Luck:
    """The random part of each link: its shadowing, its line of sight and its fading. Arrays have the shape (N, M).

    `shadowing` is in standard deviations. The other parts come from side streams that the first shadowing seeds, and
    are drawn only if the channel asks for them.
    """

    def __init__(self, shadowing: np.ndarray) -> None:
        self.shadowing = shadowing
        self._first_shadowing = shadowing

    @functools.cached_property
    def sight_rng(self) -> np.random.Generator:
        return side_stream(SIGHT, self._first_shadowing)

    @functools.cached_property
    def fading_rng(self) -> np.random.Generator:
        return side_stream(FADING, self._first_shadowing)

    @functools.cached_property
    def sight(self) -> np.ndarray:
        """A uniform draw for each link, which has a line of sight while this is below its chance of one."""
        return self.sight_rng.random(self.shadowing.shape)

    @functools.cached_property
    def fading(self) -> np.ndarray:
        """Each link's factor on its power. Under Rayleigh fading, which Jakes's is too, that is exponential."""
        return self.fading_rng.standard_exponential(self.shadowing.shape)

    def in_sight(self, losses: Losses) -> np.ndarray | bool:
        """Return whether each link has a line of sight. In a model without that notion, all have one."""
        if losses.chance is None:
            return True
        return self.sight < losses.chance


@dataclass(frozen=True)
class Channel:
    """The law that the channel gains follow: a path loss, log-normal shadowing, and optionally fading.

    `shadowing_db` is a standard deviation. With a 3GPP path loss, it may be None for the standard's own.
    """

    path_loss: PathLoss = field(default_factory=LogDistance)
    shadowing_db: float | None = DEFAULT_SHADOWING_DB
    fading: str | None = None

    def __post_init__(self) -> None:
        uses_standards_shadowing = self.shadowing_db is None and isinstance(self.path_loss, Urban)
        if not uses_standards_shadowing:
            check_number_fields(self, ["shadowing_db"])
        if self.fading is not None:
            require_known("fading", self.fading, FADINGS)

    @property
    def is_the_papers(self) -> bool:
        """Whether this is the paper's formula without fading, whatever its numbers."""
        return isinstance(self.path_loss, LogDistance) and self.fading is None

    def spread_db(self, in_sight: np.ndarray | float) -> np.ndarray | float:
        """Return the standard deviation of the shadowing. `in_sight` is each link's flag, or its chance of sight."""
        if self.shadowing_db is not None:
            return self.shadowing_db
        assert isinstance(self.path_loss, Urban)
        clear_db, blocked_db = self.path_loss.model.shadowing_db
        return np.sqrt(blocked_db**2 + in_sight * (clear_db**2 - blocked_db**2))

    def gains(self, losses: Losses, luck: Luck) -> np.ndarray:
        """Return each link's linear gain, at most 1, in the shape (N, M)."""
        gains = self.gains_before_fading(losses, luck)
        return np.minimum(gains * luck.fading, 1) if self.fading else gains

    def gains_before_fading(self, losses: Losses, luck: Luck) -> np.ndarray:
        in_sight = luck.in_sight(losses)
        blocking_db = (1 - in_sight) * losses.blocking_db
        shadowing_db = self.spread_db(in_sight) * luck.shadowing
        loss_db = np.maximum(losses.loss_db + blocking_db + shadowing_db, 0)  # a channel never amplifies
        has_link = losses.loss_db < NO_LINK_DB
        return np.exp(loss_db * _LOG_GAIN_PER_DB) * has_link
