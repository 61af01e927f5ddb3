import gzip
import tracemalloc

import numpy as np
import pytest

import asc_gym
from asc_gym import AscError
from asc_gym.readers.formats import text as text_format
from sample_files import (
    CENTER,
    CLEAN,
    SITES,
)


def cells(count, seed=0):
    """OpenCelliD's rows across a country, with ours among them."""
    rng = np.random.default_rng(seed)
    rows = [("GSM", 7, lon, lat) for lon, lat in rng.uniform((-70, -33), (-55, -22), (count, 2)).round(6).tolist()]
    for index, (lat, lon, _) in enumerate(SITES):
        rows[count * index // 3 + 1 : count * index // 3 + 1] = [("LTE", 7, lon, lat), ("LTE", 34, lon + 0.001, lat)]
    return "".join("{},722,{},1,2,0,{},{},1000,4,1,1500000000,1600000000,0\n".format(*row) for row in rows)


@pytest.mark.slow
def test_an_export_is_cropped_and_filtered_as_a_stream(load, file, monkeypatch):
    monkeypatch.setattr(text_format, "BLOCK_BYTES", 2**14)
    monkeypatch.setattr("asc_gym.scenario.limits.MAX_ROWS", 1000)
    monkeypatch.setattr("asc_gym.readers.positions.points._SAMPLE_POINTS", 500)
    peaks, expected = [], load(CLEAN).stations["x_m"]
    for count in (30_000, 150_000):  # both fill gzip's own buffer, which has 128 KiB from Python 3.12 on
        path = file(gzip.compress(cells(count).encode(), 1), "722.csv.gz")
        tracemalloc.start()
        layout = asc_gym.load_layout(path, center=CENTER, station_filter={"Radio": ["lte", "nr"], "mnc": "07"})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (layout.stations["x_m"] == expected).all()
    assert peaks[1] < 1.2 * peaks[0]
    assert all(part in layout.notes[0] for part in ("read 150,006", "OpenCelliD", "filtered out 150,003", "kept 3"))
    assert "cropped 150,000" in asc_gym.load_layout(path, center=CENTER).notes[0]
    with pytest.raises(AscError, match=r"more rows than the limit of 1,000.*--center.*--station-filter"):
        asc_gym.load_layout(path)
    with pytest.raises(AscError, match="the filter keeps none; 'radio' has 'GSM', 'LTE'"):
        asc_gym.load_layout(path, center=CENTER, station_filter={"radio": "4G"})


def test_later_parts_of_a_long_file_are_read_as_the_first(load, same_sites, monkeypatch):
    monkeypatch.setattr(text_format, "BLOCK_BYTES", 256)
    far, header = "far;1,5;2,5;x;y\n" * 40, "name;lat;lon;rbs;op\n"
    rows = [f"a;{lat} ;'{lon};{rbs};Télé\n".replace(".", ",") for lat, lon, rbs in SITES]
    text = far.join(
        [header, rows[0], header, rows[1], "# a note;;;;\n", ";;;;\n", '"two\nlines";;;;télé\n', rows[2], ""]
    )
    assert "skipped 1 without" in same_sites(load(text.encode("cp1252"), station_filter={"op": "télé"}))
    with pytest.raises(AscError, match=f"row {text.count(chr(10)) + 1}, column 'lat'"):
        load(text + "b;here;2;1;y\n" + far)
