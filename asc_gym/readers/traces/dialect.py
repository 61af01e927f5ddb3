"""What SUMO's XML and GPX share. A `path` lists the open elements, from the outermost."""

from collections.abc import Callable, Iterator

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.traces.samples import Samples


class Dialect:
    """`comment` is the one in which SUMO repeats its options, if there is one."""

    names_devices = True
    kinds_of_time: frozenset[str] = frozenset()
    text: Callable[[str], None] | None = None

    def __init__(self, in_degrees: bool, comment: str) -> None:
        self.in_degrees = in_degrees
        self.rows: list[tuple[float, str, float, float, bool]] = []
        """Each has the fields of `Samples`."""

    def start(self, path: list[str], attributes: dict[str, str]) -> None:
        """An element opens."""

    def end(self, path: list[str]) -> None:
        """An element closes."""

    def check(self, samples: Samples) -> None:
        """Refuse them if they are in the wrong unit."""

    def finish(self) -> tuple[str, float]:
        """What was read, and the longest gap to bridge."""
        raise NotImplementedError

    def taken(self) -> Iterator[Samples]:
        if self.rows:
            times, names, east, north, follows_break = zip(*self.rows, strict=True)
            samples = Samples(np.array(times), list(names), np.array(east), np.array(north), np.array(follows_break))
            self.rows = []
            self.check(samples)
            yield samples


def number(element: str, attributes: dict[str, str], name: str, limit: float) -> float:
    try:
        if abs(value := float(attributes[name])) <= limit:
            return value
    except (KeyError, ValueError):
        pass
    found = brief(attributes[name]) if name in attributes else "none"
    raise AscError(f"<{element}> needs a number as {name}, but has {found}")
