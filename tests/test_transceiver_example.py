"""The example of a real transceiver runs briefly, on made-up images."""

import gzip
import runpy

import numpy as np
import pytest

import asc_gym
from asc_agents.support.seeds import global_generators_kept
from helpers import ROOT

EXAMPLE = ROOT / "examples/transceiver/fashion_mnist.py"


def write_images(folder):
    """Each image mixes ten patterns, and its class is the strongest, which noise can hide. One part is packed."""
    rng = np.random.default_rng(0)
    patterns = np.kron(rng.choice([-1, 1], size=(10, 7, 7)), np.ones((4, 4)))
    for part, count, pack, suffix in [("train", 6000, gzip.compress, ".gz"), ("t10k", 1000, bytes, "")]:
        strengths = rng.random((count, 10)) ** 4
        labels = strengths.argmax(axis=1).astype(np.uint8)
        pixels = (128 + 40 * np.tensordot(strengths, patterns, axes=1)).clip(0, 255).astype(np.uint8)
        (folder / f"{part}-images-idx3-ubyte{suffix}").write_bytes(pack(bytes(16) + pixels.tobytes()))
        (folder / f"{part}-labels-idx1-ubyte{suffix}").write_bytes(pack(bytes(8) + labels.tobytes()))


@pytest.mark.slow
def test_the_optimal_plan_delivers_what_it_promises(workdir, capsys):
    write_images(workdir)
    with global_generators_kept():
        promised, delivered = runpy.run_path(str(EXAMPLE))["main"]([".", "--steps", "400", "--scenarios", "1"])
    assert promised.max() - promised.min() > 0.2  # or any schedule would agree
    assert np.abs(delivered - promised).max() < 0.08
    rows = {line.split("  ")[0] for line in capsys.readouterr().out.splitlines()}
    assert {"tc", "fsc", "sc", "arb", "nearest", "local-search", "ppo (before training)", "ppo (by PPO)"} <= rows
    assert (workdir / "results/transceiver/delivered.png").stat().st_size > 0

    (measured,) = asc_gym.load_applications(workdir / "results/transceiver/codec.csv")
    (shipped,) = asc_gym.ScenarioGenerator(applications="fashion-mnist").applications
    for name in ("cycles", "symbols", "snr_db"):
        np.testing.assert_array_equal(getattr(measured, name), getattr(shipped, name))
    multiplications = 14 * 14 * 9 + 6 * 6 * 9 * 2 + 72 * 64  # of the three layers at width 1
    assert measured.cycles[0] == 200 * multiplications


@pytest.mark.slow
def test_a_folder_without_the_images_is_named(workdir):
    with global_generators_kept(), pytest.raises(SystemExit, match="holds neither train-images"):
        runpy.run_path(str(EXAMPLE))["main"](["."])
