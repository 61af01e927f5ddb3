import gzip
import json
import sqlite3
import sys

import numpy as np
import pyproj
import pytest

import asc_gym
from asc_gym import AscError
from sample_files import (
    CENTER,
    CLEAN,
    SITES,
    WKB_LINE,
    geojson,
    gis_files,
    kml,
    lines,
    overpass,
    point_layer,
    short_id,
    workbook,
    zipped,
)


def dms(degrees):
    return int(abs(degrees)), int(abs(degrees) * 60 % 60), round(abs(degrees) * 3600 % 60, 3)


def in_parts(header, form):
    return lines(header + "\n", lambda lat, lon, rbs: form.format(*dms(lat), *dms(lon), rbs))


def projected(header, crs, form="{},{},{}"):
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    return lines(header + "\n", lambda lat, lon, rbs: form.format(*project(lon, lat), rbs))


def geopackage(**layers):
    return gis_files("gpkg", **layers)["sites.gpkg"]


ROADS = ("LineString", [WKB_LINE], [1])
WAY = {"type": "way", "id": 1, "nodes": [7]}, {"type": "node", "id": 7, "lat": -34.602, "lon": -58.38}
FORMS = {
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "zip": lambda: zipped({"README.txt": "a,b", "__MACOSX/._s.csv": "x", "data/s.csv": CLEAN, "about.txt": "lat,lon"}),
    "gzip in zip": lambda: zipped({"s.csv.gz": gzip.compress(CLEAN.encode())}),
    "xlsx": lambda: workbook(
        About=[["Sites of 2024"]], Data=[["Title"], [], [None, "Lat", "Lon", "RBs"], *([None, *s] for s in SITES)]
    ),
    "gzipped xlsx": lambda: gzip.compress(
        workbook(A=[["lat", "lon", "rbs"], *([str(v).replace(".", ",") for v in s] for s in SITES)])
    ),
    "kml": kml,
    "kml with an undeclared prefix": lambda: kml("<gx:Tour/>"),
    "kmz": lambda: zipped({"doc.kml": kml(), "files/other.kml": "<kml/>", "files/icon.png": ""}),
    "geopackage": lambda: geopackage(roads=ROADS, masts=point_layer()),
    "zipped shapefile": lambda: zipped(gis_files("shp", "EPSG:32721", sites=point_layer("EPSG:32721"))),
    "overpass": lambda: overpass(*WAY),
    "records": lambda: json.dumps([{"Latitude": lat, "Longitude": lon, "rbs": rbs} for lat, lon, rbs in SITES]),
    "wkt": lambda: lines("Standort,rbs\n", "Point Z ({1} {0} 30),{2}".format),
    "wkt with srid": lambda: projected("geom,rbs", "EPSG:3857", '"SRID=3857;MULTIPOINT(({} {}))",{}'),
    "prefix": lambda: lines("Platform,Latency,Sitelat,Sitelng,rbs\n", "a,1,{},{},{}".format),
    "prefix with spaces": lambda: lines("Sites by lat and lon\nSite Lat,Site Long,rbs\n", "{},{},{}".format),
    "suffix": lambda: lines("Latitude (decimal degrees),Longitude (decimal degrees),rbs\n", "{},{},{}".format),
    "beside x and y": lambda: lines("X,Y,lat,lon,rbs\n", "5e6,7e6,{},{},{}".format),
    "letters": lambda: lines("lat;lon;rbs\n", lambda lat, lon, rbs: f"{-lat}° S;W {-lon};{rbs}".replace(".", ",")),
    "dms": lambda: in_parts("lat,lon,rbs", "{}°{}'{}\"S,{}° {}′ {}″ W,{}"),  # noqa: RUF001
    "dms pair": lambda: in_parts("latlon;rbs", "{}° {}' {}'' S {}° {}' {}'' W;{}"),
    "parts": lambda: in_parts("Lat Deg,Lat Min,Lat Sec,Long Deg,Long Min,Long Sec,rbs", "-{},{},{},-{},{},{},{}"),
    "parts and sides": lambda: in_parts("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW,rbs", "{},{},{},S,{},{},{},W,{}"),
    "bare parts": lambda: in_parts("Latitude,Min,Sec,Dir,Longitude,Min,Sec,Dir,rbs", "{},{},{},S,{},{},{},W,{}"),
    "parts after a prefix": lambda: in_parts(
        ";".join(
            [
                *(
                    f"COR_{part}_{axis}"
                    for axis, side in (("LAT", "NS"), ("LON", "EW"))
                    for part in ("NB_DG", "NB_MN", "NB_SC", f"CD_{side}")
                ),
                "rbs",
            ]
        ),
        "{};{};{};S;{};{};{};W;{}",
    ),
    "sides": lambda: lines("lat,lat_dir,lon,lon_dir,rbs\n", lambda lat, lon, rbs: f"{-lat},S,{-lon},W,{rbs}"),
    "a sector's direction": lambda: lines("lat,lon,Dir,rbs\n", "{},{},E,{}".format),
    "sides under any name": lambda: lines("a,lat,b,lon,rbs\n", lambda lat, lon, rbs: f"Sul,{-lat},W.,{-lon},{rbs}"),
    "sides in the header": lambda: lines("Lat (°S),Lon (°W),rbs\n", lambda lat, lon, rbs: f"{-lat},{-lon},{rbs}"),
    "an optional column with gaps": lambda: lines("lat,lon,rbs,interference_dbm\n", "{},{},{},".format),
    "DD, MM, SS": lambda: in_parts("LAT_DD,LAT_MM,LAT_SS,LON_DD,LON_MM,LON_SS,rbs", "-{},{},{},-{},{},{},{}"),
    "merged headers": lambda: in_parts("rbs,Latitude,,,Longitude,,", "{6},-{0},{1},{2},-{3},{4},{5}"),
    "placeholders and a footnote": lambda: CLEAN + "-999,-999,1\nunknown,unknown,1\nSource: a register\n",
    "a pair beside a shape": lambda: lines("rbs;Geo Point;Geo Shape\n", '{2};{0},{1};"{{""a"": ""b""}}"'.format),
    "nested records": lambda: json.dumps([{"at": {"latitude": a, "longitude": o}, "rbs": r} for a, o, r in SITES]),
    "a range is no minutes": lambda: lines("lat,lon,lat_min,lat_max,dir,rbs\n", "{},{},-35,-34,120,{}".format),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_sites(load, same_sites, form):
    same_sites(load(FORMS[form]()))


def test_padding_in_a_zipped_shapefile_is_no_bomb(load, same_sites):
    parts = gis_files("shp", sites=point_layer())
    padded = parts | {"sites.dbf": parts["sites.dbf"] + b" " * 2**25, "map.png": np.random.default_rng(0).bytes(2**18)}
    same_sites(load(zipped(padded)))


@pytest.mark.slow
def test_a_shapefile_finds_its_other_parts(file, same_sites):
    parts = gis_files("shp", "EPSG:3857", sites=point_layer("EPSG:3857"))
    for name in ("sites.shp", "sites.dbf"):
        path = file(parts[name], name).with_suffix(".shp")
    with pytest.raises(AscError, match=r"does not say what they are.*--crs"):
        asc_gym.load_layout(path)
    same_sites(asc_gym.load_layout(path, center=CENTER, crs="EPSG:3857"))
    file(parts["sites.prj"], "sites.PRJ")
    assert "ignored 'kind'" in same_sites(asc_gym.load_layout(path, center=CENTER))


@pytest.mark.parametrize(
    ("content", "unplaced", "shapes"),
    [
        (lambda: CLEAN + ",,5\n-34.6,,5\nNULL,NULL,5\nNaN,n/a,\n", 4, 0),
        (lambda: FORMS["parts"]() + "-34,36,,-58,22,50,10\n", 1, 0),
        (lambda: geojson(None, {"type": "Polygon", "coordinates": []}), 1, 1),
        (lambda: kml("<Placemark/><Placemark><LineString/></Placemark>"), 1, 1),
        (lambda: overpass(*WAY), 0, 2),
        (lambda: FORMS["wkt"]() + 'POINT EMPTY,1\n,1\n"LINESTRING (0 0, 1 1)",1\n', 2, 1),
        (lambda: geopackage(all=("Unknown", [None, WKB_LINE, *point_layer()[1]], [1, 1, 10, 20, 30])), 1, 1),
    ],
)
def test_what_has_no_point_is_skipped_and_counted(load, same_sites, content, unplaced, shapes):
    note = same_sites(load(content()))
    assert (f"skipped {unplaced} without a position" in note) == bool(unplaced)
    assert (f"skipped {shapes} that are not points" in note) == bool(shapes)


def test_zero_zero_is_no_place_unless_others_are_near(file):
    assert "skipped 1 without a position" in asc_gym.load_layout(file(CLEAN + "0,0,5\n")).notes[0]
    assert len(asc_gym.load_layout(file("lat,lon\n0,0\n0.001,0\n")).stations["x_m"]) == 2


@pytest.mark.parametrize("crs", ["EPSG:3857", "+proj=utm +zone=21 +south +units=us-ft +datum=WGS84", "EPSG:4326"])
def test_a_crs_places_x_and_y(load, same_sites, file, crs):
    same_sites(layout := load(projected("POINT_X,POINT_Y,rbs", crs) + "0,0,1\n", crs=crs))
    assert asc_gym.load_trace(file(projected("x,y,time,id", crs, "{},{},{},car")), layout).samples_inside == 3
    both = load(projected("X,Y,rbs", crs), devices=file(geojson(), "devices"), crs=crs)
    assert both.devices["x_m"] == pytest.approx(both.stations["x_m"], abs=0.01)


def test_the_unit_of_x_and_y_is_said(file):
    def read(text, **options):
        layout = asc_gym.load_layout(file(text), **options)
        return round(layout.side_m, 2), layout.notes[0].split("; ")[1].removesuffix(")")

    assert read("x,y\n10.5,20.5\n80.5,60.25\n") == (70, "assumed to be in metres")
    assert read("x,y\n0,0\n1000,0\n", crs="feet") == (304.8, "in feet")
    assert read("X (ft),Y (ft)\n0,0\n1000,0\n") == (304.8, "in ft, as the header says")
    assert read("x,y\n40.125,40\n42.125,40\n", crs="metres") == (2, "in metres")
    for header in ("x,y", "X (m),Y (m)"):
        with pytest.raises(AscError, match=r"as large as a map's.*--crs"):
            read(f"{header}\n987000,212000\n988000,212000\n")
        assert read(f"{header}\n987000,212000\n988000,212000\n", crs="metres")[0] == 1000


@pytest.mark.slow
def test_a_part_is_chosen_by_its_name(load, same_sites):
    rows = [["lat", "lon", "rbs"], *SITES]
    for content in (
        zipped({"a/old.csv": CLEAN[:-25], "a/new.csv": CLEAN}),
        workbook(old=rows[:2], new=rows),
        geopackage(old=("Point", point_layer()[1][:1], [1]), new=point_layer()),
    ):
        with pytest.raises(AscError, match=r"old.*new.*--station-layer"):
            load(content)
        assert "new" in same_sites(load(content, station_layer="new"))
    with pytest.raises(AscError, match="--station-layer would have no effect"):
        load(CLEAN, station_layer="new")


def test_columns_can_be_named_by_number(load, same_sites):
    same_sites(load(lines("", "{2} {0} {1}".format), station_columns={"lat": 2, "lon": 3, "resource_blocks": 1}))


def test_units_of_optional_columns(file):
    text = "x,y,Max power (dBm),Max frequency [GHz],Battery (mJ)\n0,0,20,2.5,4\n"
    devices = asc_gym.load_layout(file(text), file(text), device_columns={"energy_budget_j": "Battery (mJ)"}).devices
    found = [devices[name][0] for name in ("max_power_w", "max_frequency_hz", "energy_budget_j")]
    assert found == pytest.approx([0.1, 2.5e9, 0.004])


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        ("X,Y\n-3.7038,40.4168\n2.1734,41.3851\n-5.9845,37.3891\n-16.25,28.46\n", {}, "metres or degrees.*--crs"),
        ("X,Y\n-74.01,40.71\n-118.24,34.05\n-87.63,41.88\n", {}, "metres or degrees.*--crs"),
        ("X,Y\n-46.6333,-23.5505\n-60.0217,-3.119\n-34.877,-8.0476\n", {}, "metres or degrees"),
        ("X,Y\n-74.006,40.713\n-118.244,34.052\n-87.63,41.878\n0,0\n-9999,-9999\n", {}, "metres or degrees"),
        ("lat_rad,lon_rad\n0.853,0.04\n", {}, "unit of 'lon_rad' is not read"),
        ("lat,a,lon,b\n48,52,2,17\n", {}, "could be minutes"),
        ("X (km),Y (km)\n500,4500\n", {"crs": "EPSG:32618"}, "not the unit of --crs"),
        ("lat,lon\n2.17E,41.38N\n", {}, "no hemisphere of a longitude; if the columns are swapped"),
        ("lat,lon\n41.38N,2.17O\n", {}, "east in German and west in French"),
        ("lat,lon\n-41.38N,2.17E\n", {}, "contradicts the minus"),
        ("lat,lon\n41°73'N,2°E\n", {}, "from 0 to 60"),
        ("Site Name,Site Lat,Site Height\nA,41.3,20\n", {}, "among the columns 'Site Name', 'Site Lat', 'Site Height'"),
        ("Survey, north\nname,a,b\nA,1,2\n", {}, "among the columns 'name', 'a', 'b'"),
        ("41.38,2.17\n41.39,2.18\n", {}, "there is no header.*number from 1"),
        (CLEAN, {"crs": "EPSG:3857"}, "--crs would have no effect"),
        ("x,y\n1,2\n", {"crs": "EPSG:1"}, "crs must be a map's"),
        ("x,y\n9e7,9e7\n", {"crs": "EPSG:32721"}, "no place on earth"),
        (CLEAN, {"station_filter": {"radio": "LTE"}}, "no column 'radio' to filter by"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "gzip file is cut short"),
        (b"\xfd7zXZ\0\0", {}, "an xz archive"),
        (b"\x80\x04cos\nsystem\n", {}, "a pickle"),
        ("\n<!DOCTYPE html><html>", {}, "a web page"),
        ('<osm version="0.6"/>', {}, r"out:json"),
        ('{"status": "error", "message": "bad token"}', {}, "not GeoJSON.*status"),
        ('{"elements": [], "remark": "runtime error: timed out"}', {}, "did not finish"),
        (b"\x93NUMPY", {}, "a NumPy array, but stations come from a table"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "cannot read this as a spreadsheet"),
    ],
    ids=short_id,
)
def test_a_refusal_names_the_true_cause(file, content, options, complaint):
    with pytest.raises(AscError, match=complaint):
        asc_gym.load_layout(file(content), **options)


