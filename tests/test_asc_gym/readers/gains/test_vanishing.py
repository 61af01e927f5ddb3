"""No device or station vanishes from a matrix, and no number for "no signal" passes for a link."""

import numpy as np
import pytest

import asc_gym
from asc_gym import AscError
from helpers import ROOT
from sample_files import saved, short_id, workbook

FIRST, LAST = [-90, -80], [-80, -70]


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        ("-90,-80\n,\n-80,-70\n", {}, "row 2 is empty.*--gain-no-link none"),
        (",\n-90,-80\n-80,-70\n", {}, "row 1 is empty"),
        ("a\tb\n-90\t-80\n\t\n-80\t-70\n", {}, "row 3 is empty"),
        ('a\n-90\n""\n-80\n', {}, "row 3 is empty"),
        ("-90,-80\n-80,-70\n,\n", {"no_link": "blank"}, "row 3 is empty"),
        ("-90,-80,\n-80,-70,\n", {"no_link": "blank"}, "the last column is empty.*--gain-columns"),
        (",-90,-80\n,-80,-70\n", {"no_link": "blank"}, "the first column is empty"),
        (workbook(A=[FIRST, [], LAST]), {}, "row 2 is empty"),
        (workbook(A=[[*FIRST, "#NUM!"], [*LAST, "#NUM!"]]), {}, "the last column is empty, or has only failed"),
        (workbook(A=[FIRST, LAST, ["=A1", "=B1"]]), {}, "the formula in A3 has no saved value"),
        (workbook(A=[FIRST, [-80, "=B1"]]), {"no_link": "blank"}, "the formula in B2"),
        ((ROOT / "tests/sheets/middle-errors.xls").read_bytes(), {}, "row 2 is empty, or has only failed formulas"),
        ((ROOT / "tests/sheets/last-errors.xls").read_bytes(), {}, "row 3 is empty, or has only failed formulas"),
        ("0,1\n0.5,0.25\n0.1,0.9\n", {}, "--gain-header"),
        ("0,1,2\n3,9.5,7\n8,4,12\n", {"unit": "loss-db", "no_link": "none"}, "--gain-header"),
    ],
    ids=short_id,
)
def test_what_could_be_a_device_or_a_station_is_asked_about(file, content, options, complaint):
    with pytest.raises(AscError, match=complaint):
        asc_gym.load_gains(file(content), **options)


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        ("-90,-80\n,\n-80,-70\n", {"no_link": "none"}, "left out row 2 (empty)"),
        ("-90,-80\n-80,-70\n,\n", {}, "left out row 3 (empty)"),
        ("Survey,\n,\n-90,-80\n-80,-70\n", {}, "left out row 2 (empty)"),
        ("-90,-80,\n-80,-70,\n", {}, "left out the last column (empty)"),
        ("-90,-80,\n-80,-70,\n", {"no_link": "blank", "columns": ["1-2"]}, "left out the last column (empty)"),
        ("0,1\n1e-9,1e-8\n1e-8,1e-7\n", {}, "2 devices"),
        (workbook(A=[[], [None, *FIRST], [None, *LAST]], Notes=[["mean", "=AVERAGE(A!B2:C3)"]]), {}, "sheet 'A'"),
    ],
    ids=short_id,
)
def test_padding_is_left_out_and_listed(file, capsys, content, options, said):
    unit = None if said == "2 devices" else "db"
    np.testing.assert_allclose(10 * np.log10(asc_gym.load_gains(file(content), unit, **options)), [FIRST, LAST])
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("marker", [-120, -1])
def test_a_number_for_no_signal_is_asked_about(file, marker):
    powers = np.random.default_rng(0).uniform(-110, -60, (30, 3)).round(1)
    powers[::2, 1] = marker
    path = file(saved(np.savetxt, powers))
    with pytest.raises(AscError, match=f"15 of the values are exactly {marker}, .*--gain-no-link-value={marker}"):
        asc_gym.load_gains(path, tx_power_dbm=18)
    assert ((asc_gym.load_gains(path, tx_power_dbm=18, no_link_value=marker) == 0) == (powers == marker)).all()
    assert asc_gym.load_gains(path, tx_power_dbm=18, no_link_value="none").all()


def test_a_marker_may_lie_outside_the_unit_and_must_be_a_number(file):
    path = file("1e-9,-999\n2e-9,3e-9\n")
    assert asc_gym.load_gains(path, columns=["1-2"], no_link_value=-999).tolist() == [[1e-9, 0], [2e-9, 3e-9]]
    for marker in ("blank", "-999,blank", [None]):
        with pytest.raises(AscError, match="must be a number"):
            asc_gym.load_gains(path, columns=["1-2"], no_link_value=marker)


def test_a_marker_that_does_not_occur_is_noted(file, capsys):
    asc_gym.load_gains(file("-90,-999\n-80,-70\n"), "db", no_link_value=[-999, 999])
    assert "no value matched no_link_value 999" in capsys.readouterr().err


@pytest.mark.parametrize("rows", ["-90,999\n999,-70", "-90,-80\n-80,999", "999,999\n-80,-70"])
def test_a_marker_among_gains_in_db_is_told_its_option(file, rows):
    with pytest.raises(AscError, match="no_link_value"):
        asc_gym.load_gains(file(rows))
    gains = asc_gym.load_gains(file(rows), "db", no_link_value=999)
    assert gains.shape == (2, 2)
    assert np.count_nonzero(gains == 0) == rows.count("999")


@pytest.mark.parametrize(
    "top", ["a,b\n--,--", "a,b\nno signal,no signal", "a,b\n<-140,<-130", "a,b\nweak,weak", "no signal,--"]
)
def test_a_first_device_without_numbers_is_no_header(file, top):
    path = file(f"{top}\n-90,-80\n-80,-70\n")
    with pytest.raises(AscError, match=f"row {len(top.splitlines())} could be a device.*--gain-header yes"):
        asc_gym.load_gains(path)
    assert asc_gym.load_gains(path, "db", header="yes").shape == (2, 2)


@pytest.mark.parametrize("top", ["a,b\ndB,dB", "a,b\nPath gain,Path gain", "Site,Site\nA,B", "Survey,\nh,h"])
def test_a_header_may_have_two_rows(file, top):
    np.testing.assert_allclose(
        10 * np.log10(asc_gym.load_gains(file(f"{top}\n-90,-80\n-80,-70\n"), "db")), [FIRST, LAST]
    )
