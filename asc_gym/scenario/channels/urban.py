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
from typing import Any, NamedTuple

import numpy as np

from asc_gym.errors import require_known
from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.channels.path_loss import Losses, PathLoss
from asc_gym.scenario.quantities import checked_number

SIGHT_DECORRELATION_M = 50.0
_DEVICE_HEIGHT_M, _CLUTTER_HEIGHT_M, _ALWAYS_IN_SIGHT_M, _LIGHT_M_S = 1.5, 1.0, 18.0, 3e8


class _Law(NamedTuple):
    """In dB: at 1 m and 1 GHz, and for each tenfold distance and frequency."""

    intercept: float
    distance: float
    frequency: float


class UrbanModel(NamedTuple):
    """Each pair is with a line of sight, and then without."""

    station_height_m: float
    laws: tuple[_Law, _Law]
    sight_range_m: float
    shadowing_db: tuple[float, float]
    decorrelation_m: tuple[float, float]


URBAN_MODELS = {
    "umi": UrbanModel(10, (_Law(32.4, 21, 20), _Law(22.4, 35.3, 21.3)), 36, (4, 7.82), (10, 13)),
    "uma": UrbanModel(25, (_Law(28, 22, 20), _Law(13.54, 39.08, 20)), 63, (4, 6), (37, 50)),
}


@dataclass(frozen=True)
class Urban(PathLoss):
    name: str
    carrier_hz: float
    min_distance_m: float

    def __post_init__(self) -> None:
        require_known("channel", self.name, URBAN_MODELS)
        for name in ("carrier_hz", "min_distance_m"):
            vars(self)[name] = checked_number(name, getattr(self, name))

    @property
    def model(self) -> UrbanModel:
        return URBAN_MODELS[self.name]

    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Any) -> Losses:
        model, ground_m = self.model, Links(x_m, y_m, stations, self.min_distance_m).distance_m
        height_m, carrier = model.station_height_m - _DEVICE_HEIGHT_M, math.log10(self.carrier_hz / 1e9)
        decades = 0.5 * np.log10(ground_m**2 + height_m**2)
        clear, blocked = (law.intercept + law.frequency * carrier + law.distance * decades for law in model.laws)
        heights = (model.station_height_m - _CLUTTER_HEIGHT_M) * (_DEVICE_HEIGHT_M - _CLUTTER_HEIGHT_M)
        breakpoint_m = math.hypot(4 * heights * self.carrier_hz / _LIGHT_M_S, height_m)
        # Beyond the breakpoint, the standard's second formula goes on from the first at 40 dB a decade.
        clear += (40 - model.laws[0].distance) * np.maximum(decades - math.log10(breakpoint_m), 0)
        near = np.minimum(_ALWAYS_IN_SIGHT_M / ground_m, 1)
        return Losses(
            clear, near + np.exp(-ground_m / model.sight_range_m) * (1 - near), np.maximum(blocked - clear, 0)
        )
