"""SUMO's floating-car data as XML."""

import math
import re

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.traces.dialect import Dialect, number
from asc_gym.readers.traces.samples import Samples
from asc_gym.readers.traces.times import SECONDS, clock_seconds

_MOVERS = ("vehicle", "person")
_GEO_OPTION = re.compile(r'<fcd-output\.geo value="(true|True|1|yes|on)"')


class Sumo(Dialect):
    """With `--fcd-output.geo`, x is the longitude and y the latitude."""

    kinds_of_time = frozenset({SECONDS})

    def __init__(self, in_degrees: bool, comment: str) -> None:
        super().__init__(in_degrees, comment)
        self._says_degrees = bool(_GEO_OPTION.search(comment)) if comment else None
        self._time_s, self._step_s, self._is_first = math.nan, math.inf, True

    def start(self, path: list[str], attributes: dict[str, str]) -> None:
        name = path[-1]
        if name == "timestep":
            clock = clock_seconds(attributes.get("time", ""))
            time_s = number(name, attributes, "time", 1e11) if clock is None else clock
            if time_s > self._time_s:  # the shortest, because SUMO can leave out the empty ones
                self._step_s = min(self._step_s, time_s - self._time_s)
            self._time_s = time_s
        elif name in _MOVERS:
            if len(path) < 3 or math.isnan(self._time_s) or "id" not in attributes:
                raise AscError(f"a <{name}> needs an id, and a <timestep> around it")
            east, north = number(name, attributes, "x", 1e8), number(name, attributes, "y", 1e8)
            self.rows.append((self._time_s, f"{name} {attributes['id']}", east, north, False))

    def finish(self) -> tuple[str, float]:
        """Less than two timesteps are bridged, so that a device which one of them omits is absent."""
        unit = "degrees" if self.in_degrees else "metres"
        return f"SUMO's vehicles and persons, in {unit}", 1.5 * self._step_s if self._step_s < math.inf else 0.0

    def check(self, samples: Samples) -> None:
        fits_degrees = np.abs(samples.east).max() <= 180 and np.abs(samples.north).max() <= 90
        if self.in_degrees and (not fits_degrees or self._says_degrees is False):
            raise AscError("its positions are in metres, but the stations' in degrees; run SUMO with --fcd-output.geo")
        if self._is_first and not self.in_degrees and fits_degrees and self._seems_in_degrees(samples):
            raise AscError("its positions are in degrees, but the stations' in metres; give both in the same unit")
        self._is_first = False

    def _seems_in_degrees(self, samples: Samples) -> bool:
        """Without SUMO's comment: all within one unit, and with more decimals than the two that metres get."""
        if self._says_degrees is not None:
            return self._says_degrees
        return max(np.ptp(samples.east), np.ptp(samples.north)) < 1 and (samples.east.round(3) != samples.east).any()
