"""Maps as ray tracers and drive tests really write them."""

import numpy as np
import pytest

import asc_gym
from asc_agents.cli import evaluate
from asc_gym import AscError
from sample_files import saved

LAYOUT = asc_gym.Layout(1000, {"x_m": [200, 800], "y_m": [500, 500]})
X, Y = np.mgrid[25:1000:50.0, 25:1000:50.0].reshape(2, -1)
LOSSES_DB = np.column_stack([70 + np.hypot(X - east, Y - 500) / 20 for east in (200, 800)])
IS_NORTH = Y > 500


def table(header, values):
    return saved(
        lambda file, rows: np.savetxt(file, rows, delimiter=",", header=header, comments=""), np.c_[X, Y, values]
    )


def sionna(gains):
    return saved(np.savez, path_gain=gains.T.astype(np.float32), cell_centers=np.array([X, Y, 0 * X]))


def with_marker(values, marker):
    return np.where(IS_NORTH[:, None], marker, values)


MARKED = {
    250: (table("x,y,path loss 1 (dB),path loss 2 (dB)", with_marker(LOSSES_DB, 250)), {}),
    -999: (table("x,y,rsrp 1,rsrp 2", with_marker(18 - LOSSES_DB, -999)), {"tx_power_dbm": [18, 20]}),
    -140: (table("x,y,rsrp 1,rsrp 2", with_marker(18 - LOSSES_DB, -140)), {"tx_power_dbm": 18}),
    1e-30: (sionna(with_marker(10 ** (-LOSSES_DB / 10), 1e-30)), {}),
}


@pytest.mark.parametrize("marker", MARKED)
def test_a_number_for_no_signal_is_asked_about(file, marker):
    content, options = MARKED[marker]
    with pytest.raises(AscError, match=f"400 of the values are exactly {marker:g}, .*no_link_value={marker:g} "):
        asc_gym.load_radio_map(file(content), LAYOUT, **options)
    assert (asc_gym.load_radio_map(file(content), LAYOUT, no_link_value=marker, **options).reached != IS_NORTH).all()
    assert asc_gym.load_radio_map(file(content), LAYOUT, no_link_value="none", **options).reached.all()


@pytest.mark.slow
def test_the_flag_keeps_devices_where_a_station_reaches(file, workdir):
    file("x_m,y_m\n200,500\n800,500\n", "sites.csv")
    file(MARKED[-999][0], "map.csv")
    flags = "--stations sites.csv --center=500,500 --radio-map map.csv --gain-tx-power-dbm 18 --gain-no-link-value=-999"
    evaluate.main(f"{flags} --policies strongest --episodes 1 --save-scenario s.json".split())
    assert asc_gym.load_scenario("s.json").devices.y_m.max() <= 500


def test_a_ceiling_beside_a_real_link_needs_no_question(file):
    losses = np.where(LOSSES_DB.min(axis=1, keepdims=True) < LOSSES_DB, 250, LOSSES_DB)
    assert asc_gym.load_radio_map(file(table("x,y,a,b", losses)), LAYOUT, "loss-db").reached.all()


@pytest.mark.parametrize("header", ["PCI,RSRP", "RSRP,RSRQ", "CellID,RSRP,RSRQ,SINR (dB)"])
def test_a_row_for_each_measurement_is_told_to_pivot(file, header):
    values = np.full((len(X), header.count(",") + 1), -80)
    with pytest.raises(AscError, match="pivot it, because a map needs a column for each station"):
        asc_gym.load_radio_map(file(table(f"x,y,{header}", values)), LAYOUT, tx_power_dbm=18)


def test_a_map_on_a_mesh_has_a_column_for_each_cell(file):
    gains = (10 ** (-LOSSES_DB / 10)).astype(np.float32)
    by_point = asc_gym.RadioMap(gains, np.c_[X, Y], LAYOUT)
    assert asc_gym.load_radio_map(file(sionna(gains)), LAYOUT) == by_point
    assert asc_gym.RadioMap(gains.T, np.c_[X, Y, 0 * X], LAYOUT) == by_point


