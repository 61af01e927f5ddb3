"""What every format of a trace is read into."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from asc_gym.readers.formats.crs import projected
from asc_gym.scenario.layout import Frame

USUAL_GAP_S = 300.0
"""The longest gap between two samples that is bridged, unless the format or the user gives another."""

SUMO_GAP_STEPS = 1.5
"""The same for SUMO, in timesteps. It is under two, so that a device which one timestep omits is absent."""

DEGREES_BESIDE_METRES = "its positions are in degrees, but the stations' in metres; give both in the same unit"


class Samples(NamedTuple):
    """Some of a file's samples, with one entry for each in every field. Positions are in metres or in degrees."""

    times_s: np.ndarray
    names: list[str]
    east: np.ndarray
    north: np.ndarray
    follows_break: np.ndarray | bool = False
    """Whether the device was absent since its previous sample."""


class Source:
    """One file, which yields its samples in parts. Its attributes are final once it has been read."""

    description = ""
    """What was read, for the trace's notes."""
    usual_gap_s = USUAL_GAP_S
    kinds_of_time: frozenset[str] = frozenset()
    """The kinds of time that were met, as `Times.kinds` names them. Those with a date may be left out."""
    names_devices = False
    """Whether the file gives ids, which then hold across the files of a folder."""
    is_id_sure = True
    """Whether the format or the user, and not just a header, says which samples are one device's."""
    possible_runs: Mapping[str, str] = MappingProxyType({})
    """The header and the first cell of each column that may tell apart runs which reuse the ids and the times."""

    def __iter__(self) -> Iterator[Samples]:
        raise NotImplementedError


def in_metres(east: np.ndarray, north: np.ndarray, frame: Frame) -> np.ndarray:
    """Return rows of x and y in metres, for positions in the unit of the frame's stations."""
    if frame.centre_deg:
        return projected(east, north, frame.centre_deg)
    return np.column_stack([east, north])
