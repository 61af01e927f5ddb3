"""A table from GeoJSON, from an answer of OpenStreetMap's Overpass, or from a list of records."""

import re
from collections.abc import Iterator

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.crs import DEGREES
from asc_gym.readers.tables.cells import as_cell
from asc_gym.readers.tables.features import Feature, feature_table, property_names
from asc_gym.readers.tables.table import Table

_JsonObject = dict[str, object]

_OTHER_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection")
_OTHER_THAN_NODES = ("way", "relation", "area", "count")
_MAX_CRS_CHARS = 1000
# The end of a string in the `repr` of a crs member, such as 'EPSG:2263', '...:EPSG:6.6:2263' or '...:OGC:1.3:CRS84'.
_CRS_NAME = re.compile(r"EPSG:[\d.]*?:?(?P<code>\d{4,6})'|CRS84'")


def json_table(document: object) -> Table:
    """Return the table of a parsed JSON document, whose structure tells which of the three formats it has."""
    if isinstance(document, list) and document and all(isinstance(record, dict) for record in document):
        if document[0].get("type") == "Feature":
            return _geojson_table({"type": "FeatureCollection", "features": document})
        return _record_table(document)
    if isinstance(document, dict):
        if "type" in document:
            return _geojson_table(document)
        if "elements" in document:
            return feature_table(_overpass_features(document), DEGREES, noun="element")
        if "geometry" in document:
            return _geojson_table(document)
    found = list(document) if isinstance(document, dict) else document
    raise AscError(f"this JSON is not GeoJSON, an Overpass answer or a list of records; it holds {brief(found)}")


def _record_table(records: list[_JsonObject]) -> Table:
    flat_records = [_flattened(record) for record in records]
    names = property_names(flat_records)
    rows = [[as_cell(record.get(name)) for name in names] for record in flat_records]
    return Table(names, rows, lines=range(1, len(rows) + 1), row_noun="record")


def _flattened(record: _JsonObject) -> _JsonObject:
    """Return a record whose inner objects are columns such as "location.lat", and whose points are well-known text.

    Open-data portals nest a position in either way.
    """
    flat: _JsonObject = {}
    for name, value in record.items():
        if not isinstance(value, dict) or not value:
            flat[name] = value
        elif value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
            coordinates = " ".join(map(as_cell, value["coordinates"]))
            flat[name] = f"POINT ({coordinates})"
        else:
            for key, inner_value in value.items():
                flat[f"{name}.{key}"] = inner_value
    return flat


def _geojson_table(document: _JsonObject) -> Table:
    """Return the table of a collection of features, of one feature, or of a bare geometry."""
    is_collection = document.get("type") == "FeatureCollection"
    members = document.get("features") if is_collection else [document]
    if not isinstance(members, list) or not members:
        raise AscError("a GeoJSON FeatureCollection needs a list of at least one feature")
    crs = _declared_crs(document.get("crs"))
    features = (_geojson_feature(number, member) for number, member in enumerate(members, start=1))
    return feature_table(features, crs)


def _geojson_feature(number: int, member: object) -> Feature:
    if not isinstance(member, dict):
        raise AscError(f"feature {number} is not a GeoJSON feature")
    is_feature = "geometry" in member or member.get("type") == "Feature"
    geometry = member.get("geometry") if is_feature else member
    return Feature(_geojson_points(number, geometry), _as_object(member.get("properties")))


def _geojson_points(number: int, geometry: object) -> list[list[object]] | None:
    """Return the points of a geometry, or None if it is another kind of shape. `number` is its feature's."""
    if not geometry:
        return []
    members = _as_object(geometry)
    kind = members.get("type")
    if kind in _OTHER_SHAPES:
        return None
    if kind not in ("Point", "MultiPoint"):
        raise AscError(f"feature {number} has no GeoJSON geometry: its type is {brief(kind)}")
    coordinates = members.get("coordinates")
    if coordinates in (None, []):
        return []
    points: object = [coordinates] if kind == "Point" else coordinates
    # A point may also have a height and a measure.
    if not isinstance(points, list) or not all(isinstance(point, list) and 2 <= len(point) <= 4 for point in points):
        raise AscError(f"feature {number} needs coordinates of the form [longitude, latitude]")
    return points


def _declared_crs(crs: object) -> str | None:
    """Return the system that a `crs` member names. It is from the 2008 specification, but GIS tools still write it."""
    if crs is None:
        return None
    name = _CRS_NAME.search(repr(crs)[:_MAX_CRS_CHARS])
    if name is None:
        raise AscError(f"the crs {brief(crs)} names no EPSG code")
    if name["code"] is None:
        return DEGREES
    return f"EPSG:{name['code']}"


def _overpass_features(document: _JsonObject) -> Iterator[Feature]:
    """Yield a feature for each element of an Overpass answer.

    A way is a point if the query asked for its centre. Its corners are nodes too, but count only if they have tags.
    """
    if "error" in str(document.get("remark", "")):
        raise AscError(f"Overpass did not finish this answer: {brief(document['remark'])}")
    members = document["elements"]
    if not isinstance(members, list) or not members:
        raise AscError("the Overpass answer has no elements")
    elements = [_as_object(member) for member in members]

    corner_ids: set[str] = set()
    for element in elements:
        nodes = element.get("nodes")
        if isinstance(nodes, list):
            corner_ids.update(map(str, nodes))

    for element in elements:
        tags = _as_object(element.get("tags"))
        centre = _as_object(element.get("center"))
        is_node = element.get("type") not in _OTHER_THAN_NODES
        is_only_corner = is_node and str(element.get("id")) in corner_ids and not element.get("tags")
        if centre:
            yield Feature([(centre.get("lon"), centre.get("lat"))], tags)
        elif is_node and not is_only_corner:
            yield Feature([(element.get("lon"), element.get("lat"))], tags)
        else:
            yield Feature(points=None, properties=tags)


def _as_object(value: object) -> _JsonObject:
    """Return a JSON object as it is, and an empty one for any other value."""
    return value if isinstance(value, dict) else {}
