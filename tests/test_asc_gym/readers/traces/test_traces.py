import copy
import dataclasses
import datetime
import gzip
import pickle
import random
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest

import asc_gym
from asc_gym import AscError
from asc_gym.readers.formats import text as text_format
from asc_gym.readers.traces import reader as traces
from asc_gym.scenario.moving import trace as trace_model
from helpers import ROOT

SUMO = ROOT / "tests" / "traces"
SQUARE = asc_gym.Layout(100, {"x_m": [20, 80], "y_m": [50, 50]})
ROWS = [
    (0, "car", 10, 10),
    (1, "car", 20, 10),
    (4, "car", 50, 40),
    (2, "bus", 90, 90),
    (3, "bus", 110, 90),
    (4, "bus", 70, 90),
]


@pytest.fixture
def load(tmp_path):
    def loaded(content, layout=SQUARE, **options):
        (path := tmp_path / "trace").write_bytes(content.encode() if isinstance(content, str) else content)
        return asc_gym.load_trace(path, layout, **options)

    return loaded


def as_csv(rows=ROWS, header="time,id,x,y", time=str, separator=","):
    return "\n".join([header, *(separator.join([time(t), *map(str, rest)]) for t, *rest in rows)])


def as_xml(*steps):
    body = "".join(f'<timestep time="{time}">{step}</timestep>' for time, step in enumerate(steps))
    return f"<fcd-export>{body}</fcd-export>"


def tracks(trace, layout=SQUARE, n_slots=5, seed=0, **options):
    """Each device's places, or None while it is absent."""
    episode = asc_gym.generate_mobile_scenario(seed, layout=layout, trace=trace, n_slots=n_slots, **options)
    places = np.stack([episode.x_m, episode.y_m], axis=-1).round(3).transpose(1, 0, 2).tolist()
    found = [
        [tuple(p) if here else None for p, here in zip(*pair, strict=True)]
        for pair in zip(places, episode.present.T, strict=True)
    ]
    return sorted((track for track in found if any(track)), key=str)


EXPECTED = [[(10, 10), (20, 10), (30, 20), (40, 30), (50, 40)], [None, None, (90, 90), None, (70, 90)]]


def dated(zone):
    return lambda t: (
        (datetime.datetime(2024, 3, 31, 0, 59, 58, tzinfo=datetime.UTC) + datetime.timedelta(seconds=t))
        .astimezone(zone(t))
        .isoformat()
    )


@pytest.mark.parametrize(
    "content",
    [
        as_csv(),
        as_csv(ROWS[::-1]),
        gzip.compress(as_csv().encode()),
        as_csv().encode("utf-16"),
        as_csv(
            header="Timestamp;Vehicle ID;X (m);Y (m)", time=lambda t: f"{t + 0.25}".replace(".", ","), separator=";"
        ),
        as_csv(time=lambda t: f"2024-05-31 08:00:0{t}"),
        as_csv(time=dated(lambda t: datetime.timezone(datetime.timedelta(hours=1 + (t > 1))))),
        as_csv(time=lambda t: f"08:00:0{t}.5"),
        as_csv(header="time_ms,id,x,y", time=lambda t: str(1717142400123 + 1000 * t)),
        as_csv([*ROWS, (2, "", "", "")]),
    ],
    ids=range(10),
)
def test_every_form_of_a_csv_gives_the_same_episode(load, content):
    assert tracks(load(content)) == EXPECTED


def test_a_long_gap_is_an_absence(load):
    assert tracks(load(as_csv(), max_gap_s=2))[0] == [(10, 10), (20, 10), None, None, (50, 40)]
    car, person = '<vehicle id="a" x="10" y="20"/>', '<person id="a" x="70" y="20"/>'
    trace = load(as_xml(car, car + person, person, car))
    assert tracks(trace, n_slots=4) == [[(10, 20), (10, 20), None, (10, 20)], [None, (70, 20), (70, 20), None]]
    assert tracks(trace, n_slots=7, slot_s=0.5)[0] == [(10, 20)] * 3 + [None] * 3 + [(10, 20)]


def test_sumo_without_its_empty_timesteps_invents_nobody(load):
    steps = "".join(f'<timestep time="{t}"><vehicle id="a" x="{t}.00" y="20.00"/></timestep>' for t in (0, 1, 57, 58))
    table = as_csv(
        [(t, "a", t, 20) for t in (0, 1, 57, 58)], "timestep_time;vehicle_id;vehicle_x;vehicle_y", separator=";"
    )
    for content in (f"<fcd-export>{steps}</fcd-export>", table):
        (track,) = tracks(load(content), n_slots=59)
        assert list(filter(None, track)) == [(0, 20), (1, 20), (57, 20), (58, 20)]


