"""A link's channel gain: path loss, then shadowing, then fading."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asc_gym.errors import require_known
from asc_gym.scenario.channels.path_loss import NO_LINK_DB, LogDistance, Losses, PathLoss
from asc_gym.scenario.channels.urban import Urban
from asc_gym.scenario.parameters import Parameters
from asc_gym.scenario.quantities import checked_number
from asc_gym.scenario.streams import FADING, SIGHT, side_stream

FADINGS = ("rayleigh",)


class Luck:
    """The random part of each link. All of it follows from its first `shadowing`, in standard deviations."""

    def __init__(self, shadowing: np.ndarray) -> None:
        self.shadowing = self._first = shadowing

    @functools.cached_property
    def sight_rng(self) -> np.random.Generator:
        return side_stream(SIGHT, self._first)

    @functools.cached_property
    def fading_rng(self) -> np.random.Generator:
        return side_stream(FADING, self._first)

    @functools.cached_property
    def sight(self) -> np.ndarray:
        """A link has a line of sight while this is below its chance of one."""
        return self.sight_rng.random(self.shadowing.shape)

    def in_sight(self, losses: Losses) -> Any:
        return True if losses.chance is None else self.sight < losses.chance


@dataclass(frozen=True)
class Channel:
    """With a 3GPP path loss, `shadowing_db` may be None for the standard's own."""

    path_loss: PathLoss = field(default_factory=LogDistance)
    shadowing_db: float | None = float(Parameters.shadowing_db)
    fading: str | None = None

    def __post_init__(self) -> None:
        if self.shadowing_db is not None or not isinstance(self.path_loss, Urban):
            vars(self)["shadowing_db"] = checked_number("shadowing_db", self.shadowing_db)
        if self.fading is not None:
            require_known("fading", self.fading, FADINGS)

    @property
    def is_the_papers(self) -> bool:
        """Its form, with any numbers."""
        return isinstance(self.path_loss, LogDistance) and self.fading is None

    def spread_db(self, in_sight: Any) -> Any:
        """The standard deviation of the shadowing. `in_sight` may be a chance."""
        if self.shadowing_db is not None:
            return self.shadowing_db
        assert isinstance(self.path_loss, Urban)
        clear, blocked = self.path_loss.model.shadowing_db
        return np.sqrt(blocked**2 + in_sight * (clear**2 - blocked**2))

    def gains(self, losses: Losses, luck: Luck) -> np.ndarray:
        """Linear, with new fading in each call. A channel never amplifies."""
        in_sight = luck.in_sight(losses)
        loss_db = losses.loss_db + (1 - in_sight) * losses.blocking_db + self.spread_db(in_sight) * luck.shadowing
        gains = np.exp(np.maximum(loss_db, 0) * (-np.log(10) / 10)) * (losses.loss_db < NO_LINK_DB)
        return np.minimum(gains * luck.fading_rng.standard_exponential(gains.shape), 1) if self.fading else gains
