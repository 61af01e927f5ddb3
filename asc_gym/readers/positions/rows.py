"""From a file's tables to the position of each row: in degrees of WGS 84, or in metres on no map."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.readers.formats import crs as systems
from asc_gym.readers.formats.crs import could_be_degrees
from asc_gym.readers.positions import wkt
from asc_gym.readers.positions.angle_parts import PARTS, Axes
from asc_gym.readers.positions.angles import WrongAxisError
from asc_gym.readers.positions.axes import ALIASES, Aliases, find_axes, position_score, with_overrides
from asc_gym.readers.positions.axis_names import length_unit
from asc_gym.readers.positions.degree_columns import degrees_in
from asc_gym.readers.tables.cells import BLANK, is_number
from asc_gym.readers.tables.table import Row, Table
from asc_gym.readers.tables.units import LENGTH, unit_word
from asc_gym.scenario.quantities import DOMAINS
from asc_gym.support.text import normal_name

_NO_DEGREES = BLANK | {f"{sign}{'9' * count}{end}" for sign in ("", "-") for count in (3, 4, 5) for end in ("", ".0")}
_UNREAD_UNITS = ("rad", "radian", "radians", "px", "pixel", "pixels", "in", "inch", "inches")
_CRS_ADVICE = "say which with --crs: degrees, metres, feet, or a code such as EPSG:2263"


class Placed(NamedTuple):
    """The rows that have a position."""

    table: Table
    east: np.ndarray
    north: np.ndarray


class Positions:
    """Reads one file's tables in turn. The first decides the columns, and the first position the unit."""

    def __init__(self, aliases: Aliases, overrides: Mapping[str, str], advice: str, crs: str | None = None) -> None:
        """`aliases` are the reader's other quantities. `crs` is for coordinates whose system the file does not say."""
        for quantity in overrides:
            require_known("quantity", quantity, (*ALIASES, *PARTS, *aliases))
        self.aliases = with_overrides(ALIASES | aliases, overrides)
        self._known = {name for names in self.aliases.values() for name in names}
        self._overrides, self._advice, self._given_crs = overrides, advice, crs
        self.axes: Axes = {}
        self.header: list[str] = []
        self.unit, self.used_crs, self.assumed_metres = "", False, False
        self._crs: str | None = None
        self._metres_per_unit = (1.0, 1.0)
        self.unplaced = self.not_points = 0

    def score(self, cells: list[str]) -> int:
        return max(len(self._known & set(map(normal_name, cells))), position_score(cells))

    def numbered_header(self, rows: list[Row]) -> Row | None:
        """For a file without a header, if the user named every column by its number."""
        (line, first), numbers = rows[0], set(self._overrides.values())
        if not numbers or not all(map(str.isdecimal, numbers)):
            return None
        if any(self.score([cell for cell in cells if not is_number(cell)]) > 1 for _, cells in rows):
            return None  # a header in words
        header = [str(number) for number in range(1, len(first) + 1)]
        if first == header:
            raise AscError(f"row {line} could be a header or data; delete it if it is a header, or else write 1 as 1.0")
        counted = first[not first[0] :]
        is_pandas = counted == [str(number) for number in range(len(counted))]
        if numbers <= set(first) and (is_pandas or not numbers <= set(header)):
            return None  # they are its labels
        return line if is_pandas and not first[0] else 0, header

    def names_axes(self, table: Table) -> bool:
        """Whether its headers alone tell a position."""
        return table.has_geometry or (
            "wkt" not in self._overrides and bool(find_axes(table, self.aliases, self._overrides, False, self._advice))
        )

    def in_frame(self, east: np.ndarray, north: np.ndarray, centre_deg: tuple[float, float] | None) -> np.ndarray:
        """Rows of x and y in the metres of a layout, which has a `centre_deg` if its stations were in degrees."""
        self.require_unit_of(centre_deg)
        return np.column_stack([east, north]) if centre_deg is None else systems.projected(east, north, centre_deg)

    def require_unit_of(self, centre_deg: tuple[float, float] | None) -> None:
        if self.on_earth != (centre_deg is not None):
            own, theirs = ("degrees", "metres") if self.on_earth else ("metres", "degrees")
            raise AscError(
                f"its positions are in {own}, but the stations' in {theirs}; if they are not, {self._advice}"
            )

    def read(self, table: Table, select: Callable[[Table], Table] = lambda table: table) -> Placed:
        """Only the rows that `select` leaves are read."""
        if not self.axes:
            self.axes, self.header = self._find(table), table.header
        table = select(table)
        if "wkt" in self.axes:
            table = wkt.with_geometry(table, self.axes["wkt"])
        self.not_points += table.not_points
        axes = {"x": 0, "y": 1} if table.has_geometry else self.axes
        table = self._with_position(table, axes)
        if not table.rows:
            return Placed(table, np.empty(0), np.empty(0))
        if not self.unit:
            self._decide_unit(table, axes)
        return self._placed(table, axes)

    @property
    def on_earth(self) -> bool:
        return self._crs is not None

    def sources(self) -> dict[str, str]:
        return {name: self.header[column] for name, column in self.axes.items() if name != "geometry"}

    def skipped(self) -> list[str]:
        counts = {"without a position": self.unplaced, "that are not points": self.not_points}
        return [f"skipped {count:,} {what}" for what, count in counts.items() if count]

    def _find(self, table: Table) -> Axes:
        for quantity, header in self._overrides.items():
            if table.find(quantity, self.aliases[quantity], "rename all but one") is None and table.rows:
                raise AscError(f"there is no column {header!r}; the columns are {table.names()}")
        if table.has_geometry:
            if set(self._overrides) & {*ALIASES, *PARTS}:
                raise AscError("this file's coordinates come from its geometry, so no column can replace them")
            return {"geometry": 0}
        is_projected = self._given_crs is not None and systems.is_projected(self._given_crs)
        if axes := find_axes(table, self.aliases, self._overrides, is_projected, self._advice):
            return axes
        if (column := table.only("the position", wkt.wkt_columns(table), self._advice)) is not None:
            return {"wkt": column}
        if sum(map(is_number, table.header)) > 1:
            raise AscError(f"there is no header: the first row is {table.names()}; add one, or {self._advice}")
        raise AscError(f"found no coordinates among the columns {table.names()}; {self._advice}")

    def _with_position(self, table: Table, axes: Axes) -> Table:
        blank = BLANK if "x" in axes and not table.has_geometry else _NO_DEGREES
        for column in axes.values():
            if not blank.isdisjoint(cells := table.column(column)):
                table = self._only(table, np.array([cell not in blank for cell in cells]))
        return table

    def _only(self, table: Table, placed: np.ndarray) -> Table:
        self.unplaced += len(placed) - int(placed.sum())
        return table.where(placed)

    def _decide_unit(self, table: Table, axes: Axes) -> None:
        for header in (table.header[column] for column in axes.values()):
            if unit_word(header) in _UNREAD_UNITS:
                raise AscError(f"the unit of {brief(header)} is not read; convert it to degrees or metres")
        given, crs = self._given_crs, self._system(table, axes)
        units = [unit for name in "xy" if name in axes and (unit := length_unit(table.header[axes[name]]))]
        self.used_crs = crs == given
        if given and systems.is_projected(crs) and any(abs(LENGTH[u] / systems.unit_m(crs) - 1) > 0.01 for u in units):
            raise AscError(f"the header says that x and y are in {units[0]}, which is not the unit of --crs")
        if crs not in systems.LOCAL_UNITS:
            self._crs, self.unit = crs, f"in {systems.described(crs)}"
        elif units:
            self._metres_per_unit = LENGTH[units[0]], LENGTH[units[-1]]
            self.unit = f"in {units[0]}, as the header says"
        else:
            self._metres_per_unit, self.assumed_metres = (systems.unit_m(crs),) * 2, given is None
            self.unit = "assumed to be in metres" if given is None else f"in {crs}"

    def _system(self, table: Table, axes: Axes) -> str:
        """The file's own, or else the user's where that fits: it may be meant for another file."""
        given = self._given_crs
        if declared := table.crs and systems.on_earth(table.crs):
            return declared
        if table.crs and table.crs.startswith("EPSG") and given is None:
            raise AscError(f"the coordinate system {brief(table.crs)} is unknown; {_CRS_ADVICE}")
        if "x" not in axes:
            return given if given and not systems.is_projected(given) else systems.DEGREES
        if not table.has_geometry:
            return given or "metres"
        east, north = self._plane(table, axes)
        if np.abs(east).max() <= 180 and np.abs(north).max() <= 90:
            return (
                given
                if given and (given in systems.LOCAL_UNITS or not systems.is_projected(given))
                else systems.DEGREES
            )
        if given is None:
            raise AscError(f"the coordinates are not degrees, and the file does not say what they are; {_CRS_ADVICE}")
        return given

    def _plane(self, table: Table, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
        return table.numbers(axes["x"], "x", DOMAINS["x_m"]), table.numbers(axes["y"], "y", DOMAINS["y_m"])

    def _placed(self, table: Table, axes: Axes) -> Placed:
        if self._crs is None:
            east, north = self._plane(table, axes)
            return Placed(table, east * self._metres_per_unit[0], north * self._metres_per_unit[1])
        if not systems.is_projected(self._crs):
            east, north = self._degrees(table, axes)
        else:
            east, north = self._plane(table, axes)
            if not table.has_geometry:
                known = (east != 0) | (north != 0)  # 0, 0 is a database's "unknown"
                table, east, north = self._only(table, known), east[known], north[known]
        longitudes, latitudes = systems.in_degrees(east, north, self._crs)
        for row in np.flatnonzero(~np.isfinite(longitudes + latitudes))[:1].tolist():
            raise AscError(
                f"{table.row_noun} {table.lines[row]}: no place on earth is {east[row]:g}, {north[row]:g} {self.unit}"
            )
        return Placed(table, longitudes, latitudes)

    def _degrees(self, table: Table, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
        try:
            return degrees_in(table, {"lon": axes["x"], "lat": axes["y"]} if "x" in axes else axes)
        except WrongAxisError as error:
            if table.has_geometry:
                raise
            raise AscError(f"{error}; if the columns are swapped or projected, {self._advice}") from None

    def refuse_possible_degrees(self, x: np.ndarray, y: np.ndarray) -> None:
        if self.assumed_metres and "x" not in self._overrides and could_be_degrees(x, y, self.header[self.axes["x"]]):
            names = ", ".join(brief(self.header[column]) for column in self.axes.values())
            raise AscError(f"the columns {names} could be metres or degrees; {self._advice}")