def test_devices_that_report_in_turn_keep_their_ids(load):
    assert len(tracks(load(as_csv([(t, t % 3, 10 + t, 30 * (t % 3)) for t in range(9)])), n_slots=9)) == 3


def test_sumos_own_files_give_every_vehicle_and_person_in_both_units(tmp_path):
    (tmp_path / "metres.csv").write_text("x,y\n0,0\n340,340")
    (tmp_path / "degrees.csv").write_text("lat,lon\n52.5,13.4\n52.503,13.405")
    distances = {}
    for unit in ("metres", "degrees"):
        layout = asc_gym.load_layout(tmp_path / f"{unit}.csv", side_m=500)
        trace = asc_gym.load_trace(SUMO / f"{unit}.xml.gz", layout)
        found = tracks(trace, layout, n_slots=100, n_devices=20)
        ends = [[place for place in track if place] for track in found]
        distances[unit] = sorted(
            (track.count(None), np.hypot(*np.subtract(own[0], own[-1]))) for track, own in zip(found, ends, strict=True)
        )
        if unit == "metres":
            expected = {}
            for step in ElementTree.fromstring(gzip.decompress((SUMO / "metres.xml.gz").read_bytes())):
                for mover in step:
                    place = tuple(round(float(mover.get(axis)) + 80, 3) for axis in "xy")
                    expected.setdefault(mover.get("id"), [None] * 100)[int(float(step.get("time")))] = place
            assert found == sorted(expected.values(), key=str)
            assert {"walker.0", "east.0"} <= set(expected)
    np.testing.assert_allclose(distances["degrees"], distances["metres"], atol=0.3)


def test_episodes_draw_windows_and_devices_and_skip_empty_times(load):
    rows = [(start + t, f"{start}-{car}", t, car) for start in (0, 1e6) for t in range(40) for car in range(1, 6)]
    trace = load(as_csv(rows))
    drawn = [tracks(trace, seed=seed, n_devices=2) for seed in range(20)]
    assert {len(episode) for episode in drawn} == {2}
    assert len({str(episode) for episode in drawn}) > 15
    late = load(as_csv(rows), period_s=(30, 50))
    assert min(tracks(late, seed=seed)[0][0][0] for seed in range(10)) >= 30


def test_a_trace_travels_to_other_processes_by_its_file(load, tmp_path):
    trace = load(as_csv())
    packed = pickle.dumps(trace)
    assert copy.deepcopy(trace) is pickle.loads(packed) is trace
    traces._RECENT.clear()
    assert tracks(pickle.loads(packed)) == EXPECTED
    load(as_csv(ROWS[:3]))
    with pytest.raises(AscError, match="has changed"):
        pickle.loads(packed)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "xml"])
