"""Any file gives a result or an AscError. FUZZ_EXAMPLES makes the search longer."""

import contextlib
import gzip
import io
import os
import struct
import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError
from helpers import python
from platforms import needs_memory_caps
from sample_files import CLEAN, geojson, kml, lines, overpass, saved, workbook, zipped

LAYOUT = asc_gym.Layout(1000, {"x_m": [0], "y_m": [0]})
ON_EARTH = asc_gym.Layout(1000, LAYOUT.stations, frame=LAYOUT.frame._replace(centre_deg=(48, 16)))
READERS = {
    "sites": asc_gym.load_layout,
    "cropped": lambda path: asc_gym.load_layout(
        path, center=(-34.6, -58.38), crs="EPSG:3857", station_filter={"rbs": 10}
    ),
    "gains": lambda path: asc_gym.load_gains(path, report=len),
    "losses": lambda path: asc_gym.load_gains(path, "loss-db", no_link="both", report=len),
    "codec": asc_gym.load_applications,
    "map": lambda path: asc_gym.load_radio_map(path, LAYOUT),
    "trace": lambda path: asc_gym.load_trace(path, LAYOUT),
    "walk": lambda path: asc_gym.load_trace(path, ON_EARTH),
    "taxi": lambda path: asc_gym.load_trace(path, ON_EARTH, columns={"id": "1", "time": "2", "latlon": "3"}),
}
SIONNA = {"path_gain": np.array([[[1e-7, 0]]]), "cell_centers": np.array([[[5, 5, 1], [900, 5, 1]]])}
SAMPLES = {
    "angles": ("sites", "lat;lon\n41°23'06\"N;2 10.4 E\nN 41:30:1,5;0021024E\n"),
    "parts": ("sites", "Lat Deg,Lat Min,Lat Sec,NS,Lon Deg,Min,Sec,EW\n41,23,6.5,N,2,10,24,E\n"),
    "pairs": ("sites", 'geo_point_2d,Interference (dBm)\n"41.38, 2.17",-100\n41°N 2°E,-90\n'),
    "wkt": ("sites", 'id,geom\n1,SRID=4326;POINT (2.1 41.3)\n2,"MULTIPOINT ((2 41), (2.1 41))"\n3,POINT EMPTY\n'),
    "projected": ("cropped", "X (m),Y (m),rbs\n-6498900,-4109700,10\n-6498800,-4109600,20\n"),
    "opencellid": ("sites", lines("", "LTE,722,7,1,2,0,{1},{0},1000,4,1,15,16,0".format)),
    "geojson": ("sites", geojson(None)),
    "overpass": (
        "sites",
        overpass({"type": "way", "nodes": [10], "center": {"lat": -34.6, "lon": -58.38}, "tags": {"rbs": 5}}),
    ),
    "records": ("codec", '[{"cycles": 1, "kbits": 2.5, "acc %": 50}]'),
    "kml": ("sites", kml()),
    "gzip": ("sites", gzip.compress(CLEAN.encode(), 0, mtime=0)),
    "zip": ("sites", zipped({zipfile.ZipInfo("a.csv"): CLEAN}, zipfile.ZIP_STORED)),
    "npz": ("gains", zipped({zipfile.ZipInfo("H.npy"): saved(np.save, np.full((2, 2), 1e-5j))}, zipfile.ZIP_STORED)),
    "labelled gains": ("gains", "# dB\nue,x,bs1,bs2\n1,5,-100,-90\n2,6,-95,-inf\n"),
    "cell ids": ("losses", "20481,20737,20738\n100,90.5,0\n95,NA,120\n"),
    "complex": ("gains", "(1e-5+2e-6j),3e-6-1e-6i\n1e-6j,0\n"),
    "units": ("codec", "app,Mcycles,Size (kB),Accuracy (%)\né,1,2,50\nb,2,3,60%\n"),
    "trace": ("trace", "time,id,x,y\n2024-05-31T08:00:00,a,1,2\n2024-05-31T08:00:01,a,300,4\n"),
    "gpx": (
        "walk",
        '<gpx><trk><trkseg><trkpt lat="48.001" lon="16.001"><time>2020-03-01T09:00:00Z</time></trkpt>'
        "</trkseg></trk></gpx>",
    ),
    "plt": ("walk", "Geolife trajectory\na\nb\nc\n0,2\n0\n48.001,16.001,0,4,39744.1,2008-10-23,02:53:04\n"),
    "dates": (
        "walk",
        "id,day,time,lat,lon\n0,15/03/2020,9:00:01 PM,48.001,16.001\n1,16/03/2020,1:00 AM,48.002,16.001\n",
    ),
    "points": (
        "taxi",
        "1;2014-02-01 00:00:00.7+01;POINT(48.001 16.001)\n1;2014-02-01 00:00:09+01;POINT(48.002 16.001)\n",
    ),
    "map table": ("map", "x,y,z,PL (dB)\n5,5,1,70\n900,5,1,NaN\n5,900,1,120.5\n"),
    "sionna": (
        "map",
        zipped(
            {zipfile.ZipInfo(f"{name}.npy"): saved(np.save, array) for name, array in SIONNA.items()},
            zipfile.ZIP_STORED,
        ),
    ),
    "sumo": ("trace", '<fcd-export><timestep time="0"><vehicle id="a" x="1" y="2"/></timestep></fcd-export>'),
}
JUNK = [*(bytes([byte]) for byte in b",;\"'\n\r\0\xff-.01 #<>()[]{}:jNSE%"), b"", b"e999", b"nan", b"inf", b"null"]
JUNK += [b"9" * 400, b"9" * 5000, b"1e308", *(text.encode() for text in ("°", "²", "İ", "٣", "\ufeff")), b"\\ud800"]
EDITS = st.tuples(st.integers(0, 999), st.sampled_from([0, 0, 1, 1, 2, 5, 20, 999]), st.sampled_from(JUNK))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_edited_files_give_a_result_or_our_error(file, name):
    reader, sample = SAMPLES[name]
    original = file(sample, "input").read_bytes()
    READERS[reader](file(original, "input"))

    @settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", 60)))
    @given(st.lists(EDITS, min_size=1, max_size=4))
    def search(edits):
        content = original
        for place, length, junk in edits:
            start = place % (len(content) + 1)
            content = content[:start] + junk + content[start + length :]
        with contextlib.suppress(AscError):
            READERS[reader](file(content, "input"))

    search()


