import gzip
import unicodedata

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError
from helpers import seeds
from sample_files import mat, saved, short_id, workbook, zipped

DB = np.array([[-101.0, -95.0], [-88.0, -120.0], [-110.0, -99.0]])
GAINS = 10 ** (DB / 10)
CHANNELS = np.sqrt(GAINS) * np.exp(1j * np.arange(6).reshape(3, 2))
POSITIONS = ["-40,-7,", "-12,-90,", "-300,-5,"]


def table(header="", before=("",) * 3, values=DB, after="", form="{:.17g}"):
    rows = [start + ",".join(map(form.format, row)) + after for start, row in zip(before, values, strict=False)]
    return "\n".join([header, *rows]).strip("\n")


READ = {
    "cell ids": (table("20481,20737"), {}, ""),
    "cell ids over losses": (table("20481,20737", values=-DB), {"unit": "loss-db"}, "losses in dB"),
    "cell ids over linear gains": (table("Survey\n7,12", values=GAINS), {}, "linear"),
    "positions": (table("x,y,bs1,bs2", POSITIONS), {}, "left out 'x', 'y'"),
    "positions in three axes": (table("x,y,z,bs1,bs2", [start + "1.5," for start in POSITIONS]), {}, "'z'"),
    "positions and cell ids": (table("x,y,301,302", POSITIONS, -DB), {"unit": "loss-db"}, "left out 'x', 'y'"),
    "positions with units": (table("UE x (m),UE y (m),north,south", POSITIONS, -DB), {"unit": "loss-db"}, "UE y"),
    "cell ids as floats": (table("0.0,21001.0,21002.0", ["0,", "1,", "2,"]), {}, "left out '0.0'"),
    "prefixed positions": (
        table("gps_lat,gps_lon,a,b,mean", ["39.9,116.4,"] * 3, -DB, ",99"),
        {"unit": "loss-db"},
        "'mean'",
    ),
    "positions as rows": (
        table(",ue1,ue2,ue3\nx,50,60,70\ny,80,90,99", ["bs1,", "bs2,"], DB.T),
        {},
        "row 'x', row 'y'",
    ),
    "stations that sound like ids": (table("LTE,NR"), {}, ""),
    "units in the cells": (table(form="{} dB"), {}, "gains in dB"),
    "real and imaginary columns": (table("h1_re,h1_im,h2_re,h2_im", values=CHANNELS.view(float)), {}, "squared"),
    "amplitudes": (table("|h1|,|h2|", values=np.sqrt(GAINS)), {"unit": "amplitude"}, "squared"),
    "east and north": (table("east,north,bs1,bs2", ["90.5,110.5,"] * 3, -DB), {"unit": "loss-db"}, "'east', 'north'"),
    "a serving cell's gains": (table("serving_cell,indoor"), {}, ""),
    "a serving cell's id": (table("a,b,serving_cell,indoor", after=",7,1"), {}, "'serving_cell', 'indoor'"),
    "noise beside labels": (table("bs1,bs2,noise_floor", after=",-104"), {}, "'noise_floor'"),
    "lettered rows": (table(",User A,User B,User C", ["Site A,", "Site B,"], DB.T), {}, "a row per station"),
    "a corner of two words": (table("BS\\UE,a,b,c", ["p,", "q,"], DB.T), {}, "a row per station"),
    "I and Q": (table("I1,Q1,I2,Q2", values=CHANNELS.view(float)), {}, "squared"),
    "settings in a comment": (table("# Pt 23 dBm, SNR 20"), {}, "gains in dB"),
    "said to have no header": (table(values=-DB), {"unit": "loss-db", "header": "no"}, ""),
    "a row of units": (table("x,y,a,b\nm,m,dBm,dBm", POSITIONS), {"tx_power_dbm": 0}, "left out 'x m', 'y m'"),
    "a comment as header": (table("# lat,lon,a,b", POSITIONS).replace(",", " "), {}, "left out 'lat', 'lon'"),
    "ids and text": (table("imsi,cell1,cell2,note", ["77,", "120,", "90,"], after=",ok"), {}, "'imsi', 'note'"),
    "pandas twice": (table(",Unnamed: 0,a,b", ["5,50,", "9,90,", "2,20,"]), {}, "column 1, 'Unnamed: 0'"),
    "stations as rows": (table("station,ue1,ue2,ue3", ["bs1,", "bs2,"], DB.T), {}, "a row per station"),
    "named rows": (table("", ["gNB 1,", "gNB 2,"], DB.T), {}, "a row per station"),
    "said to be rows": (table(values=DB.T), {"stations": "rows"}, "3 devices and 2 stations"),
    "loss in the header": (table("Path loss 1 (dB),Path loss 2 (dB)", values=-DB), {}, "from -120.0 to -88.0 dB"),
    "power in a title": ("Path gain at 23 dBm\n" + table("a,b"), {}, "gains in dB"),
    "gain in the header": (table("gain_1,gain_2"), {}, "gains in dB"),
    "dB in a variable's name": (mat(G_dB=DB), {}, "gains in dB"),
    "received power": (table("rsrp_1,rsrp_2", values=DB + 23), {"tx_power_dbm": 23}, "dBm"),
    "a power per station": (table(values=DB + np.array([20, 30])), {"unit": "dbm", "tx_power_dbm": [20, 30]}, "dBm"),
    "chosen by number": (table("", POSITIONS), {"columns": ["3-"]}, "left out column 1, column 2"),
    "chosen by header": (table("p,q,x,y", POSITIONS), {"columns": ["X", "y"]}, "left out 'p', 'q'"),
    "said to be a header": (table("101,102", values=-DB), {"unit": "loss-db", "header": "yes"}, ""),
    "complex text": (table(values=CHANNELS, form="({:.17e})"), {}, "squared magnitude"),
    "MATLAB's complex text": (table(values=CHANNELS, form="{:.17e}").replace("j", "i"), {}, "squared magnitude"),
    "gzip": (gzip.compress(table().encode()), {}, ""),
    "zipped npy": (zipped({"a.npy": saved(np.save, DB), "readme": ""}), {}, "file 'a.npy'"),
    "npz": (saved(np.savez_compressed, H=CHANNELS[..., None], fc=3.5e9, ids=[1, 2], note={}), {}, "variable 'H'"),
    "npz by name": (saved(np.savez, gain=GAINS, places=np.ones((3, 2))), {"variable": "gain"}, "variable 'gain'"),
    "mat": (mat(H=CHANNELS.T, fc=3.5e9, note="made up"), {"stations": "rows"}, "variable 'H'"),
    "sparse mat": (mat(G=scipy.sparse.csc_matrix(GAINS), P=np.ones((2, 2))), {"variable": "G"}, "linear"),
    "xlsx": (workbook(About=[["text"]], G=[["ue", 20481, 20737], *([i, *row] for i, row in enumerate(DB))]), {}, "'G'"),
}
SAY_THEIR_UNIT = {
    *("cell ids over linear gains", "npz", "npz by name", "mat", "sparse mat", "complex text", "MATLAB's complex text"),
    *("real and imaginary columns", "I and Q", "units in the cells", "loss in the header", "power in a title"),
    *("gain in the header", "dB in a variable's name"),
}


