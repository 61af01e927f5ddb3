"""From a file's tables to the position of each row: in degrees of WGS 84, or in metres on no map."""

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.readers.formats.crs import LOCAL_UNITS, described, in_degrees, is_projected, projected, unit_m
from asc_gym.readers.positions import wkt
from asc_gym.readers.positions.angle_parts import PARTS, Axes
from asc_gym.readers.positions.angles import WrongAxisError
from asc_gym.readers.positions.axes import ALIASES, Aliases, find_axes, position_score, with_overrides
from asc_gym.readers.positions.axis_names import length_unit
from asc_gym.readers.positions.degree_columns import degrees_in
from asc_gym.readers.positions.systems import UNKNOWN_DEGREES, could_be_degrees, system_of, x_and_y
from asc_gym.readers.tables.cells import BLANK, is_number
from asc_gym.readers.tables.table import Row, Table
from asc_gym.readers.tables.units import LENGTH, unit_word
from asc_gym.support.text import normal_name

_BLANK_DEGREES = BLANK | {
    f"{sign}{number}{decimals}" for sign, number, decimals in itertools.product(("", "-"), UNKNOWN_DEGREES, ("", ".0"))
}
_UNREAD_UNITS = ("rad", "radian", "radians", "px", "pixel", "pixels", "in", "inch", "inches")
_UNIT_TOLERANCE = 0.01  # relative, so that a foot and a US survey foot agree
_GEOMETRY_AXES = {"x": 0, "y": 1}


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

    def numbered_header(self, rows: list[Row]) -> Row | None:
        """Return the header 1, 2, 3, ... for a file that has none, if the user named every column by its number.

        It comes with the line after which the data start. `rows` are the file's first.
        """
        wanted = set(self._overrides.values())
        if not wanted or not all(name.isdecimal() for name in wanted):
            return None
        for _, cells in rows:
            words = [cell for cell in cells if not is_number(cell)]
            if self.score(words) > 1:
                return None  # the file has a header in words

        line, first_cells = rows[0]
        header = [str(number) for number in range(1, len(first_cells) + 1)]
        if first_cells == header:
            raise AscError(f"row {line} could be a header or data; delete it if it is a header, or else write 1 as 1.0")

        # pandas labels unnamed columns 0, 1, 2, ..., after a blank cell for its index.
        has_index = first_cells[0] == ""
        labels = first_cells[1:] if has_index else first_cells
        has_pandas_labels = labels == [str(number) for number in range(len(labels))]
        wants_labels = wanted.issubset(first_cells) and (has_pandas_labels or not wanted.issubset(header))
        if wants_labels:
            return None
        if has_pandas_labels and has_index:
            return line, header
        return 0, header

    def names_axes(self, table: Table) -> bool:
        """Return whether a table's position can be found without looking for well-known text in its cells."""
        if table.has_geometry:
            return True
        if "wkt" in self._overrides:
            return False
        return bool(find_axes(table, self.aliases, self._overrides, projected=False, advice=self._advice))

    def read(self, table: Table, select: Callable[[Table], Table] = lambda table: table) -> Placed:
        """Return the rows of the next table that `select` leaves and that have a position, with their coordinates."""
        if not self.axes:
            self.axes = self._find_axes(table)
            self.header = table.header
        table = select(table)
        if "wkt" in self.axes:
            table = wkt.with_geometry(table, self.axes["wkt"])
        self.not_points += table.not_points
        axes = _GEOMETRY_AXES if table.has_geometry else self.axes
        table = self._without_blank_positions(table, axes)
        if not table.rows:
            return Placed(table, east=np.empty(0), north=np.empty(0))

        if not self.unit:
            self._decide_unit(table, axes)
        if self._earth_crs is not None:
            return self._placed_on_earth(table, axes, self._earth_crs)
        x, y = x_and_y(table, axes)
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

    def sources(self) -> dict[str, str]:
        """Return the header from which each quantity of the position is read."""
        return {quantity: self.header[column] for quantity, column in self.axes.items() if quantity != "geometry"}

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
        for quantity, header in self._overrides.items():
            column = table.find(quantity, self.aliases[quantity], advice="rename all but one")
            if column is None and table.rows:
                raise AscError(f"there is no column {header!r}; the columns are {table.names()}")
        if table.has_geometry:
            if any(quantity in ALIASES or quantity in PARTS for quantity in self._overrides):
                raise AscError("this file's coordinates come from its geometry, so no column can replace them")
            return {"geometry": 0}

        prefers_x_and_y = self._given_crs is not None and is_projected(self._given_crs)
        axes = find_axes(table, self.aliases, self._overrides, projected=prefers_x_and_y, advice=self._advice)
        if axes:
            return axes
        wkt_column = table.only("the position", wkt.wkt_columns(table), self._advice)
        if wkt_column is not None:
            return {"wkt": wkt_column}

        numbers_in_header = [name for name in table.header if is_number(name)]
        if len(numbers_in_header) > 1:
            raise AscError(f"there is no header: the first row is {table.names()}; add one, or {self._advice}")
        raise AscError(f"found no coordinates among the columns {table.names()}; {self._advice}")

    def _without_blank_positions(self, table: Table, axes: Axes) -> Table:
        may_be_degrees = table.has_geometry or "x" not in axes  # in metres, 999 is a real place
        blank = _BLANK_DEGREES if may_be_degrees else BLANK
        for column in axes.values():
            cells = table.column(column)
            if not blank.isdisjoint(cells):
                table = self._keep_placed(table, is_placed=np.array([cell not in blank for cell in cells]))
        return table

    def _keep_placed(self, table: Table, is_placed: np.ndarray) -> Table:
        """Return the rows that have a position, and count the others."""
        self.unplaced += len(is_placed) - int(is_placed.sum())
        return table.where(is_placed)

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
            if not table.has_geometry:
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
        if "x" in axes:
            axes = {"lon": axes["x"], "lat": axes["y"]}
        try:
            return degrees_in(table, axes)
        except WrongAxisError as error:
            if table.has_geometry:  # no choice of columns can help
                raise
            raise AscError(f"{error}; if the columns are swapped or projected, {self._advice}") from None


def _units_of_x_and_y(table: Table, axes: Axes) -> list[str]:
    """Return the units of length that the headers of x and y name: two, one or none."""
    units = [length_unit(table.header[axes[axis]]) for axis in ("x", "y") if axis in axes]
    return [unit for unit in units if unit is not None]


def _is_unit_of(crs: str, unit: str) -> bool:
    return abs(LENGTH[unit] / unit_m(crs) - 1) <= _UNIT_TOLERANCE
