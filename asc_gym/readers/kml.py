"""A table from KML. GDAL would choose its driver by the text, which could then name any other file or address."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree

from asc_gym.errors import AscError, brief
from asc_gym.readers.crs import DEGREES
from asc_gym.readers.features import Feature, feature_table
from asc_gym.readers.tables import Table

MAX_ELEMENTS, MAX_DEPTH = 2_000_000, 32
_SHAPES = {"LineString", "LinearRing", "Polygon", "Model", "Track", "MultiTrack"}


class _Builder(ElementTree.TreeBuilder):
    """Drops namespaces, and stops at anything that could grow without bound."""

    depth = count = 0

    def doctype(self, *_: object) -> None:
        raise AscError("the XML has a DOCTYPE, which can define entities that explode or open other files")

    def start(self, tag: str, attrs: dict[str, str]) -> ElementTree.Element:
        self.depth, self.count, tag = self.depth + 1, self.count + 1, tag.rpartition("}")[2]
        if self.count == 1 and tag not in ("kml", "Document", "Folder"):
            hint = "; ask Overpass for [out:json]" if tag == "osm" else ""
            raise AscError(f"this XML holds <{tag[:60]}>, not <kml>{hint}")
        if self.depth > MAX_DEPTH or self.count > MAX_ELEMENTS:
            raise AscError(f"the limit is {MAX_ELEMENTS:,} elements and {MAX_DEPTH} levels in one file")
        return super().start(tag, attrs)

    def end(self, tag: str) -> ElementTree.Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def kml_table(text: str) -> Table:
    """A placemark's properties are its name, its extended data, and as `folder` the name of the one around it."""
    parser, text = ElementTree.XMLParser(target=_Builder()), text.lstrip()
    if re.search(r"<!(DOCTYPE|ENTITY)", text.split("<kml", 1)[0]):
        _Builder().doctype()  # an error in its handler would not stop the parser at once
    try:
        for start in range(0, len(text), 2**20):
            parser.feed(text[start : start + 2**20])
        root = parser.close()
    except (ElementTree.ParseError, UnicodeError) as error:
        raise AscError(f"not valid XML: {error}") from None
    if not (features := list(_features(root, None))):
        links = "; it links to other files, which are never opened" if root.find(".//NetworkLink") is not None else ""
        raise AscError(f"the KML has no placemark{links}")
    return feature_table(features, DEGREES, noun="placemark")


def _features(parent: ElementTree.Element, folder: str | None) -> Iterator[Feature]:
    for element in parent:
        if element.tag != "Placemark":
            yield from _features(element, element.findtext("name") if element.tag == "Folder" else folder)
            continue
        properties = {"name": element.findtext("name"), "folder": folder}
        properties |= {data.get("name", ""): data.findtext("value") for data in element.iter("Data")}
        properties |= {data.get("name", ""): data.text for data in element.iter("SimpleData")}
        texts = (point.findtext("coordinates", "").strip() for point in element.iter("Point"))
        points = [_coordinates(text) for text in texts if text]
        is_shape = not points and any(part.tag in _SHAPES for part in element.iter())
        yield Feature(None if is_shape else points, {name: value for name, value in properties.items() if value})


def _coordinates(text: str) -> list[str]:
    parts = text.split(",")
    if len(parts) not in (2, 3):
        raise AscError(f"a point needs longitude,latitude with decimal points, not {brief(text)}")
    return parts
