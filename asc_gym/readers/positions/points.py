"""Stations or devices from a file of any length. Only those that the filter and the crop keep are held."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.formats.archives import opened
from asc_gym.readers.formats.delimited import Headers
from asc_gym.readers.formats.sources import MAP_KINDS, tables_in
from asc_gym.readers.positions.crop import Crop
from asc_gym.readers.positions.rows import Positions
from asc_gym.readers.tables import units
from asc_gym.readers.tables.cells import BLANK, is_number
from asc_gym.readers.tables.choice import Choice, listed
from asc_gym.readers.tables.row_filter import RowFilter
from asc_gym.readers.tables.table import Row, Table
from asc_gym.readers.tables.units import Column
from asc_gym.scenario import limits
from asc_gym.support.storage import PathLike, located
from asc_gym.support.text import normal_name

_OPTIONAL = {
    "stations": {
        "resource_blocks": Column(("resourceblocks", "rbs", "rb", "prbs", "nrb", "numrbs", "blocks")),
        "interference_w": Column(("interferencew", "interference"), {"interference": units.POWER}),
    },
    "devices": {
        "application": Column(("application", "app")),
        "max_frequency_hz": Column(("maxfrequencyhz",), {"maxfrequency": units.FREQUENCY}),
        "max_power_w": Column(("maxpowerw", "powerw"), {"maxpower": units.POWER}),
        "energy_budget_j": Column(("energybudgetj", "energyj"), {"energybudget": units.ENERGY}),
        "gamma": Column(("gamma",)),
        "weight": Column(("weight",)),
    },
}
_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT")
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
_SAMPLE_POINTS = 40_000
_MAP_SIZED_M = 1e5  # a site plan's coordinates stay below this, and a national grid's seldom do


@dataclass(frozen=True)
class PointFile:
    """`columns` maps a quantity to its header, and `filter` a header to the values to keep."""

    path: PathLike
    columns: Mapping[str, str] | None = None
    filter: Mapping[str, Any] | None = None
    layer: str | None = None


@dataclass
class Points:
    """Coordinates are longitudes and latitudes if `on_earth`, and otherwise metres."""

    path: PathLike
    kept: dict[str, np.ndarray] = field(default_factory=dict)
    """`east`, `north` and the optional quantities of the points inside the crop; empty if there are too many."""
    count: int = 0
    inside: int = 0
    nearest_m: float = math.inf
    sample: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    """Evenly many of all the points, for a picture."""
    on_earth: bool = False
    used_crs: bool = False
    description: str = ""


def read_points(file: PointFile, kind: str, crs: str | None, crop: Crop | None, to_the_end: bool) -> Points:
    """`kind` is "stations" or "devices". Reading stops once too many are inside, unless it is `to_the_end`."""
    with located(file.path):
        reader, choice = _Reader(file, kind, crs, crop), Choice(file.layer, f"--{kind[:-1]}-layer")
        with opened(file.path, choice) as content:
            content.require_kind(MAP_KINDS, f"{kind} come from a table or a map")
            with tables_in(content, choice, Headers(reader.score, reader.implied_header)) as tables:
                for table in tables:
                    reader.take(table)
                    if reader.points.inside > limits.MAX_ROWS and not to_the_end:
                        break
        return reader.finish(content.trail)


class _Reader:
    def __init__(self, file: PointFile, kind: str, crs: str | None, crop: Crop | None) -> None:
        self._kind, self._crop, self._overrides = kind, crop, {k: str(v) for k, v in (file.columns or {}).items()}
        flag = f"--{kind[:-1]}-columns"
        advice = f"choose with {flag}, as in lat=NAME lon=NAME, latlon=NAME, wkt=NAME, or x=NAME y=NAME and --crs"
        self._advice, self._filter = advice, RowFilter(file.filter or {})
        aliases = {name: column.plain for name, column in _OPTIONAL[kind].items()}
        self._positions, self.points = Positions(aliases, self._overrides, advice, crs), Points(file.path)
        self._parts: list[dict[str, np.ndarray]] = []
        self._extras: dict[str, tuple[int, float]] | None = None
        self._stride, self._ignored, self._origin = 1, list[str](), list[str]()

    def score(self, cells: list[str]) -> int:
        if len(cells) > 1 or self._positions.score(cells):
            return self._positions.score(cells)
        return self._filter.names(cells[0]) or any(column.factor(cells[0]) for column in _OPTIONAL[self._kind].values())

    def implied_header(self, rows: list[Row]) -> Row | None:
        """Columns named by their numbers, or OpenCelliD's, whose exports by country have no header."""
        if numbered := self._positions.numbered_header(rows):
            return numbered
        names, cells = _OPENCELLID.split(), rows[0][1]
        is_cell = len(cells) >= len(names) and cells[0].upper() in _RADIOS and all(map(is_number, cells[1:4]))
        if is_cell and not any(cells[len(names) :]):
            self._origin.append("OpenCelliD's columns")
            return 0, names + cells[len(names) :]
        return None

    def take(self, table: Table) -> None:
        points = self.points
        table, east, north = self._positions.read(table, self._filter.apply)
        if not table.rows:
            return
        if self._extras is None:
            self._find_extras(table)
        self._add_to_sample(np.column_stack([east, north]))
        points.count, kept = points.count + len(east), np.ones(len(east), np.bool_)
        if self._crop is not None:
            distances = self._crop.distances_m(east, north, self._positions.on_earth)
            points.nearest_m = min(points.nearest_m, distances.min())
            kept &= distances <= self._crop.side_m / 2
        points.inside += int(kept.sum())
        if kept.any() and points.inside <= limits.MAX_ROWS:
            self._parts.append({"east": east[kept], "north": north[kept]} | self._extra_values(table, kept))

    def _find_extras(self, table: Table) -> None:
        """A column in another unit than ours is ignored if it has gaps, as a register's often has."""
        self._extras = {}
        for name, column in _OPTIONAL[self._kind].items():
            own = Column(self._positions.aliases[name], {} if name in self._overrides else column.stems)
            at = own.find(table, name, self._advice)
            if at is not None and (normal_name(table.header[at]) in own.plain or BLANK.isdisjoint(table.column(at))):
                self._extras[name] = at, column.factor_if_named(table.header[at])
        self._sources = self._positions.sources() | {name: table.header[at] for name, (at, _) in self._extras.items()}
        names = (*table.header[2 * table.has_geometry :], *table.unread)
        self._ignored = [name for name in names if name and name not in self._sources.values()]

    def _extra_values(self, table: Table, kept: np.ndarray) -> dict[str, np.ndarray]:
        """All rows tell the decimal mark, but a fault counts only in one that is kept."""
        values = {}
        for name, (column, factor) in (self._extras or {}).items():
            try:
                values[name] = units.converted(table, column, name, factor)[kept]
            except AscError:
                values[name] = units.converted(table.where(kept), column, name, factor)
        return values

    def _add_to_sample(self, new: np.ndarray) -> None:
        points = self.points
        points.sample = np.concatenate([points.sample, new[-points.count % self._stride :: self._stride]])
        while len(points.sample) > _SAMPLE_POINTS:
            points.sample, self._stride = points.sample[::2], 2 * self._stride

    def finish(self, trail: list[str]) -> Points:
        points, positions, removed = self.points, self._positions, self._filter.removed
        if not points.count:
            cause = ", ".join(positions.skipped()) or f"the filter keeps none; {self._filter.examples()}"
            raise AscError(f"there are no {self._kind}: {cause}")
        positions.refuse_possible_degrees(*points.sample.T)
        if positions.assumed_metres and np.abs(points.sample).max() > _MAP_SIZED_M:
            warning = "%s: x and y are taken as true metres. If they are feet or Web Mercator, give --crs"
            logging.getLogger("asc_gym").warning(warning, points.path)
        if self._parts and points.inside <= limits.MAX_ROWS:
            points.kept = {name: np.concatenate([part[name] for part in self._parts]) for name in self._parts[0]}
        points.on_earth, points.used_crs = positions.on_earth, positions.used_crs
        self._drop_placeholders()
        sources = ", ".join(f"{name} from {header!r}" for name, header in self._sources.items())
        details = [*trail, *self._origin, sources, positions.unit, self._ignored and f"ignored {listed(self._ignored)}"]
        read = f"read {points.count + removed:,} {self._kind} ({'; '.join(map(str, filter(None, details)))})"
        points.description = "; ".join([read, *positions.skipped(), *[f"filtered out {removed:,}"] * bool(removed)])
        return points

    def _drop_placeholders(self) -> None:
        """Databases write 0, 0 for an unknown place. It is one if no other point lies within a degree of it."""
        points = self.points
        if self._crop is None and points.on_earth and points.kept:
            away = np.maximum(np.abs(points.kept["east"]), np.abs(points.kept["north"]))
            if away.any() and away[away > 0].min() > 1:
                points.kept = {name: values[away > 0] for name, values in points.kept.items()}
                self._positions.unplaced += int((away == 0).sum())
                points.count = points.inside = int(np.count_nonzero(away))
                points.sample = points.sample[points.sample.any(axis=1)]
