"""A table from KML. GDAL would choose its driver by the text, which could then name any other file or address."""

from collections.abc import Iterator
from xml.etree import ElementTree
from xml.parsers import expat

from asc_gym.errors import AscError, brief
from asc_gym.readers.formats.crs import DEGREES
from asc_gym.readers.tables.features import Feature, feature_table
from asc_gym.readers.tables.table import Table
from asc_gym.support.documents import refuse_doctype

MAX_ELEMENTS, MAX_DEPTH = 2_000_000, 32
_SHAPES = {"LineString", "LinearRing", "Polygon", "Model", "Track", "MultiTrack"}


class _Tree:
    """Built without namespaces, because many files use a prefix that they never declare."""

    def __init__(self, text: str) -> None:
        self._builder, self._depth, self._count = ElementTree.TreeBuilder(), 0, 0
        parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._builder.data, refuse_doctype
        parser.buffer_text = True
        try:
            parser.Parse(text.lstrip().encode(errors="replace"), True)
        except expat.ExpatError as error:
            raise AscError(f"not valid XML at line {error.lineno}: {expat.ErrorString(error.code)}") from None
        self.root = self._builder.close()

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth, self._count, tag = self._depth + 1, self._count + 1, name.rpartition(":")[2]
        if self._count == 1 and tag not in ("kml", "Document", "Folder"):
            hint = "; ask Overpass for [out:json]" if tag == "osm" else ""
            raise AscError(f"this XML holds <{tag[:60]}>, not <kml>{hint}")
        if self._depth > MAX_DEPTH or self._count > MAX_ELEMENTS:
            raise AscError(f"the limit is {MAX_ELEMENTS:,} elements and {MAX_DEPTH} levels in one file")
        self._builder.start(tag, attributes)

    def _end(self, name: str) -> None:
        self._depth -= 1
        self._builder.end(name.rpartition(":")[2])


def kml_table(text: str) -> Table:
    """A placemark's properties are its name, its extended data, and as `folder` the name of the one around it."""
    root = _Tree(text).root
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
