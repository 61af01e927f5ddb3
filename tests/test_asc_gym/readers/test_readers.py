import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError
from helpers import REFERENCE, python
from platforms import needs_memory_caps
from sample_files import saved

SITES = "name,lat,lon,rbs\nCafé,48.8701,2.2902,10\nGare,48.8712,2.2953,20\nPont,48.8755,2.2911,30\n"
SCHEMES = "cycles,bits,accuracy\n1000000,2500.5,0.55\n4000000,90000,0.8\n"
GAINS = "1.5e-10,2.5e-12\n3.5e-11,4.5e-13\n5.5e-12,0\n"
POINTS = [([2.2902, 48.8701], 10), ([2.2953, 48.8712], 20), ([2.2911, 48.8755], 30)]
GEOJSON = json.dumps(
    {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "geometry": {"type": "Point", "coordinates": point}, "properties": {"RBs": blocks}}
            for point, blocks in POINTS
        ],
    }
)
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda text: "\n".join(
        ",".join(f'"{cell}"'.replace(".", ",") for cell in line.split(",")) for line in text.splitlines()
    ).encode(),
    "title and blanks": lambda text: ("Survey, north\n\n" + text.replace("\n", "\n\n") + ",,\n").encode(),
    "padded": lambda text: ("sep=,\n" + text.replace(",", " , ").upper()).encode(),
    "trailing separators": lambda text: text.replace("\n", ",\n").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(file, form):
    save = SAVED_AS[form]
    assert asc_gym.load_layout(file(save(SITES))) == asc_gym.load_layout(file(SITES))
    codec = asc_gym.MeasuredApplication([1e6, 4e6], [2500.5, 9e4], [0.55, 0.8])
    assert asc_gym.load_applications(file(save(SCHEMES))) == (codec,)
    assert asc_gym.load_gains(file(save(GAINS))).tolist() == [[1.5e-10, 2.5e-12], [3.5e-11, 4.5e-13], [5.5e-12, 0]]


def test_other_forms_of_the_same_sites(file):
    pairs = "RB;geo_point_2d\n" + "".join(f"{blocks};{lat}, {lon}\n" for (lon, lat), blocks in POINTS)
    clean = asc_gym.load_layout(file(SITES))
    assert asc_gym.load_layout(file(pairs)) == asc_gym.load_layout(file(GEOJSON)) == clean
    russian = SITES.replace("lat,lon", "широта объекта,долгота объекта").replace("Café", "Центральная площадь")
    columns = {"lat": "Широта объекта", "lon": "долгота объекта"}
    assert asc_gym.load_layout(file(russian.encode("cp1251")), station_columns=columns) == clean
    assert clean.stations["resource_blocks"].tolist() == [10, 20, 30]


def test_degrees_become_metres(file):
    layout = asc_gym.load_layout(file("lat,lon\n60,10\n60.001,10\n60,10.001\n"), center=(60, 10))
    np.testing.assert_allclose(layout.stations["x_m"], [500, 500, 555.8], atol=0.1)
    np.testing.assert_allclose(layout.stations["y_m"], [500, 611.4, 500], atol=0.1)
    mercator = {"type": "MultiPoint", "coordinates": [[0, 0], [200, 0]], "crs": {"properties": {"name": "EPSG:3857"}}}
    layout = asc_gym.load_layout(file(json.dumps(mercator)), center=(0, 0))
    np.testing.assert_allclose(layout.stations["x_m"], [500, 700], atol=0.1)


def test_cropping_and_merging_are_reported(file):
    sites = file("x,y\n0,0\n0.5,0\n100,50\n900,0\n")
    layout = asc_gym.load_layout(sites, center=(0, 0), side_m=400)
    assert layout.stations["x_m"].tolist() == [200, 300]
    assert all(part in layout.notes[0] for part in ("read 4", "cropped 1", "merged 1", "kept 2"))
    assert len(asc_gym.load_layout(sites, merge_within_m=None).stations["x_m"]) == 4


