"""One device is never read as several, nor several as one, nor several days as one."""

import datetime

import numpy as np
import pytest

import asc_gym
from asc_gym import AscError
from sample_files import workbook

LAYOUT = asc_gym.Layout(1000, {"x_m": [200, 800], "y_m": [500, 500]})
ONE_DAY = {"date": "none"}


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


def present(trace, n_slots):
    """A row for each slot, and a column for each device that appears."""
    window = trace.window(np.random.default_rng(0), "test", n_slots, 1.0, 50).present
    return window[:, window.any(axis=0)]


@pytest.mark.parametrize("header", ["Node", "node_id", "cell_id"])
@pytest.mark.parametrize("cells", [(4410, 4523, 4688), (7, 9, 7, 9, 7, 9)])
def test_a_serving_station_is_not_taken_for_the_device(file, header, cells):
    rows = [f"{t},{200 + 10 * t},500,{cells[t * len(cells) // 60]}" for t in range(60)]
    path = file(lines(f"time,x,y,{header}", rows))
    with pytest.raises(AscError, match=f"'{header}' may be one.*id=none"):
        asc_gym.load_trace(path, LAYOUT)
    assert present(asc_gym.load_trace(path, LAYOUT, columns={"id": "none"}), 60).shape == (60, 1)
    assert present(asc_gym.load_trace(path, LAYOUT, columns={"id": header}), 60).shape == (60, len(set(cells)))


def test_a_node_beside_another_id_is_asked_about(file):
    rows = [
        f"{t},{200 + 10 * t},{y},{y + (t + y) // 40 % 2 * 7 if t % 50 else 1},{y}" for t in range(60) for y in (9, 900)
    ]
    with pytest.raises(AscError, match="any of the columns 'Node', 'IMEI'"):
        asc_gym.load_trace(file(lines("time,x,y,Node,IMEI", rows)), LAYOUT)


def test_devices_that_follow_each_other_are_not_asked_about(file):
    rows = [f"{t},{200 + 10 * (t % 20)},500,{t // 20}" for t in range(60)]
    assert present(asc_gym.load_trace(file(lines("time,x,y,device", rows)), LAYOUT), 60).shape == (60, 3)


@pytest.mark.parametrize(
    ("columns", "car", "person"),
    [("vehicle_type;vehicle_lane", "bus;A_1", "walker;"), ("vehicle_type;vehicle_lane", "bus;", "walker;")],
    ids=["lanes", "mesoscopic"],
)
def test_sumos_person_is_not_the_vehicle_with_its_id(file, columns, car, person):
    rows = [f"{t}.00;{name};{10 + 10 * t}.00;{200 + name}.00;{car}" for t in range(20) for name in range(20)]
    rows += [f"{t}.00;0;400.00;{400 + t}.00;{person}" for t in range(20)]
    header = "timestep_time;vehicle_id;vehicle_x;vehicle_y"
    assert present(asc_gym.load_trace(file(lines(f"{header};{columns}", rows)), LAYOUT), 20).shape == (20, 21)
    with pytest.raises(AscError, match="lists one id twice"):
        asc_gym.load_trace(file(lines(header, [row.rsplit(";", 2)[0] for row in rows])), LAYOUT)


def test_one_id_for_two_devices_in_a_large_fleet_is_refused_or_counted(file):
    rows = [f"{t},{name},{10 + 10 * t},{200 + name}" for t in range(20) for name in range(20)]
    path = file(lines("time,id,x,y", rows + [f"{t},0,700,{700 + t}" for t in range(20)]))
    with pytest.raises(AscError, match=r"20 of the 420 samples put one id in two places"):
        asc_gym.load_trace(path, LAYOUT)
    assert "20 put one id in two places" in asc_gym.load_trace(path, LAYOUT, columns={"id": "id"}).notes[0]


def folder_of(tmp_path, files):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    return tmp_path


def log(ids, time="08:00:{:02}", start=0, north=500):
    """Twenty seconds of each device. None stands for a file without ids."""
    rows = [f"{time.format(t)},{200 + 10 * t},{north}" for t in range(start, start + 20)]
    return lines("time,x,y", rows) if ids is None else lines("time,x,y,id", [f"{r},{i}" for r in rows for i in ids])


