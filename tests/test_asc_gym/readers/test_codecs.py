"""Tables of symbols, and the refusal of a table whose accuracy depends on a column that is not read."""

import pandas as pd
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
        (symbols(*MEASUREMENTS, "400,10,0.8"), "rows 2 and 6 measure one scheme, with two results"),
        (symbols(*MEASUREMENTS, header="symbols,snr,accuracy"), "needs the SNR in dB"),
        (symbols(*MEASUREMENTS, header="symbols,snr_db,psnr"), "no column 'accuracy'.*PSNR as"),
        (symbols("400,10,27.5"), "row 2.*not 27.5.*PSNR as"),
        (symbols("400,0,0.5,4", "400,0,0.6,8", header="symbols,snr_db,accuracy,width"), "depend on 'width'"),
        (symbols(*MEASUREMENTS, header="bits,snr_db,accuracy"), "give the columns symbols, snr_db and accuracy"),
        (table("snr_db", [0, 10, 20]), "give the columns symbols, snr_db and accuracy"),
        (symbols("400,0,0.5,1e6", header="symbols,snr_db,accuracy,encoder_FLOPs"), "'encoder_FLOPs' may tell"),
        (symbols(*MEASUREMENTS, header="n_symbols,snr_db,accuracy"), "no column 'symbols'"),
        (table("loss", [0.2, 0.1, 0], EQUAL_COSTS), "depend on 'loss'.*--scheme-filter 'loss=0.2'"),
        (table("", [0, 1, 2], EQUAL_COSTS), "rows 2 and 3 measure one scheme"),
        ("cycles,bits,accuracy\n1e6,0,0.9", "row 2.*even that needs an RB"),
    ],
)
def test_a_doubtful_table_is_refused(file, content, cause):
    with pytest.raises(AscError, match=cause):
        asc_gym.load_applications(file(content))


LOG = """model,channel,k,snr,top1 (%),raw size (kB)
a,AWGN,200,0,50,3
a,AWGN,200,10,70,3
a,Rayleigh,200,0,30,
a,Rayleigh,200,10,60,
"""
LOGS_COLUMNS = {"symbols": "k", "snr_db": "snr", "accuracy": "top1 (%)"}


def test_columns_and_a_filter_read_a_log_as_it_is(file):
    with pytest.raises(AscError, match="--scheme-columns bits=NAME"):
        asc_gym.load_applications(file(LOG))
    with pytest.raises(AscError, match="--scheme-filter 'channel=AWGN'"):
        asc_gym.load_applications(file(LOG), columns=LOGS_COLUMNS)
    (codec,) = asc_gym.load_applications(file(LOG), columns=LOGS_COLUMNS, filter={"channel": "awgn"})
    assert codec == asc_gym.SymbolApplication(0, [200], [0, 10], [[0.5, 0.7]], raw_bits=24_000)
    codecs = asc_gym.load_applications(file(LOG), columns=LOGS_COLUMNS | {"application": "channel"})
    assert [(own.top_accuracy, own.raw_bits) for own in codecs] == [(0.7, 24_000), (0.6, None)]
    (codec,) = asc_gym.load_applications(file(LOG), columns=LOGS_COLUMNS | {"scheme": "channel"})
    assert codec.accuracy.tolist() == [[0.5, 0.7], [0.3, 0.6]]
    with pytest.raises(AscError, match="the filter keeps no row; 'channel' has 'AWGN', 'Rayleigh'"):
        asc_gym.load_applications(file(LOG), columns=LOGS_COLUMNS, filter={"channel": "Rician"})


def test_a_table_without_a_header_is_read_by_numbers(file):
    (codec,) = asc_gym.load_applications(file("\n".join(RISING_COSTS)), columns={"cycles": 1, "bits": 2, "accuracy": 3})
    assert codec.bits.tolist() == [2e4, 3e4, 4e4]


def test_a_codec_has_one_size_of_raw_data(file):
    assert asc_gym.load_applications(file(table("raw_bits", [5e5] * 3)))[0].raw_bits == 5e5
    with pytest.raises(AscError, match="'raw_bits' is both 400000 and 500000"):
        asc_gym.load_applications(file(table("raw_bits", [5e5, 5e5, 4e5])))


@pytest.mark.parametrize("header", ["noise_std", "Eb/N0", "BER", "distance_m"])
def test_a_column_that_follows_from_the_snr_is_no_condition(file, header):
    rows = [f"{row},{1 if ',-5,' in row else 0.2}" for row in MEASUREMENTS]
    assert asc_gym.load_applications(file(symbols(*rows, header=f"symbols,snr_db,accuracy,{header}"))) == (MEASURED,)


def test_a_labelled_table_keeps_its_labels_whichever_way_round_it_lies():
    frame = pd.DataFrame([[0.6, 0.2], [0.7, 0.3]], index=[200, 400], columns=[10, -5])
    worded = frame.rename(index="k={}".format, columns="{} dB".format)
    for accuracy in (
        frame,
        frame.T,
        worded,
        worded.T,
        pd.DataFrame(MEASURED.accuracy),
        frame[::-1].reset_index(drop=True),
    ):
        assert asc_gym.SymbolApplication(0, [400, 200], [-5, 10], accuracy) == MEASURED
    with pytest.raises(AscError, match=r"does not match symbols.*to_numpy"):
        asc_gym.SymbolApplication(0, [4000, 2000], [-5, 10], frame)


def test_the_names_of_axes_decide_where_the_labels_fit_either_way():
    frame = pd.DataFrame([[0.1, 0.2], [0.7, 0.8]], pd.Index([4, 8], name="k"), pd.Index([4, 8], name="SNR"))
    assert asc_gym.SymbolApplication(0, [4, 8], [4, 8], frame.T).accuracy.tolist() == [[0.1, 0.2], [0.7, 0.8]]


@pytest.mark.parametrize("header", ["GFLOPs", "encoder_GMACs", "FLOPs (G)"])
def test_operations_that_the_user_counts_as_cycles_keep_their_prefix(file, header):
    path = file(symbols("64,0,0.5,1.5", header=f"symbols,snr_db,accuracy,{header}"))
    assert asc_gym.load_applications(path, columns={"cycles": header})[0].cycles.tolist() == [1.5e9]


def test_a_column_without_a_header_goes_by_its_number(file):
    with pytest.raises(AscError, match="scheme=1 if"):
        asc_gym.load_applications(path := file(table("", [0, 2, 5])))
    assert len(asc_gym.load_applications(path, columns={"scheme": 1})[0]) == 3
