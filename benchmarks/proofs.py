"""How often and how quickly `solve_optimal` proves its plan, on one core, on test seeds 0 to 19.

Usage: python benchmarks/proofs.py [FOLDER]. The folder holds the public files that docs/own-networks.md names, and
`detector.csv` as converted there; a missing file's row is left out.
"""

import sys
import time
from pathlib import Path

import numpy as np

import asc_gym

CITIES = {
    "Melbourne": ("site-optus-melbCBD.csv", (-37.815, 144.9609)),
    "Paris": ("paris_antennes-relais.csv", (48.8729, 2.2913)),
}
ACCELERATOR = {"max_delay_s": 0.5, "energy_budget_j": 1, "max_frequency_hz": (2e10, 6e10), "gamma": (1e-31, 3e-31)}


def settings(folder):
    """Each is (name, options, time limit)."""
    yield "default", {}, 5
    yield "N = 40", {"n_devices": 40}, 5
    yield "M = 20", {"n_stations": 20}, 5
    yield "M = 60", {"n_stations": 60}, 5
    for city, (file, center) in CITIES.items():
        if (folder / file).exists():
            yield city, {"layout": asc_gym.load_layout(folder / file, center=center, side_m=1000)}, 5
    if (folder / "detector.csv").exists():
        yield "detector codec", {"applications": asc_gym.load_applications(folder / "detector.csv"), **ACCELERATOR}, 5
    yield "275 RBs per SBS", {"resource_blocks": 275}, 1
    yield "N = 1,000, M = 100", {"n_devices": 1000, "n_stations": 100, "side_m": 3162.0}, 30


def solved(scenario, time_limit_s):
    began = time.perf_counter()
    best = asc_gym.solve_optimal(scenario, time_limit_s=time_limit_s)
    return best.proved, 100 * (1 - best.total_utility / best.upper_bound), time.perf_counter() - began


if __name__ == "__main__":
    print(
        "| setting | limit | utility | proved | mean gap | largest gap | median time | longest |\n" + "|---" * 8 + "|"
    )
    for name, options, limit in settings(Path(sys.argv[1] if len(sys.argv) > 1 else ".")):
        for utility in ("concave", "general", "threshold")[: 2 if options else 3]:
            scenarios = [asc_gym.generate_scenario(seed, utility=utility, **options) for seed in range(20)]
            solved(scenarios[0], 0.1)  # compiles
            proved, gaps, seconds = np.array([solved(scenario, limit) for scenario in scenarios]).T
            figures = f"{gaps.mean():.2g}% | {gaps.max():.2g}% | {np.median(seconds):.3f} s | {seconds.max():.2f} s"
            print(f"| {name} | {limit} s | {utility} | {proved.sum():.0f} of 20 | {figures} |", flush=True)