@pytest.mark.parametrize(
    ("files", "n_devices"),
    [
        ({"2024-05-01.csv": log(None), "2024-05-02.csv": log(None)}, 2),
        ({"monday/car.csv": log("a"), "tuesday/car.csv": log("b", start=20)}, 2),
        ({"day1.csv": log("ab", "{}"), "day2.csv": log("cd", "{}")}, 4),
        ({"0501.csv": log(None), "0502.csv": log(None, start=30)}, 2),
        ({"a.csv": log("ab"), "b.csv": log("cd")}, 4),
    ],
)
def test_daily_files_are_not_laid_over_each_other_unasked(tmp_path, files, n_devices):
    with pytest.raises(AscError, match=r"may be of different days.*date=none"):
        asc_gym.load_trace(folder_of(tmp_path, files), LAYOUT)
    trace = asc_gym.load_trace(tmp_path, LAYOUT, columns={"date": "none"})
    assert present(trace, int(trace.last_s - trace.first_s) + 1).shape[1] == n_devices


def test_a_file_for_each_device_says_that_all_is_one_day(tmp_path):
    trace = asc_gym.load_trace(
        folder_of(tmp_path, {"ann.csv": log(None), "ben.csv": log(None)}), LAYOUT, columns=ONE_DAY
    )
    assert present(trace, 20).shape == (20, 2)
    assert "taken as of one day" in trace.notes[0]


@pytest.mark.parametrize("columns", [None, {"id": "id"}])
def test_the_same_id_in_each_file_is_not_one_device(tmp_path, columns):
    folder_of(tmp_path, {"ann.csv": log("1", "{}"), "ben.csv": log("1", "{}.5", north=520)})
    with pytest.raises(AscError, match=r"'ann\.csv' and 'ben\.csv' both track the id '1'.*id=none"):
        asc_gym.load_trace(tmp_path, LAYOUT, columns=columns)
    assert present(asc_gym.load_trace(tmp_path, LAYOUT, columns={"id": "none"} | ONE_DAY), 20).shape == (20, 2)


def test_ids_that_files_share_are_one_device_only_one_after_the_other_or_if_asked(tmp_path):
    folder_of(tmp_path, {"a.csv": log("12", "{}"), "b.csv": log("12", "{}", start=18)})
    assert present(asc_gym.load_trace(tmp_path, LAYOUT), 38).shape == (38, 2)
    folder_of(tmp_path, {"b.csv": log("12", "{}.5")})
    with pytest.raises(AscError, match="id=NAME"):
        asc_gym.load_trace(tmp_path, LAYOUT)
    assert asc_gym.load_trace(tmp_path, LAYOUT, columns={"id": "id"} | ONE_DAY).samples == 80


@pytest.mark.parametrize("header", ["birth_date", "registered"])
def test_an_unrelated_date_is_asked_about(file, header):
    rows = [f"08:00:{t:02},{name},{200 + 10 * t},{300 * name},199{name}-01-02" for t in range(20) for name in (1, 2)]
    path = file(lines(f"time,id,x,y,{header}", rows))
    with pytest.raises(AscError, match=f"the dates in '{header}' may not be those of the times.*date=none"):
        asc_gym.load_trace(path, LAYOUT)
    assert present(asc_gym.load_trace(path, LAYOUT, columns={"date": "none"}), 20).all()
    beside_its_own = file(lines(f"time,id,x,y,{header},gps_date", [f"{row},1970-01-02" for row in rows]))
    assert asc_gym.load_trace(beside_its_own, LAYOUT).first_s == 32 * 3600


def test_a_device_is_absent_between_two_segments_of_gpx(file):
    layout = asc_gym.load_layout(file("lat,lon\n52.500,13.400\n52.503,13.405\n"), side_m=1000)
    point = '<trkpt lat="52.5" lon="13.402"><time>2024-05-31T08:00:{:02}Z</time></trkpt>'.format
    segments = "".join(f"<trkseg>{point(first)}{point(last)}</trkseg>" for first, last in ((0, 2), (6, 8), (8, 10)))
    trace = asc_gym.load_trace(file(f"<gpx><trk>{segments}</trk></gpx>", "t.gpx"), layout)
    assert np.flatnonzero(~present(trace, 11)).tolist() == [3, 4, 5]


def test_a_duration_may_pass_24_hours(file):
    rows = [[datetime.timedelta(seconds=86_398 + t), 200 + t, 500] for t in range(5)]
    as_pandas_writes = lines("time,x,y", ["0 days 23:59:58,200,500", "1 days 00:00:02,204,500"])
    for content in (workbook(A=[["time", "x", "y"], *rows]), as_pandas_writes):
        trace = asc_gym.load_trace(file(content), LAYOUT)
        assert (trace.first_s, trace.last_s) == (86_398, 86_402)