@pytest.mark.parametrize("form", READ)
def test_each_form_gives_the_same_gains_and_says_how(file, capsys, form):
    content, options, said = READ[form]
    if form not in SAY_THEIR_UNIT and not {"unit", "tx_power_dbm"} & options.keys():
        with pytest.raises(AscError, match="no header says what they are; give --gain-unit db"):
            asc_gym.load_gains(file(content, "input"), **options)
        options = options | {"unit": "db"}
    np.testing.assert_allclose(asc_gym.load_gains(file(content, "input"), **options), GAINS, rtol=1e-9)
    assert said in (note := capsys.readouterr().err)
    assert "3 devices and 2 stations" in note


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        ("-101,0\n-88,-120\n", {"unit": "db"}, "perfect link.*--gain-no-link zero"),
        ("101,0\n88,120\n", {"unit": "loss-db"}, "perfect link.*--gain-no-link zero"),
        (saved(np.save, [[-90, np.nan]]), {"unit": "db"}, "NaN.*--gain-no-link blank"),
        (table("", POSITIONS), {"unit": "db"}, "could be ids, positions.*--gain-columns"),
        (table("", ["512.5,", "730.1,", "95.2,"], -DB), {"unit": "loss-db"}, "column 1 runs.*--gain-columns"),
        (table("floor,a,b", ["0.3,", "0.9,", "0.5,"], GAINS), {}, "column 'floor' runs"),
        (table("", ["101,", "102,", "103,"], -DB), {"unit": "loss-db"}, "column 1 runs.*--gain-columns"),
        (saved(np.save, np.hstack([[[0], [1], [2]], -DB])), {"unit": "loss-db"}, "--gain-columns"),
        (table("101,102", values=0.5 - DB), {"unit": "loss-db"}, "cell ids or a device's gains.*--gain-header"),
        (table("101,502", values=-DB), {"unit": "loss-db"}, "--gain-header"),
        (table("cell,a,b", ["p,", "q,", "r,"]), {}, "--gain-stations"),
        (table("rsrp_1 (dBm),rsrp_2 (dBm)"), {}, "received power in dBm.*--gain-tx-power-dbm"),
        (table("# RSSI of a drive test"), {"unit": "db"}, "--gain-tx-power-dbm"),
        (mat(rx_power_dBm=DB), {}, "--gain-tx-power-dbm"),
        (mat(PrxdBm=DB), {"unit": "db"}, "--gain-tx-power-dbm"),
        (table("who,a,b", ["101,", "175,", "133,"], 0.5 - DB), {"unit": "loss-db"}, "column 'who' runs"),
        (table("Prx_1,Prx_2"), {}, "--gain-tx-power-dbm"),
        (table("ue,a,b", ["1,", "2,", "max,"]), {}, "looks like a summary"),
        (table(form="{} dBm"), {}, "--gain-tx-power-dbm"),
        ("rx_id,tx_id,gain\n0,0,-90\n0,1,-80\n", {}, "list of links"),
        ("bs1,bs2,bs3\n-90,low,-80\n", {}, "gain 2: 'low' is not a number"),
        ("A,B,X,Y\n-90,-91,-92,-93\n", {}, "a station or a position"),
        (table("|h1|,|h2|", values=np.sqrt(GAINS)), {}, "--gain-unit amplitude"),
        (table(), {"unit": "db", "tx_power_dbm": 23}, "no effect"),
        (table(), {"tx_power_dbm": [1, 2, 3]}, "one for each of the 2"),
        (table("SINR 1,SINR 2"), {}, "'SINR' says that the values are not gains"),
        (saved(np.save, CHANNELS), {"unit": "db"}, "amplitudes"),
        (saved(np.save, np.ones((2, 2)) + 1j), {}, "must include the path loss"),
        (saved(np.save, np.ones((2, 2, 4))), {}, "reduce antennas"),
        (saved(np.savez, a=GAINS, b=GAINS), {}, "'a', 'b'.*--gain-variable"),
        (saved(np.savez, a=np.array([[{}]])), {}, "nothing is unpickled"),
        (mat(data={"H": GAINS}), {}, "is a struct"),
        (b"MATLAB 7.3 MAT-file", {}, "-v7"),
        (table(), {"variable": "H"}, "--gain-variable would have no effect"),
        (table("a,b"), {"columns": ["c"]}, "no column 'c'"),
    ],
    ids=short_id,
)
def test_a_doubt_is_refused_with_the_option_that_settles_it(file, content, options, complaint):
    with pytest.raises(AscError, match=complaint):
        asc_gym.load_gains(file(content), **options)