def test_a_layout_is_a_distribution(file):
    devices = file("x_m,y_m,max_power_w\n10,10,0.1\n20,20,0.3\n30,30,0.5\n", "devices.csv")
    stations = file("x,y\n0,0\n100,100\n")
    first, second = (asc_gym.generate_scenario(seed, layout=asc_gym.load_layout(stations)) for seed in (0, 1))
    assert first.stations.x_m.tolist() == second.stations.x_m.tolist() == [0, 100]
    assert (first.devices.x_m != second.devices.x_m).all()
    layout = asc_gym.load_layout(stations, devices)
    subset = asc_gym.generate_scenario(0, layout=layout, n_devices=2).devices
    assert set(zip(subset.x_m, subset.max_power_w, strict=True)) < {(10, 0.1), (20, 0.3), (30, 0.5)}
    gains = asc_gym.load_gains(file(GAINS))
    np.testing.assert_array_equal(asc_gym.generate_scenario(0, layout=layout, channel_gain=gains).channel_gain, gains)
    with pytest.raises(AscError, match="2 rows and 3 columns"):
        asc_gym.generate_scenario(0, layout=layout, channel_gain=gains.T)
    with pytest.raises(AscError, match="fix it at 2"):
        asc_gym.generate_scenario(0, layout=layout, n_stations=10)


@pytest.mark.parametrize(
    ("content", "name", "unit"),
    [
        ("-100,-110\n-120,-inf\n", "a.csv", "db"),
        ("device,north,south\nA,100,110\nB,120,inf\n", "a.csv", "loss-db"),
        ("ue_id,101,102\n7,100,110\n12,120,inf\n", "a.csv", "loss-db"),
        ("-100.000\t-110.000\n-120.000\t-inf\n", "a.tsv", "db"),
        (",0,1\n0,1e-10,1e-11\n1,1e-12,0\n", "a.csv", None),
        ("# by savetxt\n1e-10 1e-11\n1e-12 0\n", "a.txt", None),
        (saved(np.save, np.asfortranarray([[1e-10, 1e-11], [1e-12, 0]])), "a.npy", None),
    ],
)
def test_forms_of_gains(file, content, name, unit):
    np.testing.assert_allclose(asc_gym.load_gains(file(content, name), unit), [[1e-10, 1e-11], [1e-12, 0]])


def test_numbered_codecs_keep_their_numbers(file):
    codecs = asc_gym.load_applications(file("app,cycles,bits,accuracy\n1,1,2,0.6\n0,1,2,0.5\n"))
    assert [codec.top_accuracy for codec in codecs] == [0.5, 0.6]


def test_several_codecs_and_percentages(file):
    text = 'app,cycles,bits,accuracy\na,"1,000,000",10,55%\nb,2e6,20,0.6\na,0,30,0.7\n'
    first, second = asc_gym.load_applications(file(text))
    assert (first.cycles.tolist(), first.accuracy.tolist(), second.bits.tolist()) == ([1e6, 0], [0.55, 0.7], [20])


