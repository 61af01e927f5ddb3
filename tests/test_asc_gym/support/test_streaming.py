import numba
import numpy as np

from asc_gym.support.streaming import stream_into


def test_a_row_of_any_length_and_alignment_is_copied_and_its_neighbours_are_left():
    copy = numba.njit(lambda source, target: stream_into(source, target))
    source = np.random.default_rng(0).integers(1, 256, 400, dtype=np.uint8)
    for start in range(65):
        for length in (0, 1, 63, 64, 65, 127, 128, 300):
            target, expected = np.zeros((2, 512), np.uint8)
            expected[start : start + length] = source[3 : 3 + length]
            copy(source[3 : 3 + length], target[start : start + length])
            assert (target == expected).all(), (start, length)
