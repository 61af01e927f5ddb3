"""What every format of a trace is read into."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from asc_gym.readers.formats.crs import projected
from asc_gym.scenario.layout import Frame

USUAL_GAP_S = 300.0
"""The longest gap between two samples that is bridged, unless the format or the user gives another."""

SUMO_GAP_STEPS = 1.5
"""The same for SUMO, in timesteps. It is under two, so that a device which one timestep omits is absent."""


class Samples(NamedTuple):
    """Some of a file's samples, with one entry for each in every field. Positions are in metres or in degrees."""

    times_s: np.ndarray
    names: list[str]
    east: np.ndarray
    north: np.ndarray
    follows_break: np.ndarray | bool = False
    """Whether the device was absent since its previous sample."""


class Source(Protocol):
    """One file, which yields its samples in parts. Some of its attributes hold only once it has been read."""

    usual_gap_s: float
    """The longest gap between two samples that is bridged by default."""
    kinds_of_time: frozenset[str]
    """The kinds of time that were met, as `Times.kinds` names them. Those with a date may be left out."""
    names_devices: bool
    """Whether the file gives ids, which then hold across the files of a folder."""

    @property
    def description(self) -> str:
        """What was read, for the trace's notes."""

    def __iter__(self) -> Iterator[Samples]: ...


def in_metres(east: np.ndarray, north: np.ndarray, frame: Frame) -> np.ndarray:
    """Return rows of x and y in metres, for positions in the unit of the frame's stations."""
    if frame.centre_deg:
        return projected(east, north, frame.centre_deg)
    return np.column_stack([east, north])
