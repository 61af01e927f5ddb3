"""What every format of a trace is read into."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from asc_gym.readers.formats.crs import projected
from asc_gym.scenario.layout import Frame

USUAL_GAP_S = 300.0


class Samples(NamedTuple):
    times_s: np.ndarray
    names: list[str]
    east: np.ndarray
    north: np.ndarray
    follows_break: np.ndarray | bool = False


class Source(Protocol):
    """One file. Its attributes hold once it has been read."""

    usual_gap_s: float
    kinds_of_time: frozenset[str]
    names_devices: bool
    """Whether the file gives ids, which then hold across the files of a folder."""

    @property
    def description(self) -> str: ...

    def __iter__(self) -> Iterator[Samples]: ...


def in_metres(east: np.ndarray, north: np.ndarray, frame: Frame) -> np.ndarray:
    """Return rows of x and y in metres, for positions in the unit of the frame's stations."""
    if frame.centre_deg:
        return projected(east, north, frame.centre_deg)
    return np.column_stack([east, north])
