"""Recorded movement. Its samples lie in a temporary file, and only an episode's window is ever in memory."""

import hashlib
import mmap
import tempfile
import weakref
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.layout import Frame

_FIX = np.dtype([("time_s", np.float64), ("device", np.uint64), ("x_m", np.float64), ("y_m", np.float64)])
SAMPLE = np.dtype([*_FIX.descr, ("follows_break", np.bool_)])
"""Where a device was at one time. If it `follows_break`, the device was absent since its previous sample."""
Reaches = Callable[[np.ndarray, np.ndarray], np.ndarray] | None
MAX_WINDOW_SAMPLES = 5_000_000
_BIN_S = 10.0
_TRIES = 100
_SAME_PLACE_M = 50.0  # two fixes within one tick of a logger's clock lie closer than this
_FEWEST_CLASHES = 5  # of one id, before it counts as two devices
_SAME_TIME_S = 1e-5  # a date in seconds keeps only about a microsecond


class Window(NamedTuple):
    """Each has shape (slots, devices)."""

    x_m: np.ndarray
    y_m: np.ndarray
    present: np.ndarray


class _Part(NamedTuple):
    offset: int
    samples: int
    first_s: float
    last_s: float


class Trace:
    """What `load_trace` returns. `notes` says what it read. Another process reads the same file again.

    While in the square, a device is present from each of its samples to the next, if that comes within `max_gap_s`
    and the recording has no break between them.
    """

    max_gap_s: float
    notes: tuple[str, ...]
    reload: Callable[[], "Trace"]

    def __init__(self, batches: Iterable[np.ndarray], side_m: float, frame: Frame) -> None:
        self.side_m, self.frame, self.samples, self.samples_inside = side_m, frame, 0, 0
        self.clashes = 0  # samples that put a device in a second place at the same time
        self.has_shared_id = False  # whether that holds for much of some device's track
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._parts: list[_Part] = []
        hashed, bins, speeds = hashlib.sha256(repr(side_m).encode()), set(), list[float]()
        for batch in filter(len, batches):
            times, inside = batch["time_s"], self._inside(batch["x_m"], batch["y_m"])
            self._parts.append(_Part(self._file.tell(), len(batch), times.min(), times.max()))
            self._file.write(batch.tobytes() + bytes(-batch.nbytes % mmap.ALLOCATIONGRANULARITY))
            hashed.update(_identifying_bytes(batch))
            devices, apart_s, apart_m = _steps(batch)
            is_clash = (apart_s == 0) & (apart_m > _SAME_PLACE_M)
            self.clashes += int(np.count_nonzero(is_clash))
            self.has_shared_id |= _has_shared_id(devices, is_clash)
            if (moved := (apart_s > 0) & (apart_m > 0)).any():
                speeds.append(np.median(apart_m[moved] / np.maximum(apart_s[moved], 1e-9)))
            bins.update(np.unique(times[inside] // _BIN_S).tolist())
            self.samples, self.samples_inside = self.samples + len(batch), self.samples_inside + int(inside.sum())
        self._file.flush()
        self.usual_speed_m_s = float(np.median(speeds or [0]))
        self.digest, self._busy_s = hashed.hexdigest()[:16], _BIN_S * np.array(sorted(bins))
        self.first_s = min((part.first_s for part in self._parts), default=0.0)
        self.last_s = max((part.last_s for part in self._parts), default=0.0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and (self.digest, self.max_gap_s) == (other.digest, other.max_gap_s)

    def __deepcopy__(self, memo: dict) -> "Trace":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return self.reload, ()

    def require_slots(self, n_slots: int, slot_s: float) -> None:
        if (n_slots - 1) * slot_s > self.last_s - self.first_s + _SAME_TIME_S:
            raise AscError(
                f"the trace lasts {self.last_s - self.first_s:g} s, too short for {n_slots:,} slots of {slot_s:g} s; "
                "lower n_slots or slot_s"
            )

    def window(
        self, rng: np.random.Generator, n_slots: int, slot_s: float, n_devices: int, reaches: Reaches = None
    ) -> Window:
        """A random stretch in which somebody stays in the square. Of more devices, a random few play.

        `reaches(x_m, y_m)` tells the places outside which a device is absent too.
        """
        length_s = (n_slots - 1) * slot_s
        latest = max((self.last_s - self.first_s - length_s + _SAME_TIME_S) // slot_s, 0)
        for _ in range(_TRIES):
            middle = rng.choice(self._busy_s) + _BIN_S * rng.random()
            start = np.clip(round((middle - length_s / 2 - self.first_s) / slot_s), 0, latest)
            times = self.first_s + slot_s * (start + np.arange(n_slots))
            window = self._tracks(self._samples_near(times), times, n_devices, rng, reaches)
            if (window.present[1:] & window.present[:-1] if n_slots > 1 else window.present).any():
                return window
        raise AscError(
            f"no device of the trace stays in the square{', where a station reaches,' if reaches else ''} from one "
            "slot to the next; "
            f"is max_gap_s (--trace-max-gap-s), {self.max_gap_s:g}, too short?"
        )

    @property
    def longest_pause_s(self) -> float:
        """With nobody in the square."""
        return float(np.diff(self._busy_s).max(initial=0))

    def _inside(self, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
        return (np.minimum(x_m, y_m) >= 0) & (np.maximum(x_m, y_m) <= self.side_m)

    def _samples_near(self, times: np.ndarray) -> np.ndarray:
        low, high = times[0] - self.max_gap_s - _SAME_TIME_S, times[-1] + self.max_gap_s + _SAME_TIME_S
        found, total = [np.empty(0, SAMPLE)], 0
        for part in self._parts:
            if part.last_s >= low and part.first_s <= high:
                # A map needs no file position, which threads and forked children would share.
                size = part.samples * SAMPLE.itemsize
                with mmap.mmap(self._file.fileno(), size, offset=part.offset, access=mmap.ACCESS_READ) as content:
                    batch = np.frombuffer(content[:], SAMPLE)
                found.append(batch[(batch["time_s"] >= low) & (batch["time_s"] <= high)])
                if (total := total + len(found[-1])) > MAX_WINDOW_SAMPLES:
                    raise AscError(
                        f"an episode's window holds more samples than the limit of {MAX_WINDOW_SAMPLES:,}; "
                        "lower n_slots, slot_s or max_gap_s"
                    )
        return np.concatenate(found)

    def _tracks(
        self, samples: np.ndarray, times: np.ndarray, n_devices: int, rng: np.random.Generator, reaches: Reaches
    ) -> Window:
        samples = samples[np.lexsort([samples[name] for name in ("y_m", "x_m", "time_s", "device")])]
        edges = [*np.unique(samples["device"], return_index=True)[1].tolist(), len(samples)]
        shape, count = (len(times), n_devices), 0
        window = Window(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.bool_))
        for index in rng.permutation(len(edges) - 1):
            track = samples[edges[index] : edges[index + 1]]
            x_m, y_m = (np.interp(times, track["time_s"], track[name]) for name in ("x_m", "y_m"))
            present = self._covers(track, times) & self._inside(x_m, y_m)
            if reaches:
                present &= reaches(x_m, y_m)
            if present.any():
                window.x_m[:, count], window.y_m[:, count], window.present[:, count] = x_m, y_m, present
                if (count := count + 1) == n_devices:
                    break
        return window

    def _covers(self, track: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return whether each time lies on a sample of one device's track, or in a gap that is bridged."""
        sampled = track["time_s"]
        padded = np.concatenate([[-np.inf], sampled, [np.inf]])
        following = np.searchsorted(sampled, times - _SAME_TIME_S)
        gap_s = padded[following + 1] - padded[np.searchsorted(sampled, times + _SAME_TIME_S)]
        is_in_break = np.append(track["follows_break"], False)[following] & (gap_s > 0)
        return (gap_s <= self.max_gap_s + _SAME_TIME_S) & ~is_in_break


def _identifying_bytes(batch: np.ndarray) -> bytes:
    """Runs store the digest of these, so a trace without breaks must give only its fixes."""
    fixes = batch[["time_s", "device", "x_m", "y_m"]].astype(_FIX)
    return fixes.tobytes() + np.flatnonzero(batch["follows_break"]).astype("<i8").tobytes()


def _steps(batch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, for each step from a sample to its device's next: the device, the time and the distance."""
    ordered = batch[np.lexsort((batch["time_s"], batch["device"]))]
    is_step = np.diff(ordered["device"]) == 0
    steps = {name: np.diff(ordered[name])[is_step] for name in ("time_s", "x_m", "y_m")}
    return ordered["device"][1:][is_step], steps["time_s"], np.hypot(steps["x_m"], steps["y_m"])


def _has_shared_id(devices: np.ndarray, is_clash: np.ndarray) -> bool:
    """Return whether a quarter of some device's steps put it in two places at once. `devices` must be sorted."""
    suspects, clashes = np.unique(devices[is_clash], return_counts=True)
    steps = np.searchsorted(devices, suspects, side="right") - np.searchsorted(devices, suspects)
    return bool(((clashes >= _FEWEST_CLASHES) & (clashes >= steps / 4)).any())
