"""Tables from JSON records, and from the features of a map: GeoJSON, Overpass, KML, GeoPackage or shapefile.

GDAL does not get to read the formats that are text, because those can name other files and addresses for it to open.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from xml.etree import ElementTree

import numpy as np
import shapely

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.archives import Content
from asc_gym.readers.formats.capped import capped, private_copy
from asc_gym.readers.formats.crs import DEGREES
from asc_gym.readers.formats.shapes import OTHER_SHAPE, with_shapes
from asc_gym.readers.formats.xml import xml_tree
from asc_gym.readers.tables.cells import BLANK, as_cell
from asc_gym.readers.tables.choice import Choice
from asc_gym.readers.tables.header import Headers
from asc_gym.readers.tables.table import Table
from asc_gym.scenario import limits

_Record = Mapping[str, object]
_Feature = tuple[object, _Record]  # a shape or None, and the properties

_GEOJSON_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection")
_KML_SHAPES = {"LineString", "LinearRing", "Polygon", "Model", "Track", "MultiTrack"}
_OTHER_THAN_NODES = ("way", "relation", "area", "count")
# The end of a string in the `repr` of a crs member, such as 'EPSG:2263', '...:EPSG:6.6:2263' or '...:OGC:1.3:CRS84'.
_CRS_NAME = re.compile(r"EPSG:[\d.]*?:?(?P<code>\d{4,6})'|CRS84'")
_MAX_CRS_CHARS = 1000


def json_table(document: object) -> Table:
    """Return the table of a parsed JSON document, whose structure tells which of three formats it has."""
    if isinstance(document, list) and document and all(isinstance(record, dict) for record in document):
        if document[0].get("type") != "Feature":
            return _table(list(map(_flattened, document)), "record")
        document = {"type": "FeatureCollection", "features": document}
    if isinstance(document, dict) and "elements" in document and "type" not in document:
        return _map_table(list(_overpass_features(document)), DEGREES, "element")
    if isinstance(document, dict) and ("type" in document or "geometry" in document):
        members = document.get("features") if document.get("type") == "FeatureCollection" else [document]
        if not isinstance(members, list) or not members:
            raise AscError("a GeoJSON FeatureCollection needs a list of at least one feature")
        return _map_table(list(map(_geojson_feature, members)), _declared_crs(document.get("crs")), "feature")
    found = list(document) if isinstance(document, dict) else document
    raise AscError(f"this JSON is not GeoJSON, an Overpass answer or a list of records; it holds {brief(found)}")


def kml_table(text: str) -> Table:
    """Return the placemarks of a KML document, with their name, their extended data and their `folder`."""
    root = xml_tree(text)
    if root.tag not in ("kml", "Document", "Folder"):
        hint = "; ask Overpass for [out:json]" if root.tag == "osm" else ""
        raise AscError(f"this XML holds <{root.tag[:60]}>, not <kml>{hint}")
    features = list(_placemarks(root, folder=None))
    if not features:
        has_links = root.find(".//NetworkLink") is not None
        raise AscError("the KML has no placemark" + "; it links to other files, which are never opened" * has_links)
    return _map_table(features, DEGREES, "placemark")


def layer_tables(content: Content, choice: Choice, headers: Headers) -> Iterator[Table]:
    """Yield the chosen layer, or the only layer of points, with the fields that the reader knows."""
    with private_copy(content) as path:
        layers = dict(capped("layers", path))
        of_points = [name for name, layer in layers.items() if "Point" in layer["geometry_type"]]
        name = choice.among("layer", list(layers), fitting=of_points)
        if content.kind == "gpkg":  # a shapefile has only one layer
            content.trail.append(f"layer {brief(name)}")
        fields = layers[name]["fields"].tolist()
        count = 0
        for shapes, columns in capped("features", path, name, *(own for own in fields if headers.score([own]))):
            cells = {fields.index(own): np.array(list(map(as_cell, values)), object) for own, values in columns.items()}
            table = Table(fields, cells, count + 1 + np.arange(len(shapes)), "feature")
            count += len(shapes)
            yield with_shapes(table, shapes, layers[name]["crs"])
        if count == 0:
            raise AscError("the layer has no features")


def _table(records: Sequence[_Record], noun: str) -> Table:
    names = list(dict.fromkeys(name for record in records for name in record))
    max_cells = 10 * limits.MAX_CELLS
    if len(records) * len(names) > max_cells:
        raise AscError(f"the limit is {max_cells:,} property cells, which are features x property names")
    rows = [[as_cell(record.get(name)) for name in names] for record in records]
    return Table.of_rows(names, list(enumerate(rows, start=1)), noun)


def _map_table(features: list[_Feature], crs: str | None, noun: str) -> Table:
    shapes, records = zip(*features, strict=True)
    return with_shapes(_table(records, noun), shapes, crs)


def _points(points: object) -> object:
    """Return the shape of a list of points, each with its east and north and perhaps a height."""
    if isinstance(points, list) and all(isinstance(point, list) and len(point) >= 2 for point in points):
        cells = [["nan" if as_cell(value) in BLANK else value for value in point[:2]] for point in points]
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            coordinates = np.array(cells, np.float64)
            if coordinates.ndim == 2 and not np.isinf(coordinates).any():
                return shapely.multipoints(coordinates)
    raise AscError(f"a point needs its longitude and latitude with decimal points, not {brief(points)}")


def _flattened(record: _Record) -> _Record:
    """Return a record whose inner objects are columns such as "location.lat", and whose points are well-known text."""
    flat: dict[str, object] = {}
    for name, value in record.items():
        if not isinstance(value, dict) or not value:
            flat[name] = value
        elif value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
            flat[name] = f"POINT ({' '.join(map(str, value['coordinates']))})"
        else:
            flat |= {f"{name}.{key}": inner for key, inner in value.items()}
    return flat


def _geojson_feature(member: object) -> _Feature:
    """Return a feature, which may also be a bare geometry."""
    if not isinstance(member, dict):
        raise AscError(f"{brief(member)} is not a GeoJSON feature")
    geometry = member.get("geometry") if "geometry" in member or member.get("type") == "Feature" else member
    properties = _as_record(member.get("properties"))
    kind = _as_record(geometry).get("type")
    coordinates = _as_record(geometry).get("coordinates")
    if kind in _GEOJSON_SHAPES:
        return OTHER_SHAPE, properties
    if geometry and kind not in ("Point", "MultiPoint"):
        raise AscError(f"a feature has no GeoJSON geometry: its type is {brief(kind)}")
    if coordinates in (None, []):
        return None, properties
    return _points([coordinates] if kind == "Point" else coordinates), properties


def _declared_crs(crs: object) -> str | None:
    """Return the system that a `crs` member names. It is from the 2008 specification, but GIS tools still write it."""
    if crs is None:
        return None
    name = _CRS_NAME.search(repr(crs)[:_MAX_CRS_CHARS])
    if name is None:
        raise AscError(f"the crs {brief(crs)} names no EPSG code")
    return f"EPSG:{name['code']}" if name["code"] else DEGREES


def _overpass_features(document: _Record) -> Iterator[_Feature]:
    """Yield each element. A way is a point if it has a centre; its corners count only if they have tags."""
    if "error" in str(document.get("remark", "")):
        raise AscError(f"Overpass did not finish this answer: {brief(document['remark'])}")
    members = document["elements"]
    if not isinstance(members, list) or not members:
        raise AscError("the Overpass answer has no elements")
    elements = list(map(_as_record, members))
    corners = {str(node) for element in elements if isinstance(nodes := element.get("nodes"), list) for node in nodes}
    for element in elements:
        tags = _as_record(element.get("tags"))
        is_site = element.get("type") not in _OTHER_THAN_NODES and (tags or str(element.get("id")) not in corners)
        place = _as_record(element.get("center")) or (element if is_site else None)
        yield OTHER_SHAPE if place is None else _points([[place.get("lon"), place.get("lat")]]), tags


def _as_record(value: object) -> _Record:
    return value if isinstance(value, dict) else {}


def _placemarks(parent: ElementTree.Element, folder: str | None) -> Iterator[_Feature]:
    """Yield the placemarks at any depth below an element, which lies in the named folder."""
    for element in parent:
        if element.tag != "Placemark":
            yield from _placemarks(element, element.findtext("name") if element.tag == "Folder" else folder)
            continue
        properties = {"name": element.findtext("name"), "folder": folder}
        properties |= {data.get("name", ""): data.findtext("value") for data in element.iter("Data")}
        properties |= {data.get("name", ""): data.text for data in element.iter("SimpleData")}
        filled = {name: value for name, value in properties.items() if value}
        texts = [point.findtext("coordinates", "").strip() for point in element.iter("Point")]
        points = [text.split(",") for text in texts if text]
        for point in points:
            if len(point) > 3:
                raise AscError(f"a point needs longitude,latitude with decimal points, not {brief(','.join(point))}")
        if points:
            yield _points([point[:2] for point in points]), filled
        else:
            yield OTHER_SHAPE if any(part.tag in _KML_SHAPES for part in element.iter()) else None, filled
