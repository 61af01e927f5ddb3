"""A table from KML.

GDAL is not used, because it would choose its driver by the text, which could then name any other file or address.
"""

from collections.abc import Iterator
from xml.etree import ElementTree
from xml.parsers import expat

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.crs import DEGREES
from asc_gym.readers.tables.features import Feature, feature_table
from asc_gym.readers.tables.table import Table
from asc_gym.support.documents import refuse_doctype

MAX_ELEMENTS = 2_000_000
MAX_DEPTH = 32
_MAX_SHOWN_TAG_CHARS = 60
_ROOT_TAGS = ("kml", "Document", "Folder")
_OTHER_SHAPES = {"LineString", "LinearRing", "Polygon", "Model", "Track", "MultiTrack"}


def kml_table(text: str) -> Table:
    """Return the table of a KML document's placemarks.

    A placemark's properties are its name, its extended data, and as `folder` the name of the folder around it.
    """
    root = _KmlParser().parse(text)
    features = list(_features(root, folder=None))
    if features:
        return feature_table(features, DEGREES, noun="placemark")
    if root.find(".//NetworkLink") is not None:
        raise AscError("the KML has no placemark; it links to other files, which are never opened")
    raise AscError("the KML has no placemark")


class _KmlParser:
    """Builds a tree of limited size. It drops namespaces, because many files use a prefix that they never declare."""

    def __init__(self) -> None:
        self._builder = ElementTree.TreeBuilder()
        self._depth = 0
        self._element_count = 0

    def parse(self, text: str) -> ElementTree.Element:
        """Return the root element of a document."""
        parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._builder.data
        parser.StartDoctypeDeclHandler = refuse_doctype
        parser.buffer_text = True
        try:
            parser.Parse(text.lstrip().encode(errors="replace"), True)  # True: no more text follows
        except expat.ExpatError as error:
            raise AscError(f"not valid XML at line {error.lineno}: {expat.ErrorString(error.code)}") from None
        return self._builder.close()

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._element_count += 1
        _, _, tag = name.rpartition(":")
        if self._element_count == 1 and tag not in _ROOT_TAGS:
            hint = "; ask Overpass for [out:json]" if tag == "osm" else ""
            raise AscError(f"this XML holds <{tag[:_MAX_SHOWN_TAG_CHARS]}>, not <kml>{hint}")
        if self._depth > MAX_DEPTH or self._element_count > MAX_ELEMENTS:
            raise AscError(f"the limit is {MAX_ELEMENTS:,} elements and {MAX_DEPTH} levels in one file")
        self._builder.start(tag, attributes)

    def _end(self, name: str) -> None:
        self._depth -= 1
        _, _, tag = name.rpartition(":")
        self._builder.end(tag)


def _features(parent: ElementTree.Element, folder: str | None) -> Iterator[Feature]:
    """Yield the placemarks at any depth below an element, which lies in the named folder."""
    for element in parent:
        if element.tag == "Placemark":
            yield Feature(_points(element), _properties(element, folder))
        elif element.tag == "Folder":
            yield from _features(element, folder=element.findtext("name"))
        else:
            yield from _features(element, folder)


def _properties(placemark: ElementTree.Element, folder: str | None) -> dict[str, str]:
    """Return those of a placemark's properties that have a value."""
    properties = {"name": placemark.findtext("name"), "folder": folder}
    for data in placemark.iter("Data"):
        properties[data.get("name", "")] = data.findtext("value")
    for data in placemark.iter("SimpleData"):
        properties[data.get("name", "")] = data.text
    return {name: value for name, value in properties.items() if value}


def _points(placemark: ElementTree.Element) -> list[list[str]] | None:
    """Return a placemark's points as longitude, latitude and perhaps height, or None if it has only other shapes."""
    points = []
    for point in placemark.iter("Point"):
        text = point.findtext("coordinates", "").strip()
        if not text:
            continue
        coordinates = text.split(",")
        if len(coordinates) not in (2, 3):
            raise AscError(f"a point needs longitude,latitude with decimal points, not {brief(text)}")
        points.append(coordinates)
    if not points and any(part.tag in _OTHER_SHAPES for part in placemark.iter()):
        return None
    return points
