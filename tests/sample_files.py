"""Small files in each format that the readers take, as bytes. The places are made up."""

import io
import json
import struct
import tempfile
import zipfile
from pathlib import Path

import numpy as np

SITES = [(-34.6037, -58.3816, 10), (-34.6011, -58.3851, 20), (-34.6058, -58.3779, 30)]
CENTER = (-34.603, -58.381)


def lines(header, row):
    return header + "".join(row(*site) + "\n" for site in SITES)


CLEAN = lines("lat,lon,rbs\n", "{},{},{}".format)


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def saved(save, *arrays, **named):
    save(buffer := io.BytesIO(), *arrays, **named)
    return buffer.getvalue()


def mat(**variables):
    import scipy.io

    return saved(scipy.io.savemat, variables, do_compression=True)


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def wkb_point(east, north):
    return struct.pack("<BI2d", 1, 1, east, north)


WKB_LINE = struct.pack("<BII4d", 1, 2, 2, 0, 0, 1, 1)


def gis_files(extension, crs="EPSG:4326", **layers):
    """By file name. Each layer is (its geometry type, WKB shapes, their RBs)."""
    from pyogrio import raw

    with tempfile.TemporaryDirectory() as folder:
        for name, (kind, shapes, blocks) in layers.items():
            fields = [np.array(blocks), np.array(["mast"] * len(blocks), object)], ["rbs", "kind"]
            options = {"layer": name, "geometry_type": kind, "crs": crs}
            raw.write(f"{folder}/sites.{extension}", np.array(shapes, object), *fields, **options)
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def point_layer(crs="EPSG:4326"):
    import pyproj

    project = pyproj.Transformer.from_crs("EPSG:4326", crs).transform
    places = [(lon, lat) if crs == "EPSG:4326" else project(lat, lon) for lat, lon, _ in SITES]
    return "Point", [wkb_point(*place) for place in places], [blocks for _, _, blocks in SITES]


def kml(extra=""):
    placemark = (
        '<Placemark><name>A</name><ExtendedData><Data name="rbs"><value>{2}</value></Data></ExtendedData>'
        "<Point><coordinates>\n{1},{0},25 </coordinates></Point></Placemark>"
    )
    start = '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder><name>LTE</name>'
    return lines(start, placemark.format) + f"</Folder>{extra}</Document></kml>"


def overpass(*extra):
    nodes = [{"type": "node", "id": rbs, "lat": lat, "lon": lon, "tags": {"rbs": str(rbs)}} for lat, lon, rbs in SITES]
    return json.dumps({"version": 0.6, "elements": [*nodes, *extra]})


def geojson(*geometries):
    points = [({"type": "Point", "coordinates": [lon, lat]}, rbs) for lat, lon, rbs in SITES]
    pairs = [*((geometry, None) for geometry in geometries), *points]
    features = [{"type": "Feature", "geometry": geometry, "properties": {"rbs": rbs}} for geometry, rbs in pairs]
    return json.dumps({"type": "FeatureCollection", "features": features})


def short_id(value):
    """Archives hold the time of their making, and pytest's workers must agree on each test's name."""
    return "file" if isinstance(value, bytes) else str(value)[:20]
