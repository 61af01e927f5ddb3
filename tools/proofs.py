"""Writes docs/data/proofs.csv: how often and how quickly `solve_optimal` proves its plan, on test seeds 0 to 19.

Usage: python tools/proofs.py [FOLDER]. The folder holds the public files that the docs name; a missing file's
rows are left out.
"""

import csv
import json
import math
import sys
import time
from pathlib import Path

import numpy as np
import scipy.io

import asc_gym
from asc_agents.support.outputs import write_csv

DATA = Path(__file__).parent.parent / "docs" / "data"
CITIES = {
    "Melbourne": ("site-optus-melbCBD.csv", (-37.815, 144.9609)),
    "Paris": ("paris_antennes-relais.csv", (48.8729, 2.2913)),
}
ACCELERATOR = {"max_delay_s": 0.5, "energy_budget_j": 1, "max_frequency_hz": (2e10, 6e10), "gamma": (1e-31, 3e-31)}


def detector(folder):
    """The options for Assine et al.'s split detector, at one cycle per multiply-accumulate and 8 bits per output."""
    if not (path := folder / "faster_rcnn-backbone_resnet50-slimmable.csv").exists():
        return None
    rows = list(csv.DictReader(path.read_text().splitlines()))
    cycles = [float(row["macs_base_encoder"]) + float(row["macs_compressor"]) for row in rows]
    bits = [8 * math.prod(json.loads(row["output_shape"])) for row in rows]
    return {
        "applications": [asc_gym.MeasuredApplication(cycles, bits, [float(row["Iou50"]) for row in rows])],
        **ACCELERATOR,
    }


def transceivers(folder):
    """The options for each table of symbols. DeepSC's (Yan et al., 2022) sends 500 words in each period."""
    yield "fashion-mnist", {"applications": "fashion-mnist"}
    if (path := folder / "sem_table.mat").exists():
        table = scipy.io.loadmat(path)["sem_table"]
        deepsc = asc_gym.SymbolApplication(0, symbols=500 * np.arange(1, 21), snr_db=np.arange(-10, 21), accuracy=table)
        yield "DeepSC", {"applications": [deepsc]}


def settings(folder):
    """Each is (name, options, time limit)."""
    yield "default", {}, 5
    yield "N = 40", {"n_devices": 40}, 5
    yield "M = 20", {"n_stations": 20}, 5
    yield "M = 60", {"n_stations": 60}, 5
    for city, (file, center) in CITIES.items():
        if (folder / file).exists():
            yield city, {"layout": asc_gym.load_layout(folder / file, center=center, side_m=1000)}, 5
    if options := detector(folder):
        yield "detector codec", options, 5
    for name, options in transceivers(folder):
        yield name, options, 5
    yield "275 RBs per station", {"resource_blocks": 275}, 1
    yield "N = 1,000, M = 100", {"n_devices": 1000, "n_stations": 100, "side_m": 3162.0}, 30


def solved(scenario, time_limit_s):
    began = time.perf_counter()
    best = asc_gym.solve_optimal(scenario, time_limit_s=time_limit_s)
    return best.proved, 100 * (1 - best.total_utility / best.upper_bound), time.perf_counter() - began


if __name__ == "__main__":
    rows = []
    for name, options, limit in settings(Path(sys.argv[1] if len(sys.argv) > 1 else ".")):
        for utility in ("concave", "general", "threshold")[: 2 if options else 3]:
            scenarios = [asc_gym.generate_scenario(seed, utility=utility, **options) for seed in range(20)]
            solved(scenarios[0], 0.1)  # compiles
            proved, gaps, seconds = np.array([solved(scenario, limit) for scenario in scenarios]).T
            row = {"setting": name, "limit_s": limit, "utility": utility, "proved_of_20": int(proved.sum())}
            figures = {"mean_gap_percent": gaps.mean(), "largest_gap_percent": gaps.max()}
            figures |= {"median_s": np.median(seconds), "longest_s": seconds.max()}
            rows.append(row | {key: float(f"{value:.3g}") for key, value in figures.items()})
            print(*rows[-1].values(), flush=True)
    write_csv(DATA / "proofs.csv", rows)