def losses_with(markers):
    return table("x,y,path loss 1 (dB),path loss 2 (dB)", with_marker(LOSSES_DB, markers))


@pytest.mark.parametrize("markers", [[250, 253], [250, 999]])
def test_several_numbers_for_no_signal_are_asked_about_until_all_are_given(file, markers):
    path = file(losses_with(markers))
    as_text = "{},{}".format(*markers)
    with pytest.raises(AscError, match=f"--gain-no-link-value={markers[1]}"):
        asc_gym.load_radio_map(path, LAYOUT)
    for given in markers:
        with pytest.raises(AscError, match=f"--gain-no-link-value={as_text}"):
            asc_gym.load_radio_map(path, LAYOUT, no_link_value=given)
    for given in (markers, as_text):
        assert (asc_gym.load_radio_map(path, LAYOUT, no_link_value=given).reached != IS_NORTH).all()


def test_the_question_spells_out_how_to_decline(file):
    path = file(losses_with([250, 253]))
    for given, answer in ((None, "none"), (250, "250,none")):
        with pytest.raises(AscError, match=f'otherwise no_link_value="{answer}"'):
            asc_gym.load_radio_map(path, LAYOUT, no_link_value=given)
        assert asc_gym.load_radio_map(path, LAYOUT, no_link_value=answer).reached.all()


def test_weak_links_that_repeat_only_by_rounding_need_no_question(file):
    weak_db = np.random.default_rng(0).normal(200, 8, LOSSES_DB.shape).round()
    assert asc_gym.load_radio_map(file(losses_with(weak_db)), LAYOUT).reached.all()


@pytest.mark.parametrize(
    ("content", "marker", "options"),
    [
        (losses_with(-1), -1, {}),
        (losses_with(-9999), -9999, {}),
        (table("x,y,rsrp 1,rsrp 2", with_marker(18 - LOSSES_DB, 99)), 99, {"tx_power_dbm": 18}),
    ],
    ids=["-1", "-9999", "99"],
)
def test_a_marker_outside_the_unit_is_told_its_option(file, content, marker, options):
    with pytest.raises(AscError, match="no_link_value"):
        asc_gym.load_radio_map(file(content), LAYOUT, **options)
    assert (asc_gym.load_radio_map(file(content), LAYOUT, no_link_value=marker, **options).reached != IS_NORTH).all()


def test_a_marker_that_does_not_occur_is_noted(file):
    radio_map = asc_gym.load_radio_map(file(losses_with(LOSSES_DB)), LAYOUT, no_link_value=250)
    assert radio_map.reached.all()
    assert "no value matched no_link_value 250" in radio_map.notes[0]


def test_a_device_far_from_every_point_has_no_link():
    roads = np.array([(east, north) for east in range(0, 1001, 10) for north in (0, 1000)])
    radio_map = asc_gym.RadioMap(np.full((len(roads), 2), 1e-9), roads, LAYOUT)
    assert radio_map.reaches(np.full(4, 500), np.array([20, 30, 500, 990])).tolist() == [True, False, False, True]
    north_m = asc_gym.generate_scenario(0, layout=LAYOUT, channel=radio_map).devices.y_m
    assert np.minimum(north_m, 1000 - north_m).max() <= 25
    grid = asc_gym.RadioMap(10 ** (-LOSSES_DB / 10), np.c_[X, Y], LAYOUT)
    places = np.random.default_rng(0).uniform(30, 970, (2, 1000))
    assert grid.reaches(*places).all()
    thrice = np.c_[X, Y].repeat(3, axis=0) + np.random.default_rng(0).normal(0, 0.5, (3 * len(X), 2))
    assert asc_gym.RadioMap(np.full((len(thrice), 2), 1e-9), thrice, LAYOUT).reaches(*places).all()


def test_decibels_need_a_unit(file):
    with pytest.raises(AscError, match=r"--gain-unit db.*--gain-tx-power-dbm"):
        asc_gym.load_radio_map(file(table("x,y,cell 7,cell 12", 18 - LOSSES_DB), "gains_db.csv"), LAYOUT)