@pytest.mark.parametrize(
    ("reader", "content", "complaint"),
    [
        ("layout", "", "empty"),
        ("layout", b"PK\x03\x04", "zip file is cut short"),
        ("layout", "lat,lon\n", "no rows"),
        ("layout", "a,b\n1,2\n", "no coordinates among the columns 'a', 'b'"),
        ("layout", "lat,latitude,lon\n1,2,3\n", "'lat', 'latitude'"),
        ("layout", "tx_lat,tx_lon,rx_lat,rx_lon\n1,2,3,4\n", r"could be \('tx_lon', 'tx_lat'\) or \('rx_lon',"),
        ("layout", "X,Y\n2.29,48.87\n2.30,48.88\n", "metres or degrees"),
        ("layout", "lat,lon\n48,87,2,29\n", "row 2 has 4 cells"),
        ("layout", "lat,lon\n48.87,2.29\n\n48.88,near\n", "row 4, column 'lon': 'near' is not a longitude"),
        ("layout", "lat,lon\n144.9,-37.8\n", "row 2, column 'lat': latitude"),
        ("layout", 'lat,lon,name\n1,2,"open\n3,4,b\n', "not valid CSV"),
        ("layout", "x;y\n1.234;5\n", "could be .*1234"),
        ("layout", "x,y\n" + "".join(f"{9 * i},0\n" for i in range(1001)), "limit of 1,000"),
        ("layout", '{"type": "Polygon", "coordinates": []}', "no stations: skipped 1 that are not points"),
        ("gains", "100,110\n", "unit"),
        ("gains", "ue,s1,s2\nA,,\nB,-100,-90\n", "row 2, gain 1: the cell is empty"),
        ("gains", "NA,NA\n-100,-90\n", "row 1, gain 1"),
        ("gains", "ue,s1,s2\nA,N/A,-90\nB,N/A,-80\n", "row 2, gain 1"),
        ("gains", "s1,s2\n,-90\n,-80\n", "row 2, gain 1: the cell is empty"),
        ("gains", "device,station,db\n0,0,-90\n0,1,-80\n", "list of links"),
        ("gains", "1,5E-10\n2,5E-11\n1,7E-10\n", "half of a decimal"),
        ("layout", "X,Y\n144.96,-37.81\n144.97,-37.82\n144.95,-37.8\n151.2,-33.9\n", "metres or degrees"),
        ("layout", "name,x,y,note\nA,100,200,\nB,1,200,300,\n", "row 3 has 5 cells"),
        ("layout", "x;y;version\n120,500;300;2.1\n", "could be"),
        ("layout", 'x,y\n"120,500",300\n', "could be"),
        ("applications", "app,cycles,bits,accuracy\n1,1,2,0.5\n2,1,2,0.6\n", "from 0 to 1"),
        ("gains", "A,-100\nB,-90\nTotal,-190\n", "row 3 looks like a summary"),
        ("gains", "a,b\n-100,\n-90,\n", "row 2, gain 2: the cell is empty"),
        ("gains", "-100,-110\n-100\n", "row 2 has 1 gains"),
        ("gains", "-100,n/a\n-100,-90\n", "row 1, gain 2"),
        ("gains", "-100,-90\nn/a,n/a\n", "row 2, gain 1"),
        ("applications", "cycles,bits\n1,2\n", "no column 'accuracy'"),
        ("applications", "cycles,bits,accuracy\n1,2,58\n", "row 2, column 'accuracy'"),
        ("scenario", '{"format": 1, "format": 1}', "twice"),
        ("scenario", "[" * 100_000, "nesting"),
        ("scenario", '{"format": ' + "9" * 5000 + "}", "too long"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_file_and_the_cause(file, reader, content, complaint):
    with pytest.raises(AscError, match=f"input.csv: .*{complaint}"):
        getattr(asc_gym, f"load_{reader}")(file(content))


def test_npy_files_are_checked_before_they_are_read(file):
    good = saved(np.save, np.zeros((2, 2)))
    for content, complaint in (
        (good[:-1], "truncated"),
        (saved(np.save, np.array([[{}]])), "real numbers"),
        (good.replace(b"(2, 2), }       ", b"(99999999, 2), }"), "limit is 10,000"),
    ):
        with pytest.raises(AscError, match=complaint):
            asc_gym.load_gains(file(content, "a.npy"))


@pytest.mark.slow
@needs_memory_caps
def test_oversized_input_is_refused_under_a_memory_cap(tmp_path):
    with open(tmp_path / "huge", "wb") as huge:
        huge.truncate(2**33)
    (tmp_path / "wide").write_text("[" + "[]," * 10**7 + "[]]")
    code = """
import resource, asc_gym
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
for call in ("load_scenario('huge')", "load_layout('huge')", "load_gains('huge')", "load_scenario('wide')",
             "generate_scenario(n_devices=10000, n_stations=1000, resource_blocks=275)"):
    try:
        eval("asc_gym." + call)
    except asc_gym.AscError as error:
        print(error)
"""
    assert python("-c", code, cwd=tmp_path).count("limit") == 5


JUNK = [b"", b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b".", b"e999", b"nan", b"null", b"[]", b"{}", b"9" * 400]
VALID = {
    "sites": (asc_gym.load_layout, "layout", SITES.encode()),
    "geojson": (asc_gym.load_layout, "layout", GEOJSON.encode()),
    "schemes": (asc_gym.load_applications, "applications", SCHEMES.encode()),
    "gains": (asc_gym.load_gains, "channel_gain", GAINS.encode()),
    "gains.npy": (asc_gym.load_gains, "channel_gain", saved(np.save, np.full((2, 2), 1e-10))),
    "scenario": (asc_gym.load_scenario, None, (REFERENCE / "saturated.json").read_bytes()),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VALID)
@settings(max_examples=120)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(JUNK)), min_size=1, max_size=3))
def test_mutated_files_load_or_raise_our_error(file, name, edits):
    reader, option, content = VALID[name]
    for place, length, junk in edits:
        start = int(place * len(content))
        content = content[:start] + junk + content[start + length :]
    with contextlib.suppress(AscError):
        loaded = reader(file(content, name))
        scenario = asc_gym.generate_scenario(n_devices=1, **{option: loaded}) if option else loaded
        assert np.isfinite(asc_gym.utility_table(scenario)).all()
        if option is None:
            assert scenario.channel_gain.tolist() == json.loads(content.decode(errors="replace"))["channel_gain"]


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["type", "schemes"]), inner),
    max_leaves=3,
)


