"""One walk, in the forms of well-known data sets and of spreadsheets. The values are made up."""

import datetime
import gzip

import numpy as np
import pytest

import asc_gym
from asc_gym import AscError
from asc_gym.readers.formats.crs import projected
from asc_gym.scenario.layout import Frame
from sample_files import workbook

CENTRE = (48.2082, 16.3738)
START = datetime.datetime(2020, 3, 14, 23, 59, 56, tzinfo=datetime.UTC)
WALK = [
    {
        "n": step,
        "t": (moment := START + datetime.timedelta(seconds=step)),
        "unix": int(moment.timestamp()),
        "days": moment.timestamp() / 86_400 + 25_569,
        "lat": f"{CENTRE[0] + 1e-4 * step:.6f}",
        "lon": f"{CENTRE[1] + 1.5e-4 * step:.6f}",
    }
    for step in range(8)
]
PLT = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8421376\n0\n"
GPX = (
    '<?xml version="1.0"?><gpx version="{0}" xmlns="http://www.topografix.com/GPX/1/{1}">'
    '<wpt lat="48.2" lon="16.37"><time>2020-01-01T00:00:00Z</time></wpt><trk><name>Run</name><trkseg>\n'
)
TRKPT = '<trkpt lat="{lat}" lon="{lon}"><ele>170</ele><time>\n {t:%Y-%m-%dT%X}.000Z</time></trkpt>'


def square(centre=CENTRE):
    return asc_gym.Layout(1000, {"x_m": [0], "y_m": [0]}, frame=Frame(centre_deg=centre, corner_m=(-500, -500)))


def text(header, row, walk=WALK):
    return header + "".join(row.format(**fix) + "\n" for fix in walk)


def dated(pattern, header="time"):
    return text(f"id,{header},lat,lon\n", "a,{t:" + pattern + "},{lat},{lon}")


def gpx(minor=1, point=TRKPT):
    return text(GPX.format(f"1.{minor}", minor), point) + "</trkseg></trk></gpx>"


def numbered(**columns):
    return {"columns": columns}


