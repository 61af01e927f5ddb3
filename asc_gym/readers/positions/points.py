"""Stations or devices from a file of any length. Only those that the filter and the crop keep are held."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.archives import opened
from asc_gym.readers.formats.sources import MAP_KINDS, tables_in
from asc_gym.readers.positions.crop import Crop
from asc_gym.readers.positions.rows import Positions
from asc_gym.readers.tables import units
from asc_gym.readers.tables.cells import is_number
from asc_gym.readers.tables.choice import Choice, checked_columns, listed
from asc_gym.readers.tables.header import Header, Headers, Row
from asc_gym.readers.tables.names import normal_name
from asc_gym.readers.tables.row_filter import RowFilter
from asc_gym.readers.tables.table import Table
from asc_gym.readers.tables.units import Column
from asc_gym.scenario import limits
from asc_gym.support.storage import PathLike, located

_OPTIONAL_COLUMNS = {
    "stations": {
        "resource_blocks": Column(("resourceblocks", "rbs", "rb", "prbs", "nrb", "numrbs", "blocks")),
        "interference_w": Column(("interferencew", "interference"), stems={"interference": units.POWER}),
    },
    "devices": {
        "application": Column(("application", "app")),
        "max_frequency_hz": Column(("maxfrequencyhz",), stems={"maxfrequency": units.FREQUENCY}),
        "max_power_w": Column(("maxpowerw", "powerw"), stems={"maxpower": units.POWER}),
        "energy_budget_j": Column(("energybudgetj", "energyj"), stems={"energybudget": units.ENERGY}),
        "gamma": Column(("gamma",)),
        "weight": Column(("weight",)),
    },
}
_OPENCELLID_HEADER = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
_OPENCELLID_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT")
_SAMPLE_POINTS = 40_000


@dataclass(frozen=True)
class PointFile:
    """A file of stations or devices, and how to read it."""

    path: PathLike
    columns: Mapping[str, str] | None = None
    """Maps a quantity to its header."""
    filter: Mapping[str, object] | None = None
    """Maps a header to the value, or the values, of the rows to keep."""
    layer: str | None = None
    """The layer, the sheet or the file of a zip."""


@dataclass
class Points:
    """What a file of stations or devices holds. Coordinates are degrees if `on_earth`, and otherwise metres."""

    path: PathLike
    kept: dict[str, np.ndarray] = field(default_factory=dict)
    """`east`, `north` and the optional quantities of the points inside the crop; empty if there are too many."""
    count: int = 0
    """How many points passed the filter and have a position."""
    inside: int = 0
    """How many of those lie inside the crop."""
    nearest_m: float = math.inf
    """The distance from the crop's centre to the nearest point."""
    sample: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    """East and north of every n-th point, inside the crop or not, for a picture."""
    on_earth: bool = False
    used_crs: bool = False
    """Whether the user's coordinate system applied to this file."""
    description: str = ""
    """What was read and skipped, for the layout's notes."""


def read_points(file: PointFile, kind: str, crs: str | None, crop: Crop | None, to_the_end: bool) -> Points:
    """Return the points of a file. `kind` is "stations" or "devices".

    Reading stops once too many points are inside the crop, unless it is `to_the_end`.
    """
    with located(file.path):
        reader = _Reader(file, kind, crs, crop)
        choice = Choice(file.layer, flag=flag_for(kind, "layer"))
        with opened(file.path, choice) as content:
            content.require_kind(MAP_KINDS, f"{kind} come from a table or a map")
            with tables_in(content, choice, reader.headers) as tables:
                for table in tables:
                    reader.take(table)
                    if reader.has_too_many and not to_the_end:
                        break
        return reader.finish(content.trail)


def flag_for(kind: str, option: str) -> str:
    """Return the command-line flag of an option for "stations" or "devices", such as --station-layer."""
    return f"--{kind.removesuffix('s')}-{option}"


class _Extra(NamedTuple):
    """Where an optional quantity is, and the factor that converts its unit."""

    column: int
    factor: float


