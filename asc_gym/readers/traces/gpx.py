"""GPX 1.0 and 1.1. Each track is a device; waypoints and routes are plans, not movement."""

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.xml import attribute_number
from asc_gym.readers.traces.samples import DEGREES_BESIDE_METRES, USUAL_GAP_S, Samples
from asc_gym.readers.traces.times import Times

_TRACK = ["gpx", "trk"]
_SEGMENT = [*_TRACK, "trkseg"]
_POINT = [*_SEGMENT, "trkpt"]
_TIME = [*_POINT, "time"]
_MAX_TIME_CHARACTERS = 200


class Gpx:
    """Makes a sample of each track point that has a time. The samples wait in `rows` until they are taken."""

    def __init__(self, in_degrees: bool) -> None:
        if not in_degrees:
            raise AscError(DEGREES_BESIDE_METRES)
        self.rows: list[tuple[str, str, float, float, bool]] = []
        self._n_tracks = 0
        self._n_points = 0
        self._n_untimed = 0
        self._last_time = ""  # in the open track
        self._is_new_segment = False
        self._place = (0.0, 0.0)  # of the open point
        self._time = ""
        self._text = ""  # since the last element opened

    def start(self, path: list[str], attributes: dict[str, str]) -> None:
        self._text = ""
        if path == _TRACK:
            self._n_tracks += 1
            self._last_time = ""
        elif path == _SEGMENT:
            self._is_new_segment = True
        elif path == _POINT:
            self._place = (
                attribute_number("trkpt", attributes, "lon", 180),
                attribute_number("trkpt", attributes, "lat", 90),
            )
            self._time = ""

    def add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:_MAX_TIME_CHARACTERS]

    def end(self, path: list[str]) -> None:
        if path == _TIME:
            self._time = self._text.strip()
        elif path == _POINT:
            self._n_points += 1
            self._n_untimed += not self._time
            if self._time:
                # In GPX, a new segment means that reception was lost or the receiver was off.
                follows_break = self._is_new_segment and self._last_time not in ("", self._time)
                self.rows.append((self._time, f"track {self._n_tracks}", *self._place, follows_break))
                self._last_time = self._time
                self._is_new_segment = False

    def take_samples(self) -> Samples:
        times, names, east, north, follows_break = zip(*self.rows, strict=True)
        self.rows = []
        return Samples(
            Times(None).seconds(times), list(names), np.array(east), np.array(north), np.array(follows_break)
        )

    def finish(self) -> tuple[str, float]:
        """Return what the whole file held, and the longest gap in it to bridge."""
        if self._n_untimed == self._n_points:
            raise AscError("the GPX file has no track point with a <time>; waypoints and routes are not read")
        skipped = f"; skipped {self._n_untimed:,} without a time" if self._n_untimed else ""
        return f"GPX, a device for each track{skipped}", USUAL_GAP_S
