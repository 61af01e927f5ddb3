"""GPX 1.0 and 1.1. Each track is a device; waypoints and routes are plans, not movement."""

from asc_gym.errors import AscError
from asc_gym.readers.traces.dialect import Dialect, number
from asc_gym.readers.traces.samples import USUAL_GAP_S
from asc_gym.readers.traces.times import Times

_TRACK = ["gpx", "trk"]
_SEGMENT = [*_TRACK, "trkseg"]
_POINT = [*_SEGMENT, "trkpt"]
_TIME = [*_POINT, "time"]
_LONGEST_TIME = 200  # characters


class Gpx(Dialect):
    names_devices = False

    def __init__(self, in_degrees: bool, comment: str) -> None:
        super().__init__(in_degrees, comment)
        if not in_degrees:
            raise AscError("its positions are in degrees, but the stations' in metres; give both in the same unit")
        self._times, self._text, self._tracks, self._points, self._untimed = Times(None), "", 0, 0, 0
        self.text = self._add_text
        self._last_time_s: float | None = None  # in this track
        self._is_new_segment = False

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:_LONGEST_TIME]

    def start(self, path: list[str], attributes: dict[str, str]) -> None:
        self._text = ""
        if path == _TRACK:
            self._tracks += 1
            self._last_time_s = None
        elif path == _SEGMENT:
            self._is_new_segment = True
        elif path == _POINT:
            self._place = number("trkpt", attributes, "lon", 180), number("trkpt", attributes, "lat", 90)
            self._time_s: float | None = None

    def end(self, path: list[str]) -> None:
        if path == _TIME and self._text:
            self._time_s = self._times.seconds(self._text.strip())
        elif path == _POINT:
            self._points, self._untimed = self._points + 1, self._untimed + (self._time_s is None)
            if self._time_s is not None:
                self._add_point(self._time_s)

    def _add_point(self, time_s: float) -> None:
        """In GPX, a new segment means that reception was lost or the receiver was off."""
        follows_break = self._is_new_segment and self._last_time_s not in (None, time_s)
        self.rows.append((time_s, f"track {self._tracks}", *self._place, follows_break))
        self._last_time_s = time_s
        self._is_new_segment = False

    def finish(self) -> tuple[str, float]:
        if self._untimed == self._points:
            raise AscError("the GPX file has no track point with a <time>; waypoints and routes are not read")
        skipped = f"; skipped {self._untimed:,} without a time" * bool(self._untimed)
        return f"GPX, a device for each track{skipped}", USUAL_GAP_S
