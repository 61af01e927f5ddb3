"""Fixed sites around which the generator draws everything else."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, require_known
from asc_gym.scenario.nodes import Devices, Stations
from asc_gym.scenario.quantities import checked_array, checked_number
from asc_gym.scenario.records import Record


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

    Each maps fields of `Stations` or `Devices` to values: `x_m` and `y_m`, and any others that are not to be drawn.
    `notes` says what `load_layout` read, cropped and merged.
    """

    side_m: float
    stations: dict[str, np.ndarray]
    devices: dict[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    frame: Frame = field(default_factory=Frame)

    def __post_init__(self) -> None:
        self._set("side_m", checked_number("side_m", self.side_m))
        self._set("stations", _checked_columns("stations", self.stations, Stations))
        self._set("devices", _checked_columns("devices", self.devices, Devices) if self.devices else {})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._content() == other._content()

    def _content(self) -> list[object]:
        tables = (self.stations, self.devices)
        return [self.side_m, *({name: values.tolist() for name, values in table.items()} for table in tables)]


def _checked_columns(kind: str, columns: dict[str, np.ndarray], model: type[Record]) -> dict[str, np.ndarray]:
    for name in columns:
        require_known(f"field of {kind}", name, model.__dataclass_fields__)
    checked = {name: checked_array(name, values) for name, values in columns.items()}
    if not {"x_m", "y_m"} <= set(checked) or len({len(values) for values in checked.values()}) != 1:
        raise AscError(f"a layout's {kind} need x_m and y_m, and every field must have the same length")
    return checked