def test_marks_for_no_link(file):
    def read(text, mark):
        return asc_gym.load_gains(file(text), "db", no_link=mark).tolist()

    assert read("-100,0\n", "zero") == read("a,b\n-100,NA\n", "blank") == [[1e-10, 0]]
    assert read("-100,0\n", "none") == [[1e-10, 1]]
    assert read("-100,0\n,-100\n", "both") == [[1e-10, 0], [0, 1e-10]]


@given(seeds, st.integers(1, 6), st.integers(1, 6), st.sampled_from(["db", "loss-db", "linear"]), st.booleans())
def test_a_plain_matrix_raises_no_doubt(tmp_path_factory, seed, n_devices, n_stations, unit, lettered):
    gains = asc_gym.generate_scenario(seed, n_devices=n_devices, n_stations=n_stations).channel_gain
    values = {"db": 10 * np.log10(gains), "loss-db": -10 * np.log10(gains), "linear": gains}[unit]
    header = ",".join("uvwxyz"[-n_stations:]) if lettered and n_stations > 2 else ""
    (path := tmp_path_factory.getbasetemp() / "plain.csv").write_text(table(header, [""] * 6, values))
    np.testing.assert_allclose(asc_gym.load_gains(path, unit), gains, rtol=1e-9)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Cycles,Bits,Accuracy (%)", "2e6,16384,71.5"),
        ("Mcycles,kbits,acc_pct", "2,16.384,71.5"),
        ("Cycles (x10^6),Size (kB),Accuracy [%]", "2,2.048,71.5%"),
        ("CPU cycles in millions,size_KiB,% accuracy", "2,2,0.715"),
        ("Cycles [Mcycles],Size [kbit],Top-1 accuracy (%)", "2,16.384,71.5"),
        ("cycles,bytes,Accuracy (0-1)", "2e6,2048,0.715"),
    ],
)
def test_units_in_a_codecs_header(file, header, row):
    for content in (f"{header}\n{row}\n", workbook(A=[header.split(","), row.split(",")]))[: 1 + ("kbits" in header)]:
        (codec,) = asc_gym.load_applications(file(content))
        assert [*codec.cycles, *codec.bits, *codec.accuracy] == pytest.approx([2e6, 16384, 0.715])


