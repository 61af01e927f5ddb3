"""Features of a map, whatever their format, as a table with a row per point."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from asc_gym.errors import AscError
from asc_gym.readers.tables.cells import as_cell
from asc_gym.readers.tables.table import Table
from asc_gym.scenario import limits

GEOMETRY_HEADER = ["coordinates[0]", "coordinates[1]"]


class Feature(NamedTuple):
    points: Sequence[Sequence[Any]] | None
    """Each is (east, north). Empty without a position, and None for a shape that is not points."""
    properties: Mapping[str, Any]


def feature_table(features: Iterable[Feature], crs: str | None, first_number: int = 1, noun: str = "feature") -> Table:
    numbered = list(enumerate(features, start=first_number))
    placed = [
        (number, point, feature.properties)
        for number, feature in numbered
        if feature.points is not None
        for point in feature.points or [(None, None)]
    ]
    names = property_names([properties for _, _, properties in placed])
    rows = [[as_cell(value) for value in (*point[:2], *map(own.get, names))] for _, point, own in placed]
    lines, shapes = [number for number, _, _ in placed], sum(feature.points is None for _, feature in numbered)
    return Table([*GEOMETRY_HEADER, *names], rows, lines, row_noun=noun, has_geometry=True, crs=crs, not_points=shapes)


def property_names(records: Sequence[Mapping[str, Any]]) -> list[str]:
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(records) * len(names) > 10 * limits.MAX_CELLS:
        raise AscError(f"the limit is {10 * limits.MAX_CELLS:,} property cells, which are features x property names")
    return names
