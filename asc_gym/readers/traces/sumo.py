"""SUMO's floating-car data as XML."""

import math
import re

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.xml import attribute_number
from asc_gym.readers.traces.samples import DEGREES_BESIDE_METRES, SUMO_GAP_STEPS, Samples
from asc_gym.readers.traces.times import LATEST_S, SECONDS, clock_seconds

_MOVERS = ("vehicle", "person")
_GEO_OPTION = re.compile(r'<fcd-output\.geo value="(true|True|1|yes|on)"')
_FARTHEST_M = 1e8


class Sumo:
    """Makes a sample of each vehicle and person in each timestep.

    With `--fcd-output.geo`, x is the longitude and y the latitude.
    """

    kinds_of_time = frozenset({SECONDS})

    def __init__(self, in_degrees: bool, comment: str) -> None:
        """`in_degrees` tells the unit of the stations. `comment` is the one in which SUMO repeats its options."""
        self.in_degrees = in_degrees
        self.rows: list[tuple[float, str, float, float]] = []  # the samples that wait to be taken
        self._says_degrees = bool(_GEO_OPTION.search(comment)) if comment else None
        self._time_s = math.nan  # of the open timestep
        self._step_s = math.inf  # the shortest so far, because SUMO can leave out empty timesteps
        self._is_first_part = True

    def start(self, path: list[str], attributes: dict[str, str]) -> None:
        element = path[-1]
        if element in _MOVERS:
            is_in_timestep = len(path) >= 3 and not math.isnan(self._time_s)  # fcd-export, timestep, mover
            if not is_in_timestep or "id" not in attributes:
                raise AscError(f"a <{element}> needs an id, and a <timestep> around it")
            east = attribute_number(element, attributes, "x", _FARTHEST_M)
            north = attribute_number(element, attributes, "y", _FARTHEST_M)
            self.rows.append((self._time_s, f"{element} {attributes['id']}", east, north))
        elif element == "timestep":
            self._start_timestep(attributes)

    def take_samples(self) -> Samples:
        """Return the waiting rows, unless they are not in the unit of the stations."""
        times, names, east, north = zip(*self.rows, strict=True)
        samples = Samples(np.array(times), list(names), np.array(east), np.array(north))
        self.rows = []
        fits_degrees = np.abs(samples.east).max() <= 180 and np.abs(samples.north).max() <= 90
        if self.in_degrees and (not fits_degrees or self._says_degrees is False):
            raise AscError("its positions are in metres, but the stations' in degrees; run SUMO with --fcd-output.geo")
        if not self.in_degrees and self._is_first_part and fits_degrees and self._seems_in_degrees(samples):
            raise AscError(DEGREES_BESIDE_METRES)
        self._is_first_part = False
        return samples

    def finish(self) -> tuple[str, float]:
        """Return what the whole file held, and the longest gap in it to bridge."""
        unit = "degrees" if self.in_degrees else "metres"
        gap_s = SUMO_GAP_STEPS * self._step_s if self._step_s < math.inf else 0.0
        return f"SUMO's vehicles and persons, in {unit}", gap_s

    def _start_timestep(self, attributes: dict[str, str]) -> None:
        time_s = clock_seconds(attributes.get("time", ""))
        if time_s is None:
            time_s = attribute_number("timestep", attributes, "time", LATEST_S)
        if time_s > self._time_s:
            self._step_s = min(self._step_s, time_s - self._time_s)
        self._time_s = time_s

    def _seems_in_degrees(self, samples: Samples) -> bool:
        """Return whether the positions are in degrees: by SUMO's comment, or else by their looks."""
        if self._says_degrees is not None:
            return self._says_degrees
        is_within_one_unit = max(np.ptp(samples.east), np.ptp(samples.north)) < 1
        has_many_decimals = (samples.east.round(3) != samples.east).any()  # SUMO gives metres only two
        return bool(is_within_one_unit and has_many_decimals)
