"""What every format of a trace is read into."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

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
    names_devices: bool
    """Whether the file gives ids, which then hold across the files of a folder."""

    @property
    def description(self) -> str: ...

    def __iter__(self) -> Iterator[Samples]: ...
