import pytest
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym.readers.positions.angles import read_angle


@given(
    st.integers(0, 89),
    st.integers(0, 59),
    st.integers(0, 5999),
    st.sampled_from("NS"),
    st.sampled_from(
        [
            "{0}°{1}'{2}\"{3}",
            "{3} {0} {1} {2}",
            "{0}:{1}:{2}{3}",
            "{0}d{1}m{2}s {3}",
            "{0}{3}{1}'{2}''",
            "{0:02}{1:02}{2:05.2f}{3}",
            "{0}-{1}-{2} {3}",
        ]
    ),
)
def test_angles(degrees, minutes, hundredths, side, form):
    expected = (degrees + minutes / 60 + hundredths / 360_000) * (1 if side == "N" else -1)
    assert read_angle(form.format(degrees, minutes, hundredths / 100, side), "lat") == pytest.approx(expected)


def test_signs_of_angles():
    cells = ("-0°30'", "0 30 0 S", "0d30m0s", "0°30'0 S", "0030.000S")
    assert [read_angle(cell, "lat") for cell in cells] == [-0.5, -0.5, 0.5, -0.5, -0.5]


def test_a_letter_between_degrees_and_minutes(file):
    lettered = asc_gym.load_layout(file("lat,lon\n52N1330,02E01\n"))
    assert lettered.frame.centre_deg == pytest.approx((52.225, 2 + 1 / 60))