def test_memory_follows_the_window_and_not_the_file(load, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(text_format, "BLOCK_BYTES", 8192)
    monkeypatch.setattr("asc_gym.readers.traces.clashes._MAX_HELD", 1000)

    def peak(seconds):
        rows = [(t, f"car {t // 10}-{car}", car, t % 100) for t in range(seconds) for car in range(10)]
        steps = [
            "".join(f'<vehicle id="{n}" x="{x}" y="{y}"/>' for _, n, x, y in rows[10 * t : 10 * t + 10])
            for t in range(seconds)
        ]
        random.Random(0).shuffle(rows)
        (tmp_path / "trace").write_bytes(gzip.compress((as_csv(rows) if kind == "csv" else as_xml(*steps)).encode()))
        tracemalloc.start()
        trace = asc_gym.load_trace(tmp_path / "trace", SQUARE, max_gap_s=2)
        assert len(tracks(trace, n_devices=10)) == 10
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert trace.samples == len(rows)
        return size

    assert peak(4000) < 1.5 * peak(400)


BOMB = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
DEGREES = asc_gym.Layout(100, SQUARE.stations, frame=SQUARE.frame._replace(centre_deg=(52.5, 13.4)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        (f'<!DOCTYPE a [<!ENTITY e0 "x">{BOMB}]><fcd-export>&e12;</fcd-export>', {}, "DOCTYPE"),
        (gzip.compress(b"<fcd-export>" + b"<a/>" * 5_000_000, 1), {}, "unpacks to more"),
        (gzip.compress(b'<fcd-export a="' + b"a" * 9_000_000, 1), {}, "no element within"),
        (gzip.compress(b"time,id,x,y\n" + b"a" * 9_000_000, 1), {}, "longer than the limit"),
        ("<fcd-export>" + "<a>" * 40, {}, "nesting"),
        (gzip.compress(as_csv().encode())[:-12], {}, "cut short or damaged"),
        (as_xml('<vehicle id="a" x="1" y="2"/>')[:-5], {}, "cut short"),
        (as_xml('<vehicle id="a" x="nan" y="2"/>'), {}, "needs a number as x, but has 'nan'"),
        ("<routes/>", {}, "holds <routes>"),
        (as_xml(""), {}, "no sample"),
        ("", {}, "empty"),
        (as_csv(), {"period_s": (50, 60)}, "no sample from 50 to 60"),
        (as_csv([(0, "a", 500, 500)]), {}, "none of the 1 samples lies"),
        (as_csv(header="when,id,x,y"), {}, "found no time .* --trace-columns"),
        (as_csv(), {"columns": {"id": "car"}}, "no column 'car'"),
        (
            as_csv(time=lambda t: f"0{t + 1}/03/2024"),
            {},
            "row 2, column 'time': the order .*--trace-time-format day-first",
        ),
        (as_csv(time=lambda t: "2024-05-31T08:00" + "Z" * (t > 2)), {}, "mixes dates with"),
        (as_csv(time=lambda t: str(1717142400123 + t)), {}, "time_ms=NAME"),
        (as_csv([(0, "", 5, 5)]), {}, "the id is empty"),
        (as_csv([(0, "a", 5, "far")]), {}, "row 2, column 'y'"),
        (as_csv([(0, "a", 13.4001, 52.5002)]), {}, "metres or degrees"),
        (as_csv(header="time,id,lon,lat"), {}, "in degrees, but the stations' in metres"),
        (as_xml('<vehicle id="a" x="13.400152" y="52.499986"/>'), {}, "in degrees, but"),
        ((SUMO / "degrees.xml.gz").read_bytes(), {}, "in degrees, but"),
        ((SUMO / "metres.xml.gz").read_bytes(), {"layout": DEGREES}, "fcd-output.geo"),
    ],
    ids=range(25),
)
def test_a_broken_trace_names_the_cause(load, content, options, complaint):
    with pytest.raises(AscError, match=f"trace: .*{complaint}"):
        load(content, **options)


def test_an_episode_that_cannot_be_drawn_is_refused(load, monkeypatch):
    trace = load(as_csv())
    for options, complaint in [
        ({"n_slots": 6}, "lasts 4 s, too short"),
        ({"speeds_kmh": 3}, "no effect"),
        ({"layout": None}, "needs the layout"),
        ({"n_slots": 4001, "slot_s": 0.001, "n_devices": 10_000}, "limit of an episode"),
    ]:
        with pytest.raises(AscError, match=complaint):
            tracks(trace, **options)
    monkeypatch.setattr(trace_model, "MAX_WINDOW_SAMPLES", 5)
    with pytest.raises(AscError, match="more samples than the limit"):
        tracks(trace)


def test_a_trace_that_would_give_meaningless_scores_is_refused(load):
    with pytest.raises(AscError, match="one id in two places at once"):
        load(as_csv([(time, "car", x, 10) for time in range(5) for x in (10, 90)]))
    with pytest.raises(AscError, match="pass midnight"):
        load("time,id,x,y\n23:59:59,a,10,10\n00:00:01,a,20,10\n")
    with pytest.raises(AscError, match="no sample from 50 to 60 s; its times run from 0 to 4 s"):
        load(as_csv(), period_s=(50, 60))
    sparse = load(as_csv([(600 * index, "car", 10 * index, 10) for index in range(5)]))
    with pytest.raises(AscError, match="from one slot to the next"):
        asc_gym.generate_mobile_scenario(layout=SQUARE, trace=sparse)
    elsewhere = dataclasses.replace(SQUARE, frame=SQUARE.frame._replace(corner_m=(7000, 0)))
    with pytest.raises(AscError, match="the layout that load_trace was given"):
        asc_gym.generate_mobile_scenario(layout=elsewhere, trace=sparse)


def test_dates_without_separators(load):
    trace = load("time,id,x,y\n20240531235959,a,10,10\n20240601000001,a,20,10\n")
    assert trace.last_s - trace.first_s == 2
