import io
import zipfile

import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_gym import AscError, load_radio_map
from own_models import LAYOUT, SITES, is_open, sionna_arrays, small_map

GAINS, CENTRES = sionna_arrays()


@pytest.fixture
def npz(tmp_path):
    def write(path_gain=GAINS, cell_centers=CENTRES, **more):
        np.savez(tmp_path / "map.npz", path_gain=path_gain, cell_centers=cell_centers, **more)
        return tmp_path / "map.npz"

    return write


def table(header="x,y,loss 1 (dB),loss 2 (dB),loss 3 (dB)", values=lambda gains: -10 * np.log10(gains), blank="NaN"):
    numbers = values(np.where(GAINS > 0, GAINS, np.nan)).reshape(3, -1).T
    rows = np.column_stack([CENTRES.reshape(-1, 3)[:, :2], numbers]).tolist()
    return "\n".join([header, *(",".join(map(repr, row)).replace("nan", blank) for row in rows)])


def test_a_device_takes_the_gains_of_its_cell(npz, file):
    sites = file("x,y\n" + "\n".join(f"{x - 200},{y - 200}" for x, y in zip(*SITES.values(), strict=True)))
    layout = asc_gym.load_layout(sites, center=(0, 0), side_m=400)
    radio_map = load_radio_map(npz(cell_centers=CENTRES - [200, 200, 0]), layout)
    scenario = asc_gym.generate_scenario(0, layout=layout, channel=radio_map, n_devices=500)
    x, y = scenario.devices.x_m, scenario.devices.y_m
    np.testing.assert_allclose(scenario.channel_gain, GAINS[:, (y // 20).astype(int), (x // 10).astype(int)].T)
    assert is_open(x, y).all()
    assert np.mean(y < 140) == pytest.approx(140 * 400 / (300 * 400 - 160 * 60), abs=0.06)
    assert "600 points for 3 stations" in radio_map.notes[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table(), {}),
        (table(blank="").replace(",", ";").replace(".", ","), {}),
        (table("x,y,a,b,c", lambda gains: gains, blank="0"), {}),
        (table("x,y,a,b,c", lambda gains: 10 * np.log10(gains), blank="0"), {"unit": "db", "no_link": "zero"}),
        (table("x,y,rsrp1,rsrp2,rsrp3", lambda gains: 10 * np.log10(gains) + 20), {"tx_power_dbm": 20}),
        (table(header=""), {"unit": "loss-db", "position_columns": {"x": 1, "y": 2}}),
        ("\n".join(f"{at or 'id'},{row},{'z' if at == 0 else 1.5}" for at, row in enumerate(table().split("\n"))), {}),
    ],
    ids=["losses", "semicolons", "linear", "zeros", "received", "no header", "other columns"],
)
def test_a_table_reads_as_the_arrays(text, options, file):
    radio_map = load_radio_map(file(text), LAYOUT, **options)
    np.testing.assert_allclose(radio_map.path_gain, small_map().path_gain)
    np.testing.assert_allclose(radio_map.points_m, small_map().points_m)


def test_a_drive_test_in_degrees(file):
    layout = asc_gym.load_layout(file("lat,lon\n48.0,11.0\n48.002,11.0", "sites.csv"), side_m=400)
    drive = file("lat,lon,a,b\n48.0,11.0001,-70,-110\n48.001,11.001,-95,-96\n48.002,10.9999,-111,-71")
    radio_map = load_radio_map(drive, layout, "db")
    assert radio_map.points_m[[0, 2], 1] == pytest.approx(layout.stations["y_m"], abs=0.1)
    with pytest.raises(AscError, match="its positions are in degrees, but the stations' in metres"):
        load_radio_map(drive, asc_gym.Layout(400, {"x_m": [1, 2], "y_m": [1, 2]}))


def test_a_rare_gain_above_1_is_lowered(npz):
    gains = GAINS.copy()
    gains[0, 3, 5] = 7
    assert load_radio_map(npz(gains), LAYOUT).path_gain.max() == 1


@pytest.mark.parametrize(
    ("arrays", "complaint"),
    [
        ({"path_gain": GAINS[:2]}, "the map has 2 stations, but the layout has 3"),
        ({"path_gain": GAINS[[1, 0, 2]]}, "the same order"),
        ({"cell_centers": CENTRES - 200}, "from their sites: the map covers x from -200 to 200"),
        ({"cell_centers": CENTRES[..., [1, 0, 2]]}, "same order|same axes"),
        ({"cell_centers": CENTRES + 1000}, "no station reaches a point of the layout's square"),
        ({"cell_centers": CENTRES.transpose(1, 0, 2)}, r"not \(3, 15, 40\) with \(40, 15, 3\)"),
        ({"cell_centers": CENTRES * np.nan}, "must be a number"),
        ({"path_gain": GAINS[0]}, r"of shape \(stations, y, x\)"),
        ({"path_gain": GAINS - 90}, "from 0 to 1"),
        ({"path_gain": GAINS.astype(object)}, "nothing is unpickled"),
    ],
)
def test_a_map_that_does_not_fit_is_refused(arrays, complaint, npz):
    with pytest.raises(AscError, match=complaint):
        load_radio_map(npz(**arrays), LAYOUT)


def test_the_check_of_sites_can_be_turned_off(npz):
    assert load_radio_map(npz(GAINS[::-1]), LAYOUT, check_sites=False).path_gain.shape == (600, 3)


def test_a_huge_map_is_refused_by_its_header(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": (3, 9000, 9000)})
    with zipfile.ZipFile(tmp_path / "map.npz", "w") as archive:
        archive.writestr("path_gain.npy", header.getvalue())
    with pytest.raises(AscError, match="the limit is 4,000,000 points"):
        load_radio_map(tmp_path / "map.npz", LAYOUT)


def test_walks_keep_their_speed_and_stay_where_a_station_reaches():
    episode = asc_gym.generate_mobile_scenario(0, layout=LAYOUT, channel=small_map(), speeds_kmh=54, hotspots=2)
    assert is_open(episode.x_m, episode.y_m).all()
    assert episode.channel_gain.all()
    strides_m = np.hypot(np.diff(episode.x_m, axis=0), np.diff(episode.y_m, axis=0))
    assert np.isclose(strides_m, 15).mean() > 0.97
    assert np.median(np.hypot(episode.x_m[10] - episode.x_m[0], episode.y_m[10] - episode.y_m[0])) > 80


def test_a_traces_device_is_absent_where_no_station_reaches(file):
    trace = asc_gym.load_trace(file("time,id,x,y\n0,a,195,5\n9,a,195,275"), LAYOUT, columns={"x": "x"})
    episode = asc_gym.generate_mobile_scenario(layout=LAYOUT, channel=small_map(), trace=trace, n_devices=1, n_slots=10)
    assert np.flatnonzero(~episode.present).tolist() == [5, 6]


def test_the_picture_shows_the_map_only_while_it_is_played():
    env = gym.make("ASC-v0", layout=LAYOUT, n_devices=2, render_mode="rgb_array")
    scenario, blues = asc_gym.generate_scenario(layout=LAYOUT, channel=small_map(), n_devices=2), []
    for chosen in (scenario, None):
        env.reset(options={"scenario": chosen})
        red, _, blue = env.render()[:, :500].astype(int).transpose(2, 0, 1)
        blues.append(np.mean(blue > red + 15))
    assert blues[0] > 0.2 > 0.01 > blues[1]