class _Reader:
    """Gathers the points of one file from its tables."""

    def __init__(self, file: PointFile, kind: str, crs: str | None, crop: Crop | None) -> None:
        self._kind = kind
        self._crop = crop
        self._optional = _OPTIONAL_COLUMNS[kind]
        self._overrides = checked_columns(file.columns)
        self._advice = (
            f"choose with {flag_for(kind, 'columns')}, "
            "as in lat=NAME lon=NAME, latlon=NAME, wkt=NAME, or x=NAME y=NAME and --crs"
        )
        self._filter = RowFilter(file.filter or {})
        aliases = {quantity: column.plain for quantity, column in self._optional.items()}
        self._positions = Positions(aliases, self._overrides, self._advice, crs)

        self.headers = Headers(self._score, self._implied_header)
        self._points = Points(file.path)
        self._kept_parts: list[dict[str, np.ndarray]] = []
        self._sample_stride = 1
        self._is_bare_opencellid = False

        # Decided by the first table that has points.
        self._extras: dict[str, _Extra] = {}
        self._header_by_quantity: dict[str, str] = {}
        self._ignored_headers: list[str] = []

    @property
    def has_too_many(self) -> bool:
        """Whether more points lie inside the crop than can be held."""
        return self._points.inside > limits.MAX_ROWS

    def _score(self, cells: list[str]) -> int:
        """Return how many known columns a row names.

        A single cell is a question about one column. So it also counts if it names a unit, or if the filter needs it.
        """
        score = self._positions.score(cells)
        if score > 0 or len(cells) > 1:
            return score
        name = cells[0]
        if self._filter.reads_column(name) or any(column.factor(name) for column in self._optional.values()):
            return 1
        return 0

    def _implied_header(self, rows: list[Row]) -> Header | None:
        """Return a header for a file that has none: its columns' numbers, or that of OpenCelliD's exports."""
        numbered = self._positions.numbered_header(rows)
        if numbered is not None:
            return numbered
        _, first_cells = rows[0]
        header = _opencellid_header(first_cells)
        if header is None:
            return None
        self._is_bare_opencellid = True
        return Header(0, header, is_written=False)

    def take(self, table: Table) -> None:
        """Count the points of the next table, and keep those inside the crop."""
        points = self._points
        table, east, north = self._positions.read(table, select=self._filter.apply)
        if not len(table):
            return
        if points.count == 0:
            self._choose_columns(table)
        self._add_to_sample(np.column_stack([east, north]))
        points.count += len(east)

        is_inside = np.ones(len(east), np.bool_)
        if self._crop is not None:
            distances = self._crop.distances_m(east, north, self._positions.on_earth)
            points.nearest_m = min(points.nearest_m, distances.min())
            is_inside = distances <= self._crop.side_m / 2
        points.inside += int(is_inside.sum())
        if is_inside.any() and not self.has_too_many:
            coordinates = {"east": east[is_inside], "north": north[is_inside]}
            self._kept_parts.append(coordinates | self._extra_values(table, is_inside))

    def finish(self, trail: list[str]) -> Points:
        """Return all the points, after the checks that need the whole file. `trail` says which part of it was read."""
        points = self._points
        positions = self._positions
        if points.count == 0:
            cause = ", ".join(positions.skipped()) or f"the filter keeps none; {self._filter.examples()}"
            raise AscError(f"there are no {self._kind}: {cause}")
        positions.refuse_possible_degrees(x=points.sample[:, 0], y=points.sample[:, 1])
        positions.refuse_possible_projection(x=points.sample[:, 0], y=points.sample[:, 1])

        if self._kept_parts and not self.has_too_many:
            for quantity in self._kept_parts[0]:
                points.kept[quantity] = np.concatenate([part[quantity] for part in self._kept_parts])
        points.on_earth = positions.on_earth
        points.used_crs = positions.used_crs
        if self._crop is None and points.on_earth and points.kept:
            self._drop_placeholders()
        points.description = self._description(trail)
        return points

    def _choose_columns(self, table: Table) -> None:
        """Find the columns of the optional quantities, and note which columns are read and which are ignored."""
        self._header_by_quantity = self._positions.sources()
        for quantity, usual in self._optional.items():
            column = self._optional_column(table, quantity)
            if column is not None:
                header = table.header[column]
                self._extras[quantity] = _Extra(column, usual.factor_if_named(header))
                self._header_by_quantity[quantity] = header
        read_headers = self._header_by_quantity.values()
        self._ignored_headers = [name for name in table.header if name and name not in read_headers]
        extra_columns = [extra.column for extra in self._extras.values()]
        self.headers.need_only(table, self._positions.axes.values(), [*extra_columns, *self._filter.columns_in(table)])

    def _optional_column(self, table: Table, quantity: str) -> int | None:
        """Return the column of an optional quantity, if the table has one.

        A column in another unit than ours is ignored if it has gaps, as a register's often has.
        """
        plain_names = self._positions.aliases[quantity]
        stems = {} if quantity in self._overrides else self._optional[quantity].stems
        column = Column(plain_names, stems).find(table, quantity, self._advice)
        if column is None:
            return None
        has_plain_name = normal_name(table.header[column]) in plain_names
        if has_plain_name or not table.is_blank(column).any():
            return column
        return None

    def _extra_values(self, table: Table, is_kept: np.ndarray) -> dict[str, np.ndarray]:
        """Return the optional quantities of the kept rows."""
        kept = table.where(is_kept)
        return {name: units.converted(kept, column, name, factor) for name, (column, factor) in self._extras.items()}

    def _add_to_sample(self, new_points: np.ndarray) -> None:
        """Keep every n-th point of the file, and double n whenever the sample grows too large."""
        points = self._points
        first = -points.count % self._sample_stride  # continues the pattern of the earlier tables
        points.sample = np.concatenate([points.sample, new_points[first :: self._sample_stride]])
        while len(points.sample) > _SAMPLE_POINTS:
            points.sample = points.sample[::2]
            self._sample_stride *= 2

    def _drop_placeholders(self) -> None:
        """Drop the points at 0, 0 if no other lies within a degree of it. Databases write that for an unknown place."""
        points = self._points
        degrees_from_origin = np.maximum(np.abs(points.kept["east"]), np.abs(points.kept["north"]))
        is_elsewhere = degrees_from_origin > 0
        if not is_elsewhere.any() or degrees_from_origin[is_elsewhere].min() <= 1:
            return
        points.kept = {quantity: values[is_elsewhere] for quantity, values in points.kept.items()}
        points.count = points.inside = int(is_elsewhere.sum())
        points.sample = points.sample[points.sample.any(axis=1)]
        self._positions.unplaced += len(is_elsewhere) - points.count

    def _description(self, trail: list[str]) -> str:
        """Return what was read, from which columns, and what was left out."""
        details = list(trail)
        if self._is_bare_opencellid:
            details.append("OpenCelliD's columns")
        sources = [f"{quantity} from {header!r}" for quantity, header in self._header_by_quantity.items()]
        if sources:
            details.append(", ".join(sources))
        details.append(self._positions.unit)
        if self._ignored_headers:
            details.append(f"ignored {listed(self._ignored_headers)}")

        filtered_out = self._filter.removed
        notes = [f"read {self._points.count + filtered_out:,} {self._kind} ({'; '.join(details)})"]
        notes += self._positions.skipped()
        if filtered_out:
            notes.append(f"filtered out {filtered_out:,}")
        return "; ".join(notes)


def _opencellid_header(cells: list[str]) -> list[str] | None:
    """Return OpenCelliD's header if these cells are a row of its exports by country, which have none."""
    names = _OPENCELLID_HEADER.split()
    further_cells = cells[len(names) :]
    if len(cells) < len(names) or any(further_cells):
        return None
    radio, country, network, area = cells[:4]
    if radio.upper() in _OPENCELLID_RADIOS and all(map(is_number, (country, network, area))):
        return names + further_cells
    return None
