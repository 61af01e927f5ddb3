"""A codec's table is refused if its accuracy depends on a column that is not read, and only then."""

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