@pytest.mark.parametrize("name", ["geojson", "scenario"])
@settings(max_examples=150)
@given(path=st.lists(st.integers(0, 20), min_size=1, max_size=5), value=json_values)
def test_any_json_value_in_any_place_loads_or_raises_our_error(file, name, path, value):
    reader, _, content = VALID[name]
    child = document = json.loads(content)
    for choice in path:
        if isinstance(child, dict | list):
            parent, key = child, (list(child) if isinstance(child, dict) else range(len(child)))[choice % len(child)]
            child = parent[key]
    parent[key] = value
    try:
        loaded = reader(file(json.dumps(document)))
    except AscError as error:
        assert "input.csv" in str(error)
    else:
        assert isinstance(loaded, asc_gym.Layout | asc_gym.Scenario)


def test_words_in_a_cell_do_not_replace_the_header(file):
    rows = [f"S{n},Mill Lane,\"{{'height': 20, 'lon': 6.{n}, 'lat': 49.{n}}}\"" for n in range(6)]
    with pytest.raises(AscError, match="among the columns 'site', 'street', 'place'"):
        asc_gym.load_layout(file("\n".join(["site,street,place", *rows])))


@pytest.mark.parametrize(
    ("header", "rows"),
    [("SNR (dB)", ["0,1e6,4e4,0.7", "20,1e6,2e4,0.9"]), ("weather", ["fog,1e6,2e4,0.7", "sun,1e6,2e4,0.9"])],
)
def test_a_codec_whose_accuracy_depends_on_an_ignored_column_is_refused(file, header, rows):
    with pytest.raises(AscError, match=f"seems to depend on '{header.split()[0]}"):
        asc_gym.load_applications(file("\n".join([f"{header},cycles,bits,accuracy", *rows])))


def test_a_codec_may_have_names_and_a_constant_condition(file):
    rows = ["a,small,0,1e6,2e4,0.7", "a,large,0,2e6,2e4,0.8", "b,small,9,1e6,2e4,0.9"]
    codecs = asc_gym.load_applications(file("\n".join(["codec,name,snr_db,cycles,bits,accuracy", *rows])))
    assert list(map(len, codecs)) == [2, 1]
