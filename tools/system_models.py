"""Speed and proofs under other channels, weights and accuracy models.

Usage: python tools/system_models.py FOLDER [speed|proofs|loading ...]. The folder holds a map of Munich
from Sionna RT, `munich_radio_map.npz`, and its `munich_sites.csv`; and DeepSC's `sem_table.mat`. The rows
of a missing file are left out.
"""

import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import asc_gym
import timing
from proofs import solved, transceivers


def two_slopes(links):
    return np.maximum(60 + 20 * np.log10(links.distance_m), 20 + 40 * np.log10(links.distance_m))


def rate(budget):
    sinr = budget.sinr_per_watt * budget.max_power_w
    bits = budget.blocks * budget.rb_bandwidth_hz * budget.max_delay_s * np.log2(1 + sinr)
    return bits / (bits + 5e4)


def models(folder):
    yield "default", {}
    yield "umi", {"channel": "umi"}
    yield "uma", {"channel": "uma"}
    yield "Rayleigh fading", {"fading": "rayleigh"}
    if (folder / "munich_radio_map.npz").exists():
        layout = asc_gym.load_layout(folder / "munich_sites.csv", center=(0, 0), side_m=800)
        yield "Munich", {"layout": layout, "channel": asc_gym.load_radio_map(folder / "munich_radio_map.npz", layout)}
    yield "two slopes", {"channel": two_slopes}
    yield "weights 1 to 5", {"weight": (1, 5)}
    yield "rate", {"applications": [asc_gym.CustomApplication(rate)]}


def speed(folder):
    """Step rates with resets, as shares of the default's in the same round."""
    every = [*models(folder), *transceivers(folder)]
    static = timing.turns({name: timing.single_steps(16, **options) for name, options in every}, 21)
    mobile = timing.turns({name: timing.mobile_steps(1, **options) for name, options in every}, 15)
    for name in static:
        print(f"| {name} |", *(f"{np.median(own['default'] / own[name]):.2f} |" for own in (static, mobile)))


def proofs(folder):
    for name, options in models(folder):
        for utility in ("concave", "general"):
            runs = [solved(asc_gym.generate_scenario(seed, utility=utility, **options), 5) for seed in (0, *range(20))]
            proved, _, seconds = np.array(runs[1:]).T
            print(f"| {name} | {utility} | {proved.sum():.0f} of 20 | {seconds.max():.2f} s |", flush=True)


def loading(_):
    """To the first scenario, which needs the search tree."""
    layout = asc_gym.Layout(800, dict(zip(("x_m", "y_m"), np.random.default_rng(0).random((2, 10)) * 800, strict=True)))

    def load(path):
        return asc_gym.generate_scenario(layout=layout, channel=asc_gym.load_radio_map(path, layout))

    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("npz", "csv"):
            paths = [write_map(Path(folder, f"{rows}.{suffix}"), layout, rows) for rows in (160, 1600)]
            rounds = timing.turns({path: lambda path=path: timing.timed(lambda: load(path)) for path in paths}, 7)
            peaks = []
            for path in paths:
                tracemalloc.start()
                load(path)
                peaks.append(tracemalloc.get_traced_memory()[1])
                tracemalloc.stop()
            small, large = rounds.values()
            ratios = f"{np.median(large / small):.1f} x the time, {peaks[1] / peaks[0]:.1f} x the memory"
            print(f"{suffix}: {np.median(small):.3f} s and {peaks[0] / 1e6:.0f} MB; ten times the points: {ratios}")


def write_map(path, layout, rows):
    x, y = np.meshgrid((np.arange(160) + 0.5) * 5, (np.arange(rows) + 0.5) * 800 / rows)
    sites = zip(layout.stations["x_m"], layout.stations["y_m"], strict=True)
    gains = np.array([1e-3 * (10 + np.hypot(x - east, y - north)) ** -3.5 for east, north in sites], np.float32)
    if path.suffix == ".npz":
        np.savez(path, path_gain=gains, cell_centers=np.stack([x, y, 0 * x], axis=2))
    else:
        header = ",".join(["x", "y", *(f"bs{station}" for station in range(10))])
        np.savetxt(path, np.vstack([[x, y], gains]).reshape(12, -1).T, "%.6g", ",", header=header, comments="")
    return path


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for section in sys.argv[2:] or ("speed", "proofs", "loading"):
        {"speed": speed, "proofs": proofs, "loading": loading}[section](Path(sys.argv[1]))
