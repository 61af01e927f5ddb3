"""Recorded movement. Its samples lie in a temporary file, and only an episode's window is ever in memory."""

import hashlib
import mmap
import tempfile
import weakref
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.layout import Frame
from asc_gym.scenario.moving.stretches import stretch_of, thirds_of

_FIX = np.dtype([("time_s", np.float64), ("device", np.uint64), ("x_m", np.float64), ("y_m", np.float64)])
SAMPLE = np.dtype([*_FIX.descr, ("follows_break", np.bool_)])
"""Where a device was at one time. If it `follows_break`, the device was absent since its previous sample."""
Reaches = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes the x and y of places, and returns whether some station has a link to each."""

MAX_WINDOW_SAMPLES = 5_000_000
_BIN_S = 10.0  # how finely we note the times at which somebody is in the square
_MAX_WINDOWS_TRIED = 100
_DIGEST_LENGTH = 16
_SAME_TIME_S = 1e-5  # a date in seconds keeps only about a microsecond
_SHORTEST_STEP_S = 1e-9  # keeps a speed finite


class Window(NamedTuple):
    """Where each device is in each slot of an episode, and whether it is there. Each has shape (slots, devices)."""

    x_m: np.ndarray
    y_m: np.ndarray
    present: np.ndarray


class _Part(NamedTuple):
    """One batch of samples: where it lies in the temporary file, and which times it spans."""

    offset: int
    samples: int
    first_s: float
    last_s: float


class Trace:
    """What `load_trace` returns. `notes` says what it read. Another process reads the same file again.

    While in the square, a device is present from each of its samples to the next, if that comes within `max_gap_s`
    and the recording has no break between them.
    """

    # The reader sets these once it has seen all samples.
    max_gap_s: float
    notes: tuple[str, ...]
    reload: Callable[[], "Trace"]

    def __init__(self, batches: Iterable[np.ndarray], side_m: float, frame: Frame) -> None:
        self.side_m = side_m
        self.frame = frame
        self.samples = 0
        self.samples_inside = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._parts: list[_Part] = []

        hashed = hashlib.sha256(repr(side_m).encode())
        busy_bins: set[float] = set()
        median_speeds_m_s: list[float] = []
        for batch in batches:
            if len(batch) == 0:
                continue
            self._store(batch)
            hashed.update(_identifying_bytes(batch))

            speeds_m_s = _speeds_m_s(batch)
            if len(speeds_m_s) > 0:
                median_speeds_m_s.append(float(np.median(speeds_m_s)))

            is_inside = self._is_inside(batch["x_m"], batch["y_m"])
            busy_bins.update(np.unique(batch["time_s"][is_inside] // _BIN_S).tolist())
            self.samples += len(batch)
            self.samples_inside += int(is_inside.sum())
        self._file.flush()

        self.usual_speed_m_s = float(np.median(median_speeds_m_s)) if median_speeds_m_s else 0.0
        self.digest = hashed.hexdigest()[:_DIGEST_LENGTH]
        self._busy_s = _BIN_S * np.array(sorted(busy_bins))  # the start of each bin with somebody in the square
        self.first_s = min((part.first_s for part in self._parts), default=0.0)
        self.last_s = max((part.last_s for part in self._parts), default=0.0)

    def _store(self, batch: np.ndarray) -> None:
        """Append a batch to the temporary file, padded so that the next one starts where a memory map can."""
        times = batch["time_s"]
        part = _Part(offset=self._file.tell(), samples=len(batch), first_s=times.min(), last_s=times.max())
        self._parts.append(part)
        padding = bytes(-batch.nbytes % mmap.ALLOCATIONGRANULARITY)
        self._file.write(batch.tobytes() + padding)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and self.digest == other.digest and self.max_gap_s == other.max_gap_s

    def __deepcopy__(self, memo: dict[int, object]) -> "Trace":
        """Return the trace itself: it never changes, so copies of an environment share it."""
        return self

    def __reduce__(self) -> tuple[Callable[[], "Trace"], tuple[()]]:
        """Pickle only how to read the trace again."""
        return self.reload, ()

    @property
    def longest_pause_s(self) -> float:
        """Roughly the longest time for which nobody is in the square."""
        return float(np.diff(self._busy_s).max(initial=0))

    def require_slots(self, n_slots: int, slot_s: float) -> None:
        """Refuse an episode that is longer than the trace."""
        duration_s = self.last_s - self.first_s
        if (n_slots - 1) * slot_s > duration_s + _SAME_TIME_S:
            raise AscError(
                f"the trace lasts {duration_s:g} s, too short for {n_slots:,} slots of {slot_s:g} s; "
                "lower n_slots or slot_s"
            )

    def window(
        self,
        rng: np.random.Generator,
        split: str,
        n_slots: int,
        slot_s: float,
        n_devices: int,
        reaches: Reaches | None = None,
    ) -> Window:
        """Draw an episode's part of the split's stretch, in which somebody stays in the square.

        If it has more than `n_devices` devices, a random subset plays. With `reaches`, a device is also absent wherever
        no station reaches it.
        """
        stretch = stretch_of(split, self.thirds(slot_s), n_slots)
        for _ in range(_MAX_WINDOWS_TRIED):
            times = self._draw_times(rng, stretch, n_slots, slot_s)
            window = self._draw_tracks(times, n_devices, rng, reaches)
            if _somebody_stays(window.present):
                return window
        place = "the square, where a station reaches," if reaches else "the square"
        raise AscError(
            f"in the trace's part for {split}, no device stays in {place} from one slot to the next; "
            f"is max_gap_s (--trace-max-gap-s), {self.max_gap_s:g}, too short?"
        )

    def thirds(self, slot_s: float) -> dict[str, range]:
        """Return the slots of each split. Slot 0 is at the start of the trace."""
        busy_seconds = (self._busy_s[:, None] + np.arange(_BIN_S + 1)).ravel()
        busy_seconds = np.unique(busy_seconds.clip(self.first_s, self.last_s))
        return thirds_of((busy_seconds - self.first_s + _SAME_TIME_S) // slot_s)

    def _draw_times(self, rng: np.random.Generator, stretch: range, n_slots: int, slot_s: float) -> np.ndarray:
        """Draw the times of an episode's slots in a stretch, around a moment at which somebody is in the square."""
        from_s, until_s = self.first_s + slot_s * np.array([stretch.start, stretch.stop])
        is_in_stretch = (self._busy_s + _BIN_S > from_s) & (self._busy_s < until_s)
        busy_s = self._busy_s[is_in_stretch] if is_in_stretch.any() else [from_s]
        middle_s = rng.choice(busy_s) + _BIN_S * rng.random()
        centred_start = round((middle_s - self.first_s) / slot_s - (n_slots - 1) / 2)
        start = np.clip(centred_start, stretch.start, stretch.stop - n_slots)
        return self.first_s + slot_s * (start + np.arange(n_slots))

    def _draw_tracks(
        self, times: np.ndarray, n_devices: int, rng: np.random.Generator, reaches: Reaches | None
    ) -> Window:
        """Return the window of up to `n_devices` random devices that are present at some of these times."""
        samples = self._samples_near(times)
        # By device and then by time. The positions break ties, so that the order in the file does not matter.
        samples = samples[np.lexsort((samples["y_m"], samples["x_m"], samples["time_s"], samples["device"]))]
        _, starts = np.unique(samples["device"], return_index=True)
        edges = [*starts.tolist(), len(samples)]

        shape = (len(times), n_devices)
        window = Window(x_m=np.zeros(shape), y_m=np.zeros(shape), present=np.zeros(shape, np.bool_))
        column = 0
        for index in rng.permutation(len(starts)):
            track = samples[edges[index] : edges[index + 1]]
            x_m = np.interp(times, track["time_s"], track["x_m"])
            y_m = np.interp(times, track["time_s"], track["y_m"])
            present = self._covers(track, times) & self._is_inside(x_m, y_m)
            if reaches:
                present &= reaches(x_m, y_m)
            if not present.any():
                continue
            window.x_m[:, column] = x_m
            window.y_m[:, column] = y_m
            window.present[:, column] = present
            column += 1
            if column == n_devices:
                break
        return window

    def _samples_near(self, times: np.ndarray) -> np.ndarray:
        """Return all samples from `max_gap_s` before the first of these times until that long after the last."""
        from_s = times[0] - self.max_gap_s - _SAME_TIME_S
        until_s = times[-1] + self.max_gap_s + _SAME_TIME_S
        found = [np.empty(0, SAMPLE)]
        n_found = 0
        for part in self._parts:
            if part.last_s < from_s or part.first_s > until_s:
                continue
            batch = self._read(part)
            near = batch[(batch["time_s"] >= from_s) & (batch["time_s"] <= until_s)]
            found.append(near)
            n_found += len(near)
            if n_found > MAX_WINDOW_SAMPLES:
                raise AscError(
                    f"an episode's window holds more samples than the limit of {MAX_WINDOW_SAMPLES:,}; "
                    "lower n_slots, slot_s or max_gap_s"
                )
        return np.concatenate(found)

    def _read(self, part: _Part) -> np.ndarray:
        # A memory map needs no file position, which threads and forked children would share.
        n_bytes = part.samples * SAMPLE.itemsize
        with mmap.mmap(self._file.fileno(), n_bytes, offset=part.offset, access=mmap.ACCESS_READ) as content:
            return np.frombuffer(content[:], SAMPLE)

    def _is_inside(self, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
        return (np.minimum(x_m, y_m) >= 0) & (np.maximum(x_m, y_m) <= self.side_m)

    def _covers(self, track: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return whether each time lies on a sample of one device's track, or in a gap that is bridged."""
        sampled_s = track["time_s"]
        following = np.searchsorted(sampled_s, times - _SAME_TIME_S)  # the first sample at or after each time
        preceding = np.searchsorted(sampled_s, times + _SAME_TIME_S) - 1  # the last one at or before it
        # The gap is 0 on a sample, and infinite beyond the ends of the track.
        padded_s = np.concatenate([[-np.inf], sampled_s, [np.inf]])
        gap_s = padded_s[following + 1] - padded_s[preceding + 1]
        is_in_break = np.append(track["follows_break"], False)[following] & (gap_s > 0)
        return (gap_s <= self.max_gap_s + _SAME_TIME_S) & ~is_in_break


def _somebody_stays(present: np.ndarray) -> bool:
    """Return whether some device is present in two slots in a row, or in the only slot."""
    if len(present) == 1:
        return bool(present.any())
    return bool((present[1:] & present[:-1]).any())


def _identifying_bytes(batch: np.ndarray) -> bytes:
    """Return the bytes of a batch that count in the digest: its fixes, and then the indices of its breaks.

    Stored runs hold that digest, so a batch without breaks must give only its fixes.
    """
    fixes = batch[["time_s", "device", "x_m", "y_m"]].astype(_FIX)
    breaks = np.flatnonzero(batch["follows_break"]).astype("<i8")
    return fixes.tobytes() + breaks.tobytes()


def _speeds_m_s(batch: np.ndarray) -> np.ndarray:
    """Return the speed of each step from one sample of a device to its next, if time passes and the device moves."""
    ordered = batch[np.lexsort((batch["time_s"], batch["device"]))]
    durations_s = np.diff(ordered["time_s"])
    distances_m = np.hypot(np.diff(ordered["x_m"]), np.diff(ordered["y_m"]))
    moves = (np.diff(ordered["device"]) == 0) & (durations_s > 0) & (distances_m > 0)
    return distances_m[moves] / np.maximum(durations_s[moves], _SHORTEST_STEP_S)