def far_corner(column):
    """A sheet with two cells, whose reader would fill in all between them."""
    with zipfile.ZipFile(io.BytesIO(workbook(A=[[1], [2]]))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(
        parts | {sheet: parts[sheet].replace(b'"A2"', b'"%s1048576"' % column).replace(b'r="2"', b'r="1048576"')}
    )


@pytest.mark.slow
@needs_memory_caps
def test_bombs_are_refused_under_caps_on_memory_and_time(file, tmp_path):
    rows = b"lat,lon\n" + b"\n" * 2**25
    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))
    huge_npy = saved(np.save, np.zeros((2, 2))).replace(b"(2, 2), }         ", b"(99999, 999999), }")
    small_mat = saved(scipy.io.savemat, {"H": np.ones((2, 3))})
    bombs = {
        "gzip": (
            "layout",
            gzip.compress(b"lat,lon,a\n" + (b"1,2," + b"a" * 9999 + b"\n") * 2000) * 200,
            "unpacks to more",
        ),
        "zip": ("layout", zipped({"a.csv": rows}), "unpacks to more"),
        "kmz": ("layout", zipped({"doc.kml": b"<kml>" + rows}), "unpacks to more"),
        "xlsx": ("gains", zipped({"xl/workbook.xml": rows}), "unpacks to more"),
        "nested": ("layout", gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "nested deeper"),
        "bzip2": ("layout", zipped({"a.csv": CLEAN}, zipfile.ZIP_BZIP2), "another compression"),
        "entities": ("layout", f'<!DOCTYPE kml [<!ENTITY e0 "ha">{entities}]><kml>&e12;</kml>', "DOCTYPE"),
        "deep": ("layout", "<kml>" + "<a>" * 10**6, "32 levels"),
        "corner": ("gains", far_corner(b"XFD"), "limit"),
        "nearer corner": ("gains", far_corner(b"CA"), "1.5 GiB of memory"),
        "npz": ("gains", zipped({"H.npy": huge_npy}), "the limit is 10,000"),
        "mat": (
            "gains",
            small_mat.replace(struct.pack("<2i", 2, 3), struct.pack("<2i", 10**9, 10**9)),
            "limit is 10,000",
        ),
    }
    for name, (_, content, _) in bombs.items():
        file(content, name)
    code = f"""
import resource, asc_gym
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for name, reader in {[(name, bomb[0]) for name, bomb in bombs.items()]}:
    try:
        getattr(asc_gym, "load_" + reader)(name)
    except asc_gym.AscError as error:
        print(error)
"""
    for line, (name, (_, _, complaint)) in zip(
        python("-c", code, cwd=tmp_path).splitlines(), bombs.items(), strict=True
    ):
        assert complaint in line, name


@needs_memory_caps
def test_a_library_has_a_cap_of_its_own(file, monkeypatch):
    monkeypatch.setattr("asc_gym.readers.formats.capped.MAX_MEMORY_BYTES", 2**28)
    with pytest.raises(AscError, match=r"0\.25 GiB of memory"):
        asc_gym.load_gains(file(far_corner(b"J")))
