"""3GPP's outdoor urban models.

`"umi"` and `"uma"` follow 3GPP TR 38.901, Tables 7.4.1-1, 7.4.2-1 and 7.5-6, for devices outdoors at a height of 1.5 m.
Each link draws whether it has a line of sight, with a chance that falls with its length. A moving device's link draws
that anew once in 50 m on average. The formulas are used beyond the standard's 5 km too.

- `"umi"`: stations are 10 m high. With and without a line of sight, shadowing is 4 and 7.82 dB, and `decorrelation_m`
  10 and 13 m.
- `"uma"`: stations are 25 m high. With and without a line of sight, shadowing is 4 and 6 dB, and `decorrelation_m` 37
  and 50 m.

A `shadowing_db` or `decorrelation_m` that you give holds with and without a line of sight.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asc_gym.errors import require_known
from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.channels.path_loss import Losses, PathLoss
from asc_gym.scenario.nodes import Stations
from asc_gym.scenario.records import check_number_fields

SIGHT_DECORRELATION_M = 50.0
_DEVICE_HEIGHT_M = 1.5
_CLUTTER_HEIGHT_M = 1.0  # the standard's "effective environment height"
_ALWAYS_IN_SIGHT_M = 18.0
_LIGHT_M_S = 3e8
_HZ_PER_GHZ = 1e9
_FAR_DISTANCE_DB = 40  # the loss for each tenfold distance beyond the breakpoint


class _Law(NamedTuple):
    """A loss of `intercept_db` at 1 m and 1 GHz, which grows with each tenfold distance and each tenfold frequency."""

    intercept_db: float
    distance_db: float
    frequency_db: float

    def loss_db(self, log_distance_m: np.ndarray, log_carrier_ghz: float) -> np.ndarray:
        """Return the loss, given the decimal logarithms of the distance and the frequency."""
        return self.intercept_db + self.frequency_db * log_carrier_ghz + self.distance_db * log_distance_m


class BySight(NamedTuple):
    """A number's value for a link with a line of sight, and for one without."""

    clear: float
    blocked: float


class UrbanModel(NamedTuple):
    """The numbers of one of the standard's scenarios."""

    station_height_m: float
    clear_law: _Law
    blocked_law: _Law
    sight_range_m: float  # how quickly the chance of a line of sight falls with the distance
    shadowing_db: BySight
    decorrelation_m: BySight


URBAN_MODELS = {
    "umi": UrbanModel(
        station_height_m=10,
        clear_law=_Law(intercept_db=32.4, distance_db=21, frequency_db=20),
        blocked_law=_Law(intercept_db=22.4, distance_db=35.3, frequency_db=21.3),
        sight_range_m=36,
        shadowing_db=BySight(clear=4, blocked=7.82),
        decorrelation_m=BySight(clear=10, blocked=13),
    ),
    "uma": UrbanModel(
        station_height_m=25,
        clear_law=_Law(intercept_db=28, distance_db=22, frequency_db=20),
        blocked_law=_Law(intercept_db=13.54, distance_db=39.08, frequency_db=20),
        sight_range_m=63,
        shadowing_db=BySight(clear=4, blocked=6),
        decorrelation_m=BySight(clear=37, blocked=50),
    ),
}


@dataclass(frozen=True)
class Urban(PathLoss):
    """The path loss of the model with this `name`, "umi" or "uma"."""

    name: str
    carrier_hz: float
    min_distance_m: float

    def __post_init__(self) -> None:
        require_known("channel", self.name, URBAN_MODELS)
        check_number_fields(self, ("carrier_hz", "min_distance_m"))

    @property
    def model(self) -> UrbanModel:
        return URBAN_MODELS[self.name]

    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Stations) -> Losses:
        model = self.model
        ground_m = Links(x_m, y_m, stations, self.min_distance_m).distance_m
        height_m = model.station_height_m - _DEVICE_HEIGHT_M

        # Table 7.4.1-1: the losses, by the distance in three dimensions.
        log_distance_m = 0.5 * np.log10(ground_m**2 + height_m**2)
        log_carrier_ghz = math.log10(self.carrier_hz / _HZ_PER_GHZ)
        clear_db = model.clear_law.loss_db(log_distance_m, log_carrier_ghz)
        blocked_db = model.blocked_law.loss_db(log_distance_m, log_carrier_ghz)

        # Beyond the breakpoint, the standard's second formula goes on from the first, but more steeply.
        effective_heights = (model.station_height_m - _CLUTTER_HEIGHT_M) * (_DEVICE_HEIGHT_M - _CLUTTER_HEIGHT_M)
        ground_breakpoint_m = 4 * effective_heights * self.carrier_hz / _LIGHT_M_S
        breakpoint_m = math.hypot(ground_breakpoint_m, height_m)
        decades_beyond = np.maximum(log_distance_m - math.log10(breakpoint_m), 0)
        clear_db += (_FAR_DISTANCE_DB - model.clear_law.distance_db) * decades_beyond

        # Table 7.4.2-1: the chance of a line of sight.
        nearness = np.minimum(_ALWAYS_IN_SIGHT_M / ground_m, 1)
        chance = nearness + np.exp(-ground_m / model.sight_range_m) * (1 - nearness)
        return Losses(clear_db, chance, blocking_db=np.maximum(blocked_db - clear_db, 0))
