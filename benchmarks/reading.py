"""Crops a country's export of cells, beside the csv module's walk. Usage: python benchmarks/reading.py [ROWS]"""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

TIMED = """
import csv, gzip, resource, sys, time, asc_gym
path, began = sys.argv[1], time.perf_counter()
{}
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
WORK = {
    "csv": "for _ in csv.reader((gzip.open if path.endswith('gz') else open)(path, 'rt', newline='')): pass",
    "crop": "asc_gym.load_layout(path, center=(40.4, -3.7))",
    "crop and filter": "asc_gym.load_layout(path, center=(40.4, -3.7), station_filter={'radio': 'LTE', 'net': 7})",
}


def export(count):
    """Made-up rows in OpenCelliD's form. One in 10,000 lies in the crop."""
    rng, form = np.random.default_rng(0), "{},214,{},{},{},0,{:.6f},{:.6f},1000,4,1,1459692340,1678901234,0\n".format
    for _ in range(count // 10_000):
        places = np.vstack([rng.uniform((-9, 36), (3, 43), (9_999, 2)), rng.normal((-3.7, 40.4), 0.001)])
        columns = (
            rng.choice(["GSM", "UMTS", "LTE"], 10_000),
            *(rng.integers(top, size=10_000) for top in (8, 2**16, 2**28)),
        )
        yield "".join(map(form, *(column.tolist() for column in (*columns, *places.T)))).encode()


def measure(work, path):
    output = subprocess.run([sys.executable, "-c", TIMED.format(work), path], capture_output=True, check=True).stdout
    return list(map(float, output.split()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "214.csv"), Path(folder, "214.csv.gz")
        with paths[0].open("wb") as plain, gzip.open(paths[1], "wb", 1) as packed:
            for block in export(int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000):
                plain.write(block)
                packed.write(block)
        for path in paths:
            rounds = np.array([[measure(work, path) for work in WORK.values()] for _ in range(3)])
            for name, own in zip(WORK, rounds.transpose(1, 2, 0), strict=True):
                ratio = np.median(own[0] / rounds[:, 0, 0])
                print(
                    f"{path.name:11} {name:16} {np.median(own[0]):5.1f} s  {ratio:.2f} x  {own[1].max():.0f} MB",
                    flush=True,
                )