def test_a_codecs_doubts_are_refused(file):
    with pytest.raises(AscError, match="no column 'cycles'"):
        asc_gym.load_applications(file("cycles (10^-3),bits,accuracy\n1,2,0.5\n"))
    with pytest.raises(AscError, match="bits or bytes"):
        asc_gym.load_applications(file("cycles,size (kb),accuracy\n1,2,0.5\n"))
    with pytest.raises(AscError, match=r"row 3, column 'Accuracy \(%\)'.*1\.2"):
        asc_gym.load_applications(file("cycles,bits,Accuracy (%)\n1,2,50\n1,2,120\n"))


def test_labels_that_look_the_same_are_one_codec(file):
    labels = [unicodedata.normalize("NFC", "détection"), unicodedata.normalize("NFD", "DÉTECTION"), "detection"]
    labels += ["v2", "\uff56\uff12", "v\u20602", "v²"]
    text = "App name,cycles,bits,accuracy\n" + "".join(f"{label},1,2,0.5\n" for label in labels)
    assert list(map(len, asc_gym.load_applications(file(text)))) == [2, 1, 3, 1]


@pytest.mark.parametrize("row", ["#NUM!,#NUM!", "#DIV/0!,#NAME?", "#ZAHL!,#N/B", "Err:502,Err:502", "#NUM!,"])
@pytest.mark.parametrize("place", [0, 1])
def test_a_row_of_errors_shifts_no_device(file, row, place):
    rows = table().splitlines()
    rows.insert(place, row)
    with pytest.raises(AscError, match=f"row {place + 1}, gain 1: .* --gain-no-link blank"):
        asc_gym.load_gains(path := file("\n".join(rows)))
    np.testing.assert_allclose(asc_gym.load_gains(path, "db", no_link="blank"), np.insert(GAINS, place, 0, axis=0))


def test_an_empty_row_shifts_no_device(file):
    with pytest.raises(AscError, match="row 3 is empty"):
        asc_gym.load_gains(file("a,b\n-90,\n,\n-80,-70\n"), no_link="blank")
    with pytest.raises(AscError, match="row 3, gain 1: '#N/A'"):
        asc_gym.load_gains(file(workbook(A=[["a", "b"], [-90, -80], ["#NUM!", "#NUM!"], [-80, -70]])))


@pytest.mark.parametrize(
    "header", [",Unnamed: 0,0,1", "Unnamed: 0.1,Unnamed: 0,0,1", ",Unnamed: 0,bs1,bs2", ",index,0,1"]
)
def test_pandas_saved_it_twice(file, header):
    np.testing.assert_allclose(asc_gym.load_gains(file(table(header, ["0,0,", "1,1,", "2,2,"])), "db"), GAINS)
