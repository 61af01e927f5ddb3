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