GEOLIFE = text(PLT, "{lat},{lon},0,492,{days:.10f},{t:%Y-%m-%d,%X}").replace("\n", "\r\n")
ROME = text("", "156;{t:%Y-%m-%d %X}.000000+00;POINT({lat} {lon})")
SERIAL = text("time,id,lat,lon\n", "{days:.10f},a,{lat},{lon}")
OF_THE_DAY = "date,time,lat,lon\n" + "".join(
    f"{f['t']:%Y-%m-%d},{f['unix'] % 86_400},{f['lat']},{f['lon']}\n" for f in WALK
)
SAME_WALK = {
    "seconds of the day": (OF_THE_DAY, numbered(date="date")),
    "a clock beside days": (dated("%Y-%m-%d,%X", "timestamp,clock"), {}),
    "a wild latitude": (GEOLIFE + "400.166667,16.3,0,0,43905,2020-03-15,00:00:09\r\n", {}),
    "a counter that restarts": (
        text("id,trajectory_id,t,lat,lon\n", "{n},1,{unix},{lat},{lon}", [*WALK, *WALK[:3]]),
        {},
    ),
    "geolife": (GEOLIFE, {}),
    "geolife by number": (GEOLIFE, numbered(lat=1, lon=2, date=6, time=7)),
    "cabs": (text("", "{lat} {lon} 0 {unix}", WALK[::-1]), numbered(lat="1", lon="2", time="4")),
    "t-drive": (text("", "1,{t:%Y-%m-%d %X},{lon},{lat}"), numbered(id="1", time="2", lon="3", lat="4")),
    "a month's name": (dated("%d %b %Y,%X", "date,time"), {}),
    "a month's name first": (dated('"%B %d, %Y %I:%M:%S %p"'), {}),
    "a zone's name": (dated("%Y-%m-%d %X UTC"), {}),
    "decimal commas": (dated('"%d.%m.%Y %X,000"'), {}),
    "dots and an offset": (dated("%d.%m.%Y %X+00:00"), {}),
    "rome, with the order": (ROME, numbered(id="1", time="2", latlon="3")),
    "well-known text": (text("time,geometry\n", "{unix},POINT ({lon} {lat})"), {}),
    "an offset": (text("time,lat,lon\n", "{t:%Y/%m/%d %X}+00,{lat},{lon}"), {}),
    "row counter": (text("id,trajectory_id,t,lat,lon\n", "{n},1,{unix},{lat},{lon}"), {}),
    "only a row counter": (text("id,t,lat,lon\n", "{n},{unix},{lat},{lon}"), {}),
    "no id, said": (text("cell_id,t,lat,lon\n", "{t:%d},{unix},{lat},{lon}"), numbered(id="none")),
    "gpx 1.0": (gpx(0), {}),
    "gpx 1.1, packed": (gzip.compress(gpx().encode(), mtime=0), {}),
    "day first": (dated("%d/%m/%Y %X"), {}),
    "month first": (dated("%m/%d/%Y %I:%M:%S %p"), {}),
    "dots": (dated("%d.%m.%Y %X"), {}),
    "year first": (dated("%Y.%m.%d %X", "date"), {}),
    "short year": (dated("%d/%m/%y %X"), {"time_format": "day-first"}),
    "date and time": (dated("%Y-%m-%d,%X", "date,time"), {}),
    "date under any header": (dated("%d.%m.%Y,%X", "Datum,time"), {}),
    "date at midnight": (dated("%Y-%m-%d 00:00:00,%X", "date,time"), {}),
    "packed date": (dated("%Y%m%d,%X", "date,time"), {}),
    "pattern": (dated("%Y%m%d,%H%M%S", "date,time"), {"time_format": "%Y%m%d %H%M%S"}),
    "days": (SERIAL, {"time_format": "days"}),
    "unit in the header": (text("at (ms),lat,lon\n", "{unix}000,{lat},{lon}"), numbered(time="at (ms)")),
    "sheet": (
        workbook(
            A=[["date", "time", "lat", "lon"], *([f["t"].date(), f["t"].time(), f["lat"], f["lon"]] for f in WALK)]
        ),
        {},
    ),
}


@pytest.mark.parametrize("name", SAME_WALK)
def test_the_same_walk(file, name):
    content, options = SAME_WALK[name]
    trace = asc_gym.load_trace(file(content, "input"), square(), **options)
    assert (trace.first_s, trace.last_s) == pytest.approx((WALK[0]["unix"], WALK[-1]["unix"]), abs=1e-3, rel=0)
    episode = asc_gym.generate_mobile_scenario(0, layout=square(), trace=trace, n_devices=2, n_slots=8)
    assert episode.present.sum(axis=0).tolist() == [8, 0]
    expected = projected(*(np.array([float(fix[axis]) for fix in WALK]) for axis in ("lon", "lat")), CENTRE) + 500
    np.testing.assert_allclose(np.c_[episode.x_m[:, 0], episode.y_m[:, 0]], expected, atol=0.01)


