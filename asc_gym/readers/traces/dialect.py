"""What SUMO's XML and GPX share."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.traces.samples import Samples

DEGREES_BESIDE_METRES = "its positions are in degrees, but the stations' in metres; give both in the same unit"


class Totals(NamedTuple):
    """What a whole file held, and the longest gap in it to bridge."""

    description: str
    usual_gap_s: float


class Dialect:
    """Turns the elements of one kind of XML into samples. This base class ignores them all.

    `in_degrees` tells the unit of the stations. `comment` is the one in which SUMO repeats its options, or empty.
    A `path` lists the names of the open elements, from the outermost.
    """

    names_devices = True
    kinds_of_time: frozenset[str] = frozenset()
    text_handler: Callable[[str], None] | None = None
    """Gets the text between elements. None spares the parser a call for each line."""

    def __init__(self, in_degrees: bool, comment: str) -> None:
        self.in_degrees = in_degrees
        self.rows: list[tuple[float, str, float, float, bool]] = []
        """The samples that wait to be taken. Each has the fields of `Samples`, in a plain tuple for speed."""

    def start(self, path: list[str], attributes: dict[str, str]) -> None:
        """Handle an element that opens."""

    def end(self, path: list[str]) -> None:
        """Handle an element that closes."""

    def check(self, samples: Samples) -> None:
        """Refuse samples that are not in the unit of the stations."""

    def finish(self) -> Totals:
        """Return the summary of a file that has been read to its end."""
        raise NotImplementedError

    def take_samples(self) -> Iterator[Samples]:
        """Yield the waiting rows as one part, if there are any, and forget them."""
        if not self.rows:
            return
        times, names, east, north, follows_break = zip(*self.rows, strict=True)
        samples = Samples(np.array(times), list(names), np.array(east), np.array(north), np.array(follows_break))
        self.rows = []
        self.check(samples)
        yield samples


def attribute_number(element: str, attributes: dict[str, str], name: str, limit: float) -> float:
    """Return an element's attribute as a number. Refuse it if it is missing, or not within ±limit."""
    try:
        value = float(attributes[name])
        if abs(value) <= limit:
            return value
    except (KeyError, ValueError):
        pass
    found = brief(attributes[name]) if name in attributes else "none"
    raise AscError(f"<{element}> needs a number as {name}, but has {found}")
