"""Features of a map, whatever their format, as a table with a row per point."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from asc_gym.errors import AscError
from asc_gym.readers.tables.cells import as_cell
from asc_gym.readers.tables.table import Table
from asc_gym.scenario import limits

GEOMETRY_HEADER = ["coordinates[0]", "coordinates[1]"]
_NO_POSITION = (None, None)


class Feature(NamedTuple):
    """One object of a map."""

    points: Sequence[Sequence[object]] | None
    """Each point starts with east and north. Empty without a position, and None for a shape that is not points."""
    properties: Mapping[str, object]


def feature_table(features: Iterable[Feature], crs: str | None, first_number: int = 1, noun: str = "feature") -> Table:
    """Return a table with a row for each point: its east and north, then its feature's properties.

    A feature without a position gets a row with blank coordinates. Other shapes than points are only counted.
    Messages call a row by `noun` and its feature's number.
    """
    points: list[Sequence[object]] = []
    records = []
    numbers = []
    not_points = 0
    for number, feature in enumerate(features, start=first_number):
        if feature.points is None:
            not_points += 1
            continue
        for point in feature.points or [_NO_POSITION]:
            points.append(point)
            records.append(feature.properties)
            numbers.append(number)

    names = property_names(records)
    rows = []
    for point, record in zip(points, records, strict=True):
        values = (*point[:2], *map(record.get, names))
        rows.append([as_cell(value) for value in values])
    header = [*GEOMETRY_HEADER, *names]
    return Table(header, rows, lines=numbers, row_noun=noun, has_geometry=True, crs=crs, not_points=not_points)


def property_names(records: Sequence[Mapping[str, object]]) -> list[str]:
    """Return every key of the records, in the order of first appearance. Refuse too many for a table."""
    names = list(dict.fromkeys(name for record in records for name in record))
    max_cells = 10 * limits.MAX_CELLS
    if len(records) * len(names) > max_cells:
        raise AscError(f"the limit is {max_cells:,} property cells, which are features x property names")
    return names
