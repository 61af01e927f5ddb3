"""GPX 1.0 and 1.1. Each track is a device; waypoints and routes are plans, not movement."""

from asc_gym.errors import AscError
from asc_gym.readers.traces.dialect import DEGREES_BESIDE_METRES, Dialect, Totals, attribute_number
from asc_gym.readers.traces.samples import USUAL_GAP_S
from asc_gym.readers.traces.times import Times

_TRACK = ["gpx", "trk"]
_SEGMENT = [*_TRACK, "trkseg"]
_POINT = [*_SEGMENT, "trkpt"]
_TIME = [*_POINT, "time"]
_MAX_TIME_CHARACTERS = 200


class Gpx(Dialect):
    """Makes a sample of each track point that has a time."""

    names_devices = False

    def __init__(self, in_degrees: bool, comment: str) -> None:
        super().__init__(in_degrees, comment)
        if not in_degrees:
            raise AscError(DEGREES_BESIDE_METRES)
        self.text_handler = self._add_text
        self._times = Times(time_format=None)
        self._n_tracks = 0
        self._n_points = 0
        self._n_untimed = 0

        # The open track.
        self._last_time_s: float | None = None
        self._is_new_segment = False

        # The open point.
        self._longitude = 0.0
        self._latitude = 0.0
        self._time_s: float | None = None
        self._text = ""  # since the last element opened

    def start(self, path: list[str], attributes: dict[str, str]) -> None:
        self._text = ""
        if path == _TRACK:
            self._n_tracks += 1
            self._last_time_s = None
        elif path == _SEGMENT:
            self._is_new_segment = True
        elif path == _POINT:
            self._longitude = attribute_number("trkpt", attributes, "lon", limit=180)
            self._latitude = attribute_number("trkpt", attributes, "lat", limit=90)
            self._time_s = None

    def end(self, path: list[str]) -> None:
        if path == _TIME and self._text:
            self._time_s = self._times.seconds(self._text.strip())
        elif path == _POINT:
            self._n_points += 1
            if self._time_s is None:
                self._n_untimed += 1
            else:
                self._add_point(self._time_s)

    def finish(self) -> Totals:
        if self._n_untimed == self._n_points:
            raise AscError("the GPX file has no track point with a <time>; waypoints and routes are not read")
        description = "GPX, a device for each track"
        if self._n_untimed:
            description += f"; skipped {self._n_untimed:,} without a time"
        return Totals(description, USUAL_GAP_S)

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:_MAX_TIME_CHARACTERS]

    def _add_point(self, time_s: float) -> None:
        # In GPX, a new segment means that reception was lost or the receiver was off.
        follows_break = self._is_new_segment and self._last_time_s not in (None, time_s)
        self.rows.append((time_s, f"track {self._n_tracks}", self._longitude, self._latitude, follows_break))
        self._last_time_s = time_s
        self._is_new_segment = False
