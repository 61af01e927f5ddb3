"""What is written in any saved form reads back the same, through each reader of tables."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asc_gym
from asc_gym.readers.formats import text as text_format
from helpers import seeds
from sample_files import workbook, zipped

LAYOUT = asc_gym.Layout(1000, {"x_m": [200, 800], "y_m": [500, 500]})
NAMES = ["Café", "Gare, nord", 'the "mill"', "two\nlines", "a;b"]


@st.composite
def forms(draw):
    """Return a function from a header and rows to a file's bytes."""
    separator = draw(st.sampled_from(",;\t|"))
    mark = draw(st.sampled_from(".,"))
    spell = draw(st.sampled_from([str, str.upper, str.title]))
    above = draw(st.sampled_from([[], [["Survey of 2024"]], [["Survey, north"], []]]))
    options = {"lineterminator": draw(st.sampled_from(["\n", "\r\n"])), "quoting": draw(st.sampled_from([0, 1]))}
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]))
    pack = draw(st.sampled_from([bytes, gzip.compress, lambda content: zipped({"data.csv": content})]))
    is_sheet = draw(st.integers(0, 9)) == 0

    def save(header, rows):
        if is_sheet:
            return workbook(Data=[*above, list(map(spell, header)), *rows])
        texts = [[f"{own:.4f}".replace(".", mark) if isinstance(own, float) else own for own in row] for row in rows]
        csv.writer(text := io.StringIO(), delimiter=separator, **options).writerows(
            [*above, map(spell, header), *texts]
        )
        return pack(text.getvalue().encode(encoding))

    return save


def numbers(seed, low, high, shape):
    return np.random.default_rng(seed).uniform(low, high, shape).round(4)


def named(values):
    return [[NAMES[index % len(NAMES)], *row] for index, row in enumerate(values.tolist())]


def sites(file, save, seed):
    places = numbers(seed, 200, 900, (40, 2))
    layout = asc_gym.load_layout(file(save(["name", "x", "y"], named(places))), center=(500, 500), merge_within_m=None)
    return np.column_stack([layout.stations["x_m"], layout.stations["y_m"]]), places


def trace(file, save, seed):
    places = numbers(seed, 200, 900, (40, 2))
    rows = [["car", time, *place] for time, place in enumerate(places.tolist())]
    loaded = asc_gym.load_trace(file(save(["id", "time", "x", "y"], rows)), LAYOUT)
    window = loaded.window(np.random.default_rng(0), "test", 40, 1.0, 1)
    return np.hstack([window.x_m, window.y_m]), places


def gains(file, save, seed):
    decibels = numbers(seed, -130, -70, (40, 2))
    read = asc_gym.load_gains(file(save(["name", "gain 1", "gain 2"], named(decibels))), report=len)
    return read, 10 ** (decibels / 10)


def radio_map(file, save, seed):
    values = np.hstack([numbers(seed, 200, 900, (40, 2)), numbers(seed + 1, -130, -70, (40, 2))])
    path = file(save(["name", "x", "y", "gain 1", "gain 2"], named(values)))
    read = asc_gym.load_radio_map(path, LAYOUT, check_sites=False)
    return np.hstack([read.points_m, 10 * np.log10(read.path_gain)]), values


def codec(file, save, seed):
    values = numbers(seed, [1e6, 1e3, 0], [1e7, 1e5, 1], (40, 3))
    (read,) = asc_gym.load_applications(file(save(["name", "cycles", "bits", "accuracy"], named(values))))
    return np.column_stack([read.cycles, read.bits, read.accuracy]), values


@pytest.mark.parametrize("reader", [sites, trace, gains, radio_map, codec])
@settings(max_examples=40)
@given(save=forms(), seed=seeds, block_bytes=st.sampled_from([512, 2**20]))
def test_a_table_reads_back_as_it_was_written(file, reader, save, seed, block_bytes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_format, "BLOCK_BYTES", block_bytes)
        read, written = reader(file, save, seed)
    np.testing.assert_allclose(read, written, rtol=1e-12)