@pytest.mark.parametrize(
    "content", ["# nodes: 1\n$node_(0) set X_ 210.0\n", "now=+0ns node=0 pos=210:480:0 vel=0:0:0\n"], ids=["2", "3"]
)
def test_a_network_simulators_movement_file_is_named(file, content):
    with pytest.raises(AscError, match="a movement file of ns-2 or ns-3"):
        asc_gym.load_trace(file(content), LAYOUT)


def test_a_trace_keeps_the_digest_that_stored_runs_know_it_by(file):
    assert asc_gym.load_trace(file(log("ab")), LAYOUT).digest == "f3b48617efbbf3f9"  # as version 1.1.0 gave it


SUMO_HEADER = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_type;vehicle_lane"


def sumo_rows(times, kind, north=500):
    """Return the rows of the id 0. `kind` has its type and its lane."""
    return [f"{t};0;{200 + 10 * t};{north};{kind}" for t in times]


@pytest.mark.parametrize(("usual", "passing"), [("car;", "car@0;"), ("car;A_1", "car;")], ids=["type", "lane"])
@pytest.mark.parametrize("has_person", [False, True])
def test_sumos_car_stays_one_device_when_its_kind_changes(file, usual, passing, has_person):
    person = sumo_rows(range(30), "walker;", north=505) if has_person else []

    def load(middle):
        car = sumo_rows(range(10), usual) + sumo_rows(range(10, 20), middle) + sumo_rows(range(20, 30), usual)
        rows = sorted(car + person, key=lambda row: int(row.partition(";")[0]))
        return asc_gym.load_trace(file(lines(SUMO_HEADER, rows)), LAYOUT)

    assert load(passing) == load(usual)


@pytest.mark.parametrize(("first_s", "north"), [(15, 500), (10, 900)], ids=["gap", "jump"])
def test_sumos_person_who_follows_the_vehicle_with_its_id_is_another_device(file, first_s, north):
    rows = sumo_rows(range(10), "car;A_1") + sumo_rows(range(first_s, 30), "walker;", north)
    assert present(asc_gym.load_trace(file(lines(SUMO_HEADER, rows)), LAYOUT), 30).shape == (30, 2)


def test_shared_ids_in_a_column_that_the_user_named_are_counted(tmp_path):
    folder_of(tmp_path, {"a.csv": log("12", "{}"), "b.csv": log("123", "{}.5", north=900)})
    notes = asc_gym.load_trace(tmp_path, LAYOUT, columns={"id": "id"} | ONE_DAY).notes
    assert "overlap between files: 2" in notes[0]


def test_sumos_daily_xml_files_are_asked_about(tmp_path):
    for day in (1, 2):
        steps = [f'<timestep time="{t}"><vehicle id="v{day}" x="{200 + t}" y="500"/></timestep>' for t in range(20)]
        folder_of(tmp_path, {f"2024-05-0{day}_x.xml": f"<fcd-export>{''.join(steps)}</fcd-export>"})
    with pytest.raises(AscError, match=r"may be of different days.*date=none"):
        asc_gym.load_trace(tmp_path, LAYOUT)
    assert present(asc_gym.load_trace(tmp_path, LAYOUT, columns={"date": "none"}), 20).shape == (20, 2)


@pytest.mark.parametrize("header", ["node_id,x,y,cell_id", "node,x,y,road_name"])
def test_a_column_that_several_nodes_share_at_once_is_no_rival_for_the_id(file, header):
    rows = [f"{t},{node},{200 + 5 * t},{400 + 50 * node},{t // 20}" for t in range(60) for node in range(4)]
    assert present(asc_gym.load_trace(file(lines(f"time,{header}", rows)), LAYOUT), 60).shape == (60, 4)


@pytest.mark.parametrize("header", ["collection_date", "obs_date", "service_date", "DateStamp", "datestamp"])
def test_the_date_of_a_measurement_is_joined_to_its_time(file, header):
    rows = [f"08:00:{t:02},{200 + 10 * t},500,1970-01-02" for t in range(20)]
    assert asc_gym.load_trace(file(lines(f"time,x,y,{header}", rows)), LAYOUT).first_s == 32 * 3600


WITH_GAPS = [f"{time},{200 + 5 * time},500,{4410 + time // 24}" for time in range(72) if time % 24 < 20]
CAR_AND_PERSON = [row for time in range(60) for row in (f"{time},0,car,{10 + time},10", f"{time}.5,0,person,400,400")]
TWO_DAYS = [f"{day},08:00:{time:02},{day}1,{200 + time},300" for day in ("Mon", "Tue") for time in range(60)]


