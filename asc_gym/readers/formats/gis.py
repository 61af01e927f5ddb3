"""Tables from a GeoPackage or a shapefile, which pyogrio reads."""

import dataclasses
import math
import struct
from collections.abc import Iterator

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.native import parser_for
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.features import Feature, feature_table
from asc_gym.readers.tables.table import HeaderScore, Table

KINDS = ("gpkg", "shp")

# In well-known binary (WKB), a shape starts with a byte for its byte order and four for its type. A point goes on with
# two doubles, and a multipoint with a count and then whole points.
_POINT_TYPE = 1
_MULTIPOINT_TYPE = 4
_PREFIX_BYTES = 5
_COUNT_BYTES = 4
_POINT_BYTES = 21


def layer_tables(content: Content, choice: Choice, header_score: HeaderScore) -> Iterator[Table]:
    """Yield the chosen layer, or the only layer of points, as tables of the fields that the reader knows."""
    with parser_for(content) as parser:
        point_layers = [name for name, layer in parser.parts.items() if "Point" in layer["geometry"]]
        name = choice.among("layer", list(parser.parts), fitting=point_layers)
        if content.kind == "gpkg":  # a shapefile has only one layer
            content.trail.append(f"layer {brief(name)}")
        layer = parser.parts[name]
        wanted = [field for field in layer["fields"] if header_score([field])]
        unread = tuple(field for field in layer["fields"] if field not in wanted)

        feature_count = 0
        for shapes, columns in parser.read(name, wanted):
            table = feature_table(_features(shapes, columns), layer["crs"], first_number=feature_count + 1)
            feature_count += len(shapes)
            yield dataclasses.replace(table, unread=unread)
        if feature_count == 0:
            raise AscError("the layer has no features")


def _features(shapes: list[str | None], columns: dict[str, list[object]]) -> Iterator[Feature]:
    """Yield the features of a batch, which has a shape and a value in each column for each of them."""
    for shape, *values in zip(shapes, *columns.values(), strict=True):
        properties = dict(zip(columns, values, strict=True))
        yield Feature(_points(shape), properties)


def _points(hexadecimal: str | None) -> list[tuple[float, ...]] | None:
    """Return the points of a shape in two-dimensional WKB, or None if it is another kind of shape."""
    if not hexadecimal:
        return []
    shape = bytes.fromhex(hexadecimal)
    byte_order = "<" if shape[0] else ">"
    (shape_type,) = struct.unpack_from(byte_order + "I", shape, 1)
    if shape_type == _POINT_TYPE:
        first_start = 0
    elif shape_type == _MULTIPOINT_TYPE:
        first_start = _PREFIX_BYTES + _COUNT_BYTES
    else:
        return None

    points: list[tuple[float, ...]] = []
    for start in range(first_start, len(shape), _POINT_BYTES):
        east, north = struct.unpack_from(byte_order + "2d", shape, start + _PREFIX_BYTES)
        if not math.isnan(east):  # an empty point is written as NaN
            points.append((east, north))
    return points
