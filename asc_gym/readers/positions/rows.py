"""From a file's tables to the position of each row: in degrees of WGS 84, or in metres on no map."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.readers.formats import shapes
from asc_gym.readers.formats.crs import LOCAL_UNITS, described, in_degrees, is_projected, projected, unit_m
from asc_gym.readers.positions.angle_parts import PARTS, Axes
from asc_gym.readers.positions.angles import LIMITS, WrongAxisError
from asc_gym.readers.positions.axes import ALIASES, Aliases, find_axes, position_score, with_overrides
from asc_gym.readers.positions.axis_names import length_unit
from asc_gym.readers.positions.degree_columns import degrees_in
from asc_gym.readers.positions.systems import UNKNOWN_DEGREES, could_be_degrees, system_of, x_and_y
from asc_gym.readers.tables.cells import is_number
from asc_gym.readers.tables.header import Header, Row, numbered_header
from asc_gym.readers.tables.names import normal_name
from asc_gym.readers.tables.table import Table
from asc_gym.readers.tables.units import LENGTH, unit_word

_UNREAD_UNITS = ("rad", "radian", "radians", "px", "pixel", "pixels", "in", "inch", "inches")
_UNIT_TOLERANCE = 0.01  # relative, so that a foot and a US survey foot agree
_MAP_SIZED_M = 1e5  # a site plan's coordinates stay below this, and a national grid's seldom do


class Placed(NamedTuple):
    """The rows that have a position, and their coordinates."""

    table: Table
    east: np.ndarray
    north: np.ndarray


class Positions:
    """Reads the positions in one file's tables, in turn.

    The first table decides the columns, and the first that has a position decides the unit.
    """

    def __init__(self, aliases: Aliases, overrides: Mapping[str, str], advice: str, crs: str | None = None) -> None:
        """`aliases` are the reader's other quantities, and `overrides` the headers that the user gave to any quantity.

        `advice` ends messages about columns. `crs` is for coordinates whose system the file does not say.
        """
        for quantity in overrides:
            require_known("quantity", quantity, (*ALIASES, *PARTS, *aliases))
        self.aliases = with_overrides(ALIASES | aliases, overrides)
        self._known_names = {name for names in self.aliases.values() for name in names}
        self._overrides = overrides
        self._advice = advice
        self._given_crs = crs

        # Decided by the first table.
        self.axes: Axes = {}
        self.header: list[str] = []

        # Decided by the first position.
        self.unit = ""  # for notes, such as "in degrees"
        self.used_crs = False  # whether the user's system applies
        self.assumed_metres = False
        self._earth_crs: str | None = None  # None for a plan that lies on no map
        self._metres_per_x = 1.0
        self._metres_per_y = 1.0

        # The rows that were skipped.
        self.unplaced = 0
        self.not_points = 0

    @property
    def on_earth(self) -> bool:
        """Whether the positions are longitudes and latitudes, and not metres."""
        return self._earth_crs is not None

    def score(self, cells: list[str]) -> int:
        """Return how many known columns a row names, if it is taken as a header."""
        known = self._known_names.intersection(map(normal_name, cells))
        return max(len(known), position_score(cells))

    def numbered_header(self, rows: list[Row]) -> Header | None:
        """Return the header 1, 2, 3, ... for a file that has none, if the user named every column by its number."""
        return numbered_header(rows, self._overrides.values(), self.score)

    def read(self, table: Table, select: Callable[[Table], Table] = lambda table: table) -> Placed:
        """Return the rows of the next table that `select` leaves and that have a position, with their coordinates."""
        if not self.header:
            self.axes = self._find_axes(table)
            self.header = table.header
        table = select(table)
        if "wkt" in self.axes:
            table = shapes.with_wkt(table, self.axes["wkt"])
        self.not_points += table.not_points
        table = self._keep_placed(table, self._has_position(table))
        if not len(table):
            return Placed(table, east=np.empty(0), north=np.empty(0))

        if not self.unit:
            self._decide_unit(table, self.axes)
        if self._earth_crs is not None:
            return self._placed_on_earth(table, self.axes, self._earth_crs)
        x, y = x_and_y(table, self.axes)
        return Placed(table, east=x * self._metres_per_x, north=y * self._metres_per_y)

    def in_frame(self, east: np.ndarray, north: np.ndarray, centre_deg: tuple[float, float] | None) -> np.ndarray:
        """Return positions in the metres of a layout, with shape (points, 2).

        The layout has a `centre_deg` if its stations were in degrees.
        """
        self.require_unit_of(centre_deg)
        if centre_deg is None:
            return np.column_stack([east, north])
        return projected(east, north, centre_deg)

    def require_unit_of(self, centre_deg: tuple[float, float] | None) -> None:
        """Refuse positions in metres for a layout that has a `centre_deg`, and in degrees for one that has none."""
        own_unit = "degrees" if self.on_earth else "metres"
        stations_unit = "metres" if centre_deg is None else "degrees"
        if own_unit != stations_unit:
            raise AscError(
                f"its positions are in {own_unit}, but the stations' in {stations_unit}; "
                f"if they are not, {self._advice}"
            )

    def refuse_possible_degrees(self, x: np.ndarray, y: np.ndarray) -> None:
        """Refuse coordinates that look like degrees, if nothing but their headers x and y made them metres."""
        if not self.assumed_metres or "x" in self._overrides:
            return
        if could_be_degrees(x, y, x_header=self.header[self.axes["x"]]):
            names = ", ".join(brief(self.header[column]) for column in self.axes.values())
            raise AscError(f"the columns {names} could be metres or degrees; {self._advice}")

    def refuse_possible_projection(self, x: np.ndarray, y: np.ndarray) -> None:
        """Refuse coordinates of a map's size without a system. A map's metres need not be true ones."""
        if not self.on_earth and self._given_crs is None and max(np.abs(x).max(), np.abs(y).max()) > _MAP_SIZED_M:
            raise AscError(
                "x and y are as large as a map's, and nothing tells Web Mercator or feet from true metres; "
                "give crs (--crs): a code such as EPSG:3857, or metres or feet"
            )

    def sources(self) -> dict[str, str]:
        """Return the header from which each quantity of the position is read."""
        return {quantity: self.header[column] for quantity, column in self.axes.items()}

    def skipped(self) -> list[str]:
        """Return a note on each kind of row that has been skipped."""
        notes = []
        if self.unplaced:
            notes.append(f"skipped {self.unplaced:,} without a position")
        if self.not_points:
            notes.append(f"skipped {self.not_points:,} that are not points")
        return notes

    def _find_axes(self, table: Table) -> Axes:
        """Return where the position is: in the file's geometry, under known headers, or in well-known text."""
        for header in self._overrides.values():
            table.named(header)
        if table.points is not None:
            if any(quantity in ALIASES or quantity in PARTS for quantity in self._overrides):
                raise AscError("this file's coordinates come from its geometry, so no column can replace them")
            return {}

        prefers_x_and_y = self._given_crs is not None and is_projected(self._given_crs)
        axes = find_axes(table, self.aliases, self._overrides, projected=prefers_x_and_y, advice=self._advice)
        if axes:
            return axes
        wkt_column = table.only("the position", shapes.wkt_columns(table), self._advice)
        if wkt_column is not None:
            return {"wkt": wkt_column}

        numbers_in_header = [name for name in table.header if is_number(name)]
        if len(numbers_in_header) > 1:
            raise AscError(
                f"there is no header: the first row is {table.names()}; add one, or {self._advice}, "
                "where each NAME is a column's number from 1"
            )
        raise AscError(f"found no coordinates among the columns {table.names()}; {self._advice}")

    def _has_position(self, table: Table) -> np.ndarray:
        if table.points is not None:
            return (np.isfinite(table.points) & ~np.isin(np.abs(table.points), UNKNOWN_DEGREES)).all(axis=1)
        placeholders = () if "x" in self.axes else UNKNOWN_DEGREES  # in metres, 999 is a real place
        return ~np.logical_or.reduce([table.is_blank(column, placeholders) for column in self.axes.values()])

    def _keep_placed(self, table: Table, is_placed: np.ndarray) -> Table:
        """Return the rows that have a position, and count the others."""
        self.unplaced += len(is_placed) - int(is_placed.sum())
        return table if is_placed.all() else table.where(is_placed)

    def _decide_unit(self, table: Table, axes: Axes) -> None:
        """Settle the coordinate system, and for a plan the length of its units."""
        for column in axes.values():
            header = table.header[column]
            if unit_word(header) in _UNREAD_UNITS:
                raise AscError(f"the unit of {brief(header)} is not read; convert it to degrees or metres")
        crs = system_of(table, axes, self._given_crs)
        self.used_crs = crs == self._given_crs
        header_units = _units_of_x_and_y(table, axes)
        if self._given_crs and is_projected(crs) and not all(_is_unit_of(crs, unit) for unit in header_units):
            raise AscError(f"the header says that x and y are in {header_units[0]}, which is not the unit of --crs")

        if crs not in LOCAL_UNITS:
            self._earth_crs = crs
            self.unit = f"in {described(crs)}"
        elif header_units:  # if only one header names a unit, it holds for both
            self._metres_per_x = LENGTH[header_units[0]]
            self._metres_per_y = LENGTH[header_units[-1]]
            self.unit = f"in {header_units[0]}, as the header says"
        elif self._given_crs is None:
            self.assumed_metres = True
            self.unit = "assumed to be in metres"
        else:
            self._metres_per_x = self._metres_per_y = unit_m(crs)
            self.unit = f"in {crs}"

    def _placed_on_earth(self, table: Table, axes: Axes, crs: str) -> Placed:
        """Return the rows with their positions converted from `crs` to the longitudes and latitudes of WGS 84."""
        if is_projected(crs):
            east, north = x_and_y(table, axes)
            if table.points is None:
                is_known = (east != 0) | (north != 0)  # 0, 0 is a database's "unknown"
                table = self._keep_placed(table, is_known)
                east = east[is_known]
                north = north[is_known]
        else:
            east, north = self._degrees(table, axes)

        longitudes, latitudes = in_degrees(east, north, crs)
        bad_rows = np.flatnonzero(~np.isfinite(longitudes + latitudes))
        if len(bad_rows):
            row = int(bad_rows[0])
            raise AscError(
                f"{table.row_noun} {table.lines[row]}: no place on earth is {east[row]:g}, {north[row]:g} {self.unit}"
            )
        return Placed(table, longitudes, latitudes)

    def _degrees(self, table: Table, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
        """Return the longitudes and latitudes as the file has them."""
        if table.points is not None:
            for row in np.flatnonzero((np.abs(table.points) > (LIMITS["lon"], LIMITS["lat"])).any(axis=1))[:1]:
                place = f"{table.row_noun} {table.lines[row]}"
                raise AscError(f"{place}: {table.points[row].tolist()} is no longitude and latitude")
            return x_and_y(table, axes)
        if "x" in axes:
            axes = {"lon": axes["x"], "lat": axes["y"]}
        try:
            return degrees_in(table, axes)
        except WrongAxisError as error:
            raise AscError(f"{error}; if the columns are swapped or projected, {self._advice}") from None


def _units_of_x_and_y(table: Table, axes: Axes) -> list[str]:
    """Return the units of length that the headers of x and y name: two, one or none."""
    units = [length_unit(table.header[axes[axis]]) for axis in ("x", "y") if axis in axes]
    return [unit for unit in units if unit is not None]


def _is_unit_of(crs: str, unit: str) -> bool:
    return abs(LENGTH[unit] / unit_m(crs) - 1) <= _UNIT_TOLERANCE