@pytest.mark.parametrize(
    ("header", "rows", "cause", "columns"),
    [
        ("time,x,y,Node", WITH_GAPS, "'Node' may be one", {"id": "none"}),
        ("time,id,type,x,y", CAR_AND_PERSON, "'type' take turns", {"id": "id"}),
        ("weekday,time,id,x,y", TWO_DAYS, "'Mon 08:00:00' is no time", {"date": "none"}),
    ],
)
def test_a_column_that_changes_what_the_ids_or_times_mean_is_asked_about(file, header, rows, cause, columns):
    path = file("\n".join([header, *rows]))
    with pytest.raises(AscError, match=cause):
        asc_gym.load_trace(path, LAYOUT)
    assert (
        asc_gym.load_trace(path, LAYOUT, columns=columns)
        .window(np.random.default_rng(0), "test", 5, 1.0, 3)
        .present.any()
    )


@pytest.mark.parametrize("columns", [None, {"id": "id"}])
@pytest.mark.parametrize("block_bytes", [512, 2**20])
@pytest.mark.parametrize("apart_m", [2.5, 70])
def test_runs_that_reuse_ids_are_not_merged(file, monkeypatch, columns, block_bytes, apart_m):
    monkeypatch.setattr("asc_gym.readers.formats.text.BLOCK_BYTES", block_bytes)
    monkeypatch.setattr("asc_gym.readers.traces.clashes._MAX_HELD", 200)
    rows = [
        f"{run},{t},{car},{200 + apart_m * run + t},{9 * car}" for run in range(12) for car in (1, 2) for t in range(40)
    ]
    path = file(lines("walk,time,id,x,y", rows))
    with pytest.raises(AscError, match=r"two places at once; if 'walk' tells runs apart.*--trace-filter 'walk=0'"):
        asc_gym.load_trace(path, LAYOUT, columns=columns)
    assert asc_gym.load_trace(path, LAYOUT, columns=columns, filter={"walk": 3}).samples == 80


def test_a_coarse_clock_is_settled_by_naming_the_id(file):
    path = file(lines("time,id,x,y,satellites", [f"{step // 2},a,{200 + 5 * step},500,7" for step in range(40)]))
    with pytest.raises(AscError, match="two places at once; name the right columns with --trace-columns id=NAME"):
        asc_gym.load_trace(path, LAYOUT)
    assert asc_gym.load_trace(path, LAYOUT, columns={"id": "id"}).samples == 40


@pytest.mark.parametrize("later_s", [0, 0.5, 60])
@pytest.mark.parametrize("header", ["episode,time,x,y,id", "Run ID,time,x,y,note"])
def test_a_column_of_runs_is_known_by_its_header_whatever_the_times(file, monkeypatch, header, later_s):
    monkeypatch.setattr("asc_gym.readers.formats.text.BLOCK_BYTES", 512)
    path = file(lines(header, [f"{run},{t + run * later_s},{200 + t},500,a" for run in (0, 1) for t in range(50)]))
    with pytest.raises(AscError, match=r"tells runs apart.*--trace-filter.*run=none"):
        asc_gym.load_trace(path, LAYOUT)
    assert asc_gym.load_trace(path, LAYOUT, columns={"run": "none"}).samples == 100


@pytest.mark.parametrize("header", ["id", "vehicle_id"])
@pytest.mark.parametrize("times", [(0, 10, 20, 30, 40), (0, 0, 0, 0, 1)])
def test_ids_that_count_up_are_no_row_counter(file, header, times):
    rows = [f"{time},{name},{200 * name},500" for time, name in zip(times, (1, 2, 3, 4, 1), strict=True)]
    assert f"id from '{header}'" in asc_gym.load_trace(file(lines(f"time,{header},x,y", rows)), LAYOUT).notes[0]


def test_a_loggers_own_counts_are_no_ids_and_no_runs(file):
    rows = [f"{step // 5},{200 + 3 * step},500,{7 + step % 4},{step % 5}" for step in range(200)]
    path = file(lines("time,x,y,satellites,tick", rows))
    with pytest.raises(AscError, match=r"if 'tick' tells runs apart.*run=none"):
        asc_gym.load_trace(path, LAYOUT, columns={"id": "none"})
    assert asc_gym.load_trace(path, LAYOUT, columns={"id": "none", "run": "none"}).samples == 200
    path = file(lines("time,x,y,satellites", [f"{step},{200 + step},500,{7 + step % 4}" for step in range(99)]))
    assert asc_gym.load_trace(path, LAYOUT).samples == 99
