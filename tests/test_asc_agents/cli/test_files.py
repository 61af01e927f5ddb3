import json

import numpy as np
import pytest
from matplotlib.image import imread

import asc_gym
from asc_agents.cli import evaluate, train
from helpers import ROOT
from sample_files import CLEAN, lines, saved, zipped

CROP = "--center=-34.603,-58.381"


def pixels(path, colour):
    """In the picture's left and right halves."""
    matches = np.abs(imread(path)[:600, :, :3] * 255 - colour).sum(axis=2) < 30
    return [int(half.sum()) for half in np.array_split(matches, 2, axis=1)]


def test_each_file_flag_reaches_its_reader(workdir, capsys):
    sites = lines("X,Y,op\n", '{1},{0},"A, Inc."'.format) + "-58.38,-34.6,B\n"
    (workdir / "all.zip").write_bytes(
        zipped({"sites.csv": sites, "users.csv": CLEAN, "codec.csv": "cycles,kbits,acc %\n1e6,2,80"})
    )
    (workdir / "gains.npz").write_bytes(
        saved(np.savez, a=np.ones((2, 2)), b=[[7, -77, 0], [7, -67, -87], [7, -57, -97]])
    )
    flags = f"""--stations all.zip --station-layer sites --crs degrees {CROP} --devices all.zip --device-layer users.csv
        --device-filter rbs=10,30 --gains gains.npz --gain-variable b --gain-columns 2 3 --gain-stations rows
        --gain-tx-power-dbm 23 --gain-no-link zero --schemes all.zip --scheme-sheet codec""".split()
    flags += ["--station-filter", "op=A, Inc."]
    evaluate.main(
        [*flags, "--policies", "greedy", "--episodes", "1", "--save-scenario", "s.json", "--json", "out.json"]
    )
    scenario = asc_gym.load_scenario("s.json")
    np.testing.assert_allclose(scenario.channel_gain, [[1e-10, 1e-9, 1e-8], [0, 1e-11, 1e-12]])
    said = capsys.readouterr().err
    assert all(
        part in said for part in ("filtered out 1", "left out column 1", "from -120.0 to -80.0 dB", "bits from 2000")
    )
    assert json.loads((workdir / "out.json").read_text())["settings"]["crs"] == "degrees"
    train.main([*flags, "--out", "run", "--steps", "16", "--n-envs", "2", "--validation-scenarios", "1"])
    train.main(["--out", "run", "--resume", "--steps", "32"])


@pytest.mark.parametrize("command", [evaluate, train])
def test_a_preview_draws_and_stops(workdir, command):
    (workdir / "sites.csv").write_text(CLEAN + "-34.62,-58.4,10\n")
    command.main(["--stations", "sites.csv", CROP, "--preview", "map.png"])
    assert sorted(path.name for path in workdir.iterdir()) == ["map.png", "sites.csv"]
    assert min(pixels("map.png", (213, 94, 0))) > 100  # the crop
    no_devices_file, drawn = pixels("map.png", (0, 114, 178))
    assert no_devices_file == 0 < drawn


def test_a_preview_shows_why_a_crop_is_refused(workdir, capsys):
    (workdir / "sites.csv").write_text(CLEAN)
    with pytest.raises(SystemExit, match="2"):
        evaluate.main(["--stations", "sites.csv", "--center=-58.381,-34.603", "--preview", "map.png"])
    assert "none of the stations lies" in capsys.readouterr().err
    assert sum(pixels("map.png", (213, 94, 0))) > 50


def test_a_preview_shows_a_traces_devices(workdir):
    (workdir / "sites.csv").write_text("lat,lon\n52.5,13.4\n52.503,13.405")
    trace = ["--env", "ASC-Mobile-v0", "--n-slots", "5", "--trace", str(ROOT / "tests/traces/degrees.xml.gz")]
    evaluate.main(["--stations", "sites.csv", "--side-m", "500", *trace, "--preview", "map.png"])
    assert 0 < pixels("map.png", (0, 114, 178))[1] < 1000