def test_a_missing_extra_gives_its_command(load, monkeypatch):
    files = FORMS["xlsx"](), FORMS["geopackage"]()
    for library, content in zip(("python_calamine", "pyogrio"), files, strict=True):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(AscError, match=rf"needs {library}.*pip install '\.\[files\]'"):
            load(content)


def test_no_link_inside_a_file_is_opened(file, load, same_sites):
    other = file(kml(), "other.kml")
    link = f"<NetworkLink><Link><href>{other}</href></Link></NetworkLink>"
    virtual = f"<OGRVRTDataSource><OGRVRTLayer name='LTE'><SrcDataSource>{other}</SrcDataSource>"
    virtual += "</OGRVRTLayer></OGRVRTDataSource>"
    for content, name, complaint in (
        (f"<kml>{link}</kml>", "a.kml", "never opened"),
        (f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{other}">]><kml>&a;</kml>', "a.kml", "DOCTYPE"),
        (virtual, "a.gpkg", "not <kml>"),
        (zipped({"a.shp": virtual}), "a.zip", "not <kml>"),
    ):
        with pytest.raises(AscError, match=complaint):
            load(content, name)
    path = file(FORMS["geopackage"](), "a.gpkg")
    with sqlite3.connect(path) as database:
        database.executescript("""
            CREATE VIEW copy AS SELECT * FROM masts;
            INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('copy', 'features', 4326);
            INSERT INTO gpkg_geometry_columns VALUES ('copy', 'geom', 'POINT', 4326, 0, 0);
        """)
    database.close()
    before = path.read_bytes()
    assert "layer 'masts'" in same_sites(asc_gym.load_layout(path, center=CENTER))
    assert path.read_bytes() == before


@pytest.mark.parametrize("rows", ["0,2,3 1,410,80 2,120,650", "7,410,80 9,2,3 4,120,650", "7,410,80 1,2,3 4,120,650"])
def test_a_row_that_holds_the_columns_numbers_is_no_header(file, rows):
    path = file(rows.replace(" ", "\n"))
    assert len(asc_gym.load_layout(path, station_columns={"x": "2", "y": "3"}, crs="metres").stations["x_m"]) == 3


def test_a_first_row_that_counts_is_pandas_header_or_is_refused(file):
    options = {"station_columns": {"x": "1", "y": "2"}, "crs": "metres"}
    assert np.ptp(asc_gym.load_layout(file("0,1,2\n7,410,80\n4,120,650"), **options).stations["x_m"]) == 290
    indexed = asc_gym.load_layout(file(",0,1\n0,410,80\n1,120,650"), station_columns={"x": "2", "y": "3"}, crs="metres")
    assert len(indexed.stations["x_m"]) == 2
    with pytest.raises(asc_gym.AscError, match="row 1 could be a header or data"):
        asc_gym.load_layout(file("1,2,3\n7,410,80\n4,120,650"), **options)
