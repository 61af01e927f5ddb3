"""Tables of symbols, and the refusal of a table whose accuracy depends on a column that is not read."""

import pytest

import asc_gym
from asc_gym import AscError

RISING_COSTS = ["1e6,2e4,0.4", "2e6,3e4,0.7", "3e6,4e4,0.9"]
EQUAL_COSTS = ["1e6,2e4,0.4", "1e6,2e4,0.7", "1e6,2e4,0.9"]


def table(header, cells, schemes=RISING_COSTS):
    rows = [f"{cell},{scheme}" for cell, scheme in zip(cells, schemes, strict=True)]
    return "\n".join([f"{header},cycles,bits,accuracy", *rows])


@pytest.mark.parametrize(
    "header",
    ["Eb/N0 (dB)", "EsN0", "Es/No", "testSNR", "SNRdB", "C/N", "noise", "fading", "distance_m", "Distance (km)"],
)
def test_a_varying_condition_is_refused(file, header):
    with pytest.raises(AscError, match="seems to depend on") as refusal:
        asc_gym.load_applications(file(table(header, [0, 10, 20])))
    assert repr(header) in str(refusal.value)


def test_a_kind_of_channel_is_refused(file):
    with pytest.raises(AscError, match="seems to depend on 'channel'"):
        asc_gym.load_applications(file(table("channel", ["Rayleigh", "Rician", "AWGN"])))


@pytest.mark.parametrize("schemes", [RISING_COSTS, EQUAL_COSTS])
def test_an_index_of_snrs_is_refused(file, schemes):
    with pytest.raises(AscError, match="seems to depend on column 1"):
        asc_gym.load_applications(file(table("", [0, 10, 20], schemes)))


@pytest.mark.parametrize(
    "content",
    [
        table("PSNR", [21, 25, 30]),
        table("pSNR (dB)", [21, 25, 30]),
        table("Distance (LPIPS)", [0.3, 0.2, 0.1]),
        table("channel", [8, 16, 32]),
        table("class nr", [3, 5, 9]),
        table("", ["small", "medium", "large"]),
        table("", [2, 0, 1]),
        table("", [0, 1, 2], EQUAL_COSTS),
    ],
)
def test_a_quality_a_setting_or_a_plain_index_is_ignored(file, content):
    (codec,) = asc_gym.load_applications(file(content))
    assert codec.accuracy.tolist() == [0.4, 0.7, 0.9]


MEASUREMENTS = ["400,10,0.7", "200,-5,0.2", "400,-5,0.3", "200,10,0.6"]
MEASURED = asc_gym.SymbolApplication(0, [400, 200], [-5, 10], [[0.3, 0.7], [0.2, 0.6]])


def symbols(*rows, header="symbols,snr_db,accuracy"):
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "content",
    [
        symbols(*MEASUREMENTS),
        symbols(*MEASUREMENTS, MEASUREMENTS[0]),
        "Symbols;SNR (dB);Accuracy (%)\r\n400;10;70\r\n200;-5;20\r\n400;-5;30\r\n200;10;60,0\r\n",
        symbols(*(f"{index},{row}" for index, row in enumerate(MEASUREMENTS)), header=",symbols,snr_db,accuracy"),
    ],
)
def test_measurements_of_symbols_come_in_any_order(file, content):
    assert asc_gym.load_applications(file(content)) == (MEASURED,)


def test_cycles_part_schemes_and_labels_part_codecs(file):
    rows = ["text,200,0,0.5,1", "image,200,5,0.6,1", "image,200,5,0.7,3"]
    text, image = asc_gym.load_applications(file(symbols(*rows, header="application,symbols,snr_db,accuracy,Mcycles")))
    assert text == asc_gym.SymbolApplication(1e6, [200], [0], [[0.5]])
    assert image == asc_gym.SymbolApplication([1e6, 3e6], [200, 200], [5], [[0.6], [0.7]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (symbols(*MEASUREMENTS[:3]), "a row for 200 symbols at 10 dB is missing"),
        (symbols(*MEASUREMENTS, "400,10,0.8"), "rows 2 and 6 both measure 400 symbols at 10 dB"),
        (symbols(*MEASUREMENTS, header="symbols,snr,accuracy"), "needs the SNR in dB"),
        (symbols(*MEASUREMENTS, header="symbols,snr_db,psnr"), "no column 'accuracy'.*PSNR as"),
        (symbols("400,10,27.5"), "row 2.*not 27.5.*PSNR as"),
        (symbols("400,0,0.5,4", "400,0,0.6,8", header="symbols,snr_db,accuracy,width"), "depend on 'width'"),
        (symbols(*MEASUREMENTS, header="bits,snr_db,accuracy"), "give the columns symbols, snr_db and accuracy"),
        (table("snr_db", [0, 10, 20]), "give the columns symbols, snr_db and accuracy"),
        (symbols("400,0,0.5,1e6", header="symbols,snr_db,accuracy,encoder_FLOPs"), "'encoder_FLOPs' may tell"),
        (symbols(*MEASUREMENTS, header="n_symbols,snr_db,accuracy"), "no column 'symbols'"),
        (table("loss", [0.2, 0.1, 0], ["1e6,20012,0.4", "1e6,20007,0.7", "1e6,19995,0.9"]), "depend on 'loss'"),
        ("cycles,bits,accuracy\n1e6,0,0.9", "row 2.*even that needs an RB"),
    ],
)
def test_a_doubtful_table_is_refused(file, content, cause):
    with pytest.raises(AscError, match=cause):
        asc_gym.load_applications(file(content))
