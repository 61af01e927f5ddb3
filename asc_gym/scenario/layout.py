"""Fixed sites around which the generator draws everything else."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, require_known
from asc_gym.scenario.limits import MAX_STATIONS
from asc_gym.scenario.nodes import Devices, Stations
from asc_gym.scenario.quantities import DOMAINS, Domain, checked_array, checked_number
from asc_gym.scenario.records import Record

_RINGS = Domain(0, max(rings for rings in range(MAX_STATIONS) if 3 * rings * (rings + 1) < MAX_STATIONS), whole=True)


class Frame(NamedTuple):
    """Where a layout lies in its files' coordinates: its corner, in metres east and north of their origin.

    For files in degrees that origin is `centre_deg`, (latitude, longitude), of an azimuthal equidistant projection.
    """

    centre_deg: tuple[float, float] | None = None
    corner_m: tuple[float, float] = (0.0, 0.0)
    crs: str | None = None  # what the user said that x and y are


@dataclass(frozen=True, eq=False)
class Layout(Record):
    """Stations, and optionally devices, in the square from (0, 0) to (side_m, side_m).

    `stations` and `devices` map fields of `Stations` and `Devices` to their values: `x_m` and `y_m`, and any others
    that are not to be drawn. `notes` says what `load_layout` read, cropped and merged. With `cell_spacing_m`, devices
    stay inside hexagonal cells.
    """

    side_m: float
    stations: dict[str, np.ndarray]
    devices: dict[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    frame: Frame = field(default_factory=Frame)
    cell_spacing_m: float | None = None

    if TYPE_CHECKING:  # the constructor also takes lists, and stores arrays

        def __init__(
            self,
            side_m: float,
            stations: Mapping[str, ArrayLike],
            devices: Mapping[str, ArrayLike] = ...,
            notes: tuple[str, ...] = (),
            frame: Frame = ...,
            cell_spacing_m: float | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        self._set("side_m", checked_number("side_m", self.side_m))
        self._set("stations", _checked_columns("stations", self.stations, Stations))
        if self.cell_spacing_m is not None:
            self._set("cell_spacing_m", checked_number("cell_spacing_m", self.cell_spacing_m))
        if self.devices:
            self._set("devices", _checked_columns("devices", self.devices, Devices))
        else:
            self._set("devices", {})

    def __eq__(self, other: object) -> bool:
        """Compare the squares and the sites. The notes and the frame only say where those came from."""
        return (
            isinstance(other, Layout)
            and self.side_m == other.side_m
            and self.cell_spacing_m == other.cell_spacing_m
            and _as_lists(self.stations) == _as_lists(other.stations)
            and _as_lists(self.devices) == _as_lists(other.devices)
        )


def hexagonal_layout(rings: int, spacing_m: float) -> Layout:
    """Return a station in the middle, and `rings` rings of hexagonal cells around it: 7, 19, 37 or more stations.

    Neighbouring stations are `spacing_m` apart. They are numbered from the middle outwards. Each cell gets the same
    number of devices, as far as that divides, uniformly in its area. Moving devices stay inside the grid, which does
    not wrap around.
    """
    rings = checked_number("rings", rings, _RINGS)
    spacing_m = checked_number("spacing_m", spacing_m, DOMAINS["cell_spacing_m"])
    # Each station lies some steps to the east, and some to the north-east, of the middle.
    east, north_east = np.indices((2 * rings + 1, 2 * rings + 1)).reshape(2, -1) - rings
    ring = np.abs([east, north_east, east + north_east]).max(axis=0)
    x, y = east + north_east / 2, north_east * np.sqrt(3) / 2
    order = np.lexsort((np.arctan2(y, x) % (2 * np.pi), ring))[: np.count_nonzero(ring <= rings)]
    side = max(2 * rings + 1, 2 / np.sqrt(3))  # a lone cell is taller than wide
    stations = {"x_m": (x[order] + side / 2) * spacing_m, "y_m": (y[order] + side / 2) * spacing_m}
    return Layout(float(side * spacing_m), stations, cell_spacing_m=spacing_m)


def station_positions_m(layout: Layout) -> np.ndarray:
    """Return the x and y of each station, in the shape (M, 2)."""
    return np.column_stack([layout.stations["x_m"], layout.stations["y_m"]])


def _as_lists(columns: Mapping[str, np.ndarray]) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in columns.items()}


def _checked_columns(kind: str, columns: Mapping[str, object], model: type[Record]) -> dict[str, np.ndarray]:
    """Return the columns as read-only arrays, if they are fields of `model`, equally long, and hold the positions."""
    for name in columns:
        require_known(f"field of {kind}", name, model.__dataclass_fields__)
    checked = {name: checked_array(name, values) for name, values in columns.items()}
    has_positions = "x_m" in checked and "y_m" in checked
    lengths = {len(values) for values in checked.values()}
    if not has_positions or len(lengths) != 1:
        raise AscError(f"a layout's {kind} need x_m and y_m, and every field must have the same length")
    return checked
