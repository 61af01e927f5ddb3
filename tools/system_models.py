"""Other channels, weights and accuracy models. As a script, it prints how often the solver proves its plan in each.

Usage: python tools/system_models.py FOLDER. The folder holds a map of Munich from Sionna RT, `munich_radio_map.npz`,
and its `munich_sites.csv`. Without them, that row is left out.
"""

import sys
from pathlib import Path

import numpy as np

import asc_gym
from proofs import solved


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


def proofs(folder):
    for name, options in models(folder):
        for utility in ("concave", "general"):
            runs = [solved(asc_gym.generate_scenario(seed, utility=utility, **options), 5) for seed in (0, *range(20))]
            proved, _, seconds = np.array(runs[1:]).T
            print(f"| {name} | {utility} | {proved.sum():.0f} of 20 | {seconds.max():.2f} s |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    proofs(Path(sys.argv[1]))