TWO_WALKERS = [fix | {"lat": float(fix["lat"]) + 0.003 * (fix["n"] % 2), "who": fix["n"] % 2} for fix in WALK]
REFUSED = {
    "day or month": (dated("01/03/%Y %X"), {}, "cannot be told; give --trace-time-format day-first"),
    "short year": (dated("%d/%m/%y %X"), {}, "cannot be told"),
    "both orders": (dated("%d/%m/%Y %X") + "a,03/16/2020 00:00:00,48.2,16.3", {}, "row 10.* is no time"),
    "serial dates": (SERIAL, {}, "--trace-time-format days"),
    "numbers beside a date": (OF_THE_DAY, {}, "'date' changes"),
    "packed clocks": (dated("%H%M%S"), {}, "may be hours, minutes and seconds"),
    "midnight in a pattern": (dated("%H%M%S"), {"time_format": "%H%M%S"}, "pass midnight"),
    "a short year under any header": (dated("%d.%m.%y,%X", "Tag,time"), {}, "cannot be told"),
    "a column of AM and PM": (dated("%I:%M:%S,%p", "time,half"), {}, "'half' has AM and PM"),
    "parked, with serial dates": (text("time,id,lat,lon\n", "{days:.10f},a,48.2082,16.3738"), {}, "format days"),
    "a day's number": (dated("%d,%X", "day,time"), {}, "'14 23:59:56' is no time"),
    "a word for a time": (dated("%Y-%m-%d %X") + "a,now,48.2,16.3", {}, "'now' is no time"),
    "the latitude first": (ROME, numbered(id="1", time="2"), "latlon=NAME"),
    "two dates": (dated("%Y-%m-%d,%Y-%m-%d,%X", "from,to,time"), {}, "date=NAME"),
    "an unknown id": (text("t,lat,lon,phone_id\n", "{n},{lat},{lon},{who}", TWO_WALKERS), {}, "'phone_id' may be one"),
    "a hidden id": (text("t,lat,lon,who\n", "{n},{lat},{lon},{who}", TWO_WALKERS), {}, "'who' may be one"),
    "a useless format": (SERIAL, {"time_format": "day-first"}, "no effect"),
    "an unknown format": (SERIAL, {"time_format": "iso"}, "time_format must be"),
    "a planned route": (gpx(point='<trkpt lat="{lat}" lon="{lon}"/>'), {}, "no track point with a <time>"),
    "a bad latitude": (gpx().replace('lat="48.208200"', 'lat="91"'), {}, "line 2: <trkpt> needs a number as lat"),
    "columns of gpx": (gpx(), numbered(id="1"), "no columns"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubt_names_what_settles_it(file, name):
    content, options, complaint = REFUSED[name]
    with pytest.raises(AscError, match=complaint):
        asc_gym.load_trace(file(content, "input"), square(), **options)


def test_a_point_has_the_standards_order_unless_latlon_says_otherwise(file):
    path = file("time,place\n0,POINT(30.001 30.002)\n1,POINT(30.001 30.0021)\n")
    standard = asc_gym.load_trace(path, square((30, 30)))
    assert standard == asc_gym.load_trace(path, square((30, 30)), columns={"lonlat": "place"})
    assert standard != asc_gym.load_trace(path, square((30, 30)), columns={"latlon": "place"})


def devices(trace):
    return asc_gym.generate_mobile_scenario(0, layout=square(), trace=trace, n_devices=5, n_slots=8).present.sum(axis=0)


def test_a_folder_has_a_device_in_each_file_without_ids(tmp_path):
    files = {
        "000/a.plt": GEOLIFE,
        "001/a.plt": GEOLIFE,
        "b.gpx": gpx(),
        "000/labels.txt": "x",
        "README": "x",
        "c.txt": "",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode())
    trace = asc_gym.load_trace(tmp_path, square())
    assert devices(trace).tolist() == [8, 8, 8, 0, 0]
    assert "3 files" in trace.notes[0]
    assert "left out '000/labels.txt', 'README', 'c.txt'" in trace.notes[0]
    (tmp_path / "d.txt").write_text("time,lat,lon\n1,48.2,east\n")
    with pytest.raises(AscError, match=r"d\.txt: row 2"):
        asc_gym.load_trace(tmp_path, square())


def test_ids_hold_across_a_folders_files(tmp_path):
    for name, part in {"early": WALK[:4], "late": WALK[4:]}.items():
        (tmp_path / name).write_text(text("id,t,lat,lon\n", "a,{n},{lat},{lon}", part))
    with pytest.raises(AscError, match=r"only the id 'a'.*id=NAME"):
        asc_gym.load_trace(tmp_path, square())
    assert devices(asc_gym.load_trace(tmp_path, square(), columns={"id": "id"})).tolist() == [8, 0, 0, 0, 0]
    (tmp_path / "other").write_text(text("id,t,lat,lon\n", "a,{n},48.21,{lon}"))
    with pytest.raises(AscError, match="id=none"):
        asc_gym.load_trace(tmp_path, square())
