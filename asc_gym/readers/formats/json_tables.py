"""A table from GeoJSON, from an answer of OpenStreetMap's Overpass, or from a list of records."""

import re
from collections.abc import Iterator
from typing import Any

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.crs import DEGREES
from asc_gym.readers.tables.cells import as_cell
from asc_gym.readers.tables.features import Feature, feature_table, property_names
from asc_gym.readers.tables.table import Table

_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection")


def json_table(document: Any) -> Table:
    if isinstance(document, list) and document and all(isinstance(record, dict) for record in document):
        if document[0].get("type") != "Feature":
            document = list(map(_flattened, document))
            names = property_names(document)
            rows = [[as_cell(record.get(name)) for name in names] for record in document]
            return Table(names, rows, range(1, len(rows) + 1), row_noun="record")
        document = {"type": "FeatureCollection", "features": document}
    if isinstance(document, dict) and "elements" in document and "type" not in document:
        return feature_table(_overpass_features(document), DEGREES, noun="element")
    if not isinstance(document, dict) or not document.keys() & {"type", "geometry"}:
        found = brief(list(document) if isinstance(document, dict) else document)
        raise AscError(f"this JSON is not GeoJSON, an Overpass answer or a list of records; it holds {found}")
    features = document.get("features") if document.get("type") == "FeatureCollection" else [document]
    if not isinstance(features, list) or not features:
        raise AscError("a GeoJSON FeatureCollection needs a list of at least one feature")
    numbered = enumerate(features, start=1)
    return feature_table(
        (_feature(number, feature) for number, feature in numbered), _declared_crs(document.get("crs"))
    )


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """Open-data portals nest a position, as a latitude and a longitude or as a geometry."""
    flat = {}
    for name, value in record.items():
        inner = _mapping(value)
        if inner.get("type") == "Point" and isinstance(inner.get("coordinates"), list):
            flat[name] = f"POINT ({' '.join(map(as_cell, inner['coordinates']))})"
        else:
            flat |= {f"{name}.{key}": own for key, own in inner.items()} or {name: value}
    return flat


def _feature(number: int, feature: Any) -> Feature:
    if not isinstance(feature, dict):
        raise AscError(f"feature {number} is not a GeoJSON feature")
    geometry = feature.get("geometry", None if feature.get("type") == "Feature" else feature)
    return Feature(_points(number, geometry), _mapping(feature.get("properties")))


def _points(number: int, geometry: Any) -> list[Any] | None:
    if not geometry:
        return []
    kind, coordinates = _mapping(geometry).get("type"), _mapping(geometry).get("coordinates")
    if kind in _SHAPES:
        return None
    if kind not in ("Point", "MultiPoint"):
        raise AscError(f"feature {number} has no GeoJSON geometry: its type is {brief(kind)}")
    points = [coordinates] if kind == "Point" else coordinates
    if coordinates in (None, []):
        return []
    if not isinstance(points, list) or not all(isinstance(point, list) and 2 <= len(point) <= 4 for point in points):
        raise AscError(f"feature {number} needs coordinates of the form [longitude, latitude]")
    return points


def _overpass_features(document: dict[str, Any]) -> Iterator[Feature]:
    """A way counts where the query asked for its centre. Its corners are nodes too, but have no tags."""
    if "error" in str(document.get("remark", "")):
        raise AscError(f"Overpass did not finish this answer: {brief(document['remark'])}")
    if not isinstance(document["elements"], list) or not document["elements"]:
        raise AscError("the Overpass answer has no elements")
    elements = list(map(_mapping, document["elements"]))
    ways = [element["nodes"] for element in elements if isinstance(element.get("nodes"), list)]
    corners = {str(node) for nodes in ways for node in nodes}
    for element in elements:
        is_node = element.get("type") not in ("way", "relation", "area", "count")
        place = _mapping(element.get("center")) or element
        is_corner = is_node and str(element.get("id")) in corners and not element.get("tags")
        is_point = (is_node and not is_corner) or place is not element
        yield Feature([(place.get("lon"), place.get("lat"))] if is_point else None, _mapping(element.get("tags")))


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _declared_crs(crs: Any) -> str | None:
    """From the `crs` member of the 2008 specification, which GIS tools still write."""
    if crs is None:
        return None
    code = re.search(r"EPSG:[\d.]*?:?(\d{4,6})'|CRS84'", repr(crs)[:1000])
    if code is None:
        raise AscError(f"the crs {brief(crs)} names no EPSG code")
    return DEGREES if code[1] is None else f"EPSG:{code[1]}"
