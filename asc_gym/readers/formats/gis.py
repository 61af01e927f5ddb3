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
_POINT, _MULTIPOINT, _POINT_BYTES = 1, 4, 21


def layer_tables(content: Content, choice: Choice, header_score: HeaderScore) -> Iterator[Table]:
    with parser_for(content) as parser:
        fitting = [name for name, layer in parser.parts.items() if "Point" in layer["geometry"]]
        name = choice.among("layer", list(parser.parts), fitting)
        content.trail += [f"layer {brief(name)}"] if content.kind == "gpkg" else []
        layer, count = parser.parts[name], 0
        wanted = [field for field in layer["fields"] if header_score([field])]
        for shapes, fields in parser.read(name, wanted):
            records = (
                dict(zip(fields, values, strict=True)) for _, *values in zip(shapes, *fields.values(), strict=True)
            )
            table = feature_table(map(Feature, map(_points, shapes), records), layer["crs"], count + 1)
            count += len(shapes)
            yield dataclasses.replace(table, unread=tuple(field for field in layer["fields"] if field not in wanted))
        if not count:
            raise AscError("the layer has no features")


def _points(hexadecimal: str | None) -> list[tuple[float, ...]] | None:
    """From well-known binary in two dimensions. An empty point is written as NaN."""
    if not hexadecimal:
        return []
    shape = bytes.fromhex(hexadecimal)
    order = "<" if shape[0] else ">"
    (kind,) = struct.unpack_from(order + "I", shape, 1)
    if kind not in (_POINT, _MULTIPOINT):
        return None
    starts = range(0 if kind == _POINT else 9, len(shape), _POINT_BYTES)
    points = [struct.unpack_from(order + "2d", shape, start + 5) for start in starts]
    return [point for point in points if not math.isnan(point[0])]
