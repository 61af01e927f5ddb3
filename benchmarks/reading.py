"""Times the readers on long files, beside the csv module's walk. Usage: python benchmarks/reading.py [ROWS]"""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

BLOCK_ROWS = 10_000
TIMED = """
import csv, gzip, resource, sys, time, asc_gym
path, began = sys.argv[1], time.perf_counter()
{}
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
WALK = "for _ in csv.reader((gzip.open if path.endswith('gz') else open)(path, 'rt', newline='')): pass"
CROP = "asc_gym.load_layout(path, center=(40.4, -3.7))"
FILTER = "asc_gym.load_layout(path, center=(40.4, -3.7), station_filter={'radio': 'LTE', 'net': 7})"
TRACE = "asc_gym.load_trace(path, asc_gym.Layout(1000, {'x_m': [0], 'y_m': [0]}))"


def export(count):
    """Made-up rows in OpenCelliD's form. One in 10,000 lies in the crop."""
    rng, form = np.random.default_rng(0), "{},214,{},{},{},0,{:.6f},{:.6f},1000,4,1,1459692340,1678901234,0\n".format
    for _ in range(count // BLOCK_ROWS):
        places = np.vstack(
            [rng.uniform((-9, 36), (3, 43), (BLOCK_ROWS - 1, 2)), rng.normal((-3.7, 40.4), 0.001).round(3)]
        )
        columns = (
            rng.choice(["GSM", "UMTS", "LTE"], BLOCK_ROWS),
            *(rng.integers(top, size=BLOCK_ROWS) for top in (8, 2**16, 2**28)),
        )
        yield "".join(map(form, *(column.tolist() for column in (*columns, *places.T)))).encode()


def trace(count, has_dates=False):
    """A hundred cars that report each second."""
    rng = np.random.default_rng(0)
    yield b"time,id,x,y\n"
    for start in range(0, count, BLOCK_ROWS):
        seconds, cars = np.divmod(np.arange(start, start + BLOCK_ROWS), 100)
        times = (np.datetime64("2024-05-31T08:00:00") + seconds).astype(str) if has_dates else seconds
        columns = (times, cars, *rng.uniform(0, 1000, (2, BLOCK_ROWS)))
        yield "".join(map("{},car{},{:.2f},{:.2f}\n".format, *(column.tolist() for column in columns))).encode()


FILES = {
    "cells.csv": (export, {"crop": CROP, "crop and filter": FILTER}),
    "cells.csv.gz": (export, {"crop": CROP}),
    "trace.csv": (trace, {"trace": TRACE}),
    "dates.csv": (lambda count: trace(count, has_dates=True), {"trace": TRACE}),
}


def measure(work, path):
    output = subprocess.run([sys.executable, "-c", TIMED.format(work), path], capture_output=True, check=True).stdout
    return list(map(float, output.split()))


if __name__ == "__main__":
    for name, (blocks, works) in FILES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            with gzip.open(path, "wb", 1) if name.endswith("gz") else path.open("wb") as file:
                file.writelines(blocks(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))
            rounds = np.array([[measure(work, path) for work in (WALK, *works.values())] for _ in range(3)])
        for work, (seconds, megabytes) in zip(works, rounds[:, 1:].transpose(1, 2, 0), strict=True):
            ratio = np.median(seconds / rounds[:, 0, 0])
            print(
                f"{name:13} {work:16} {np.median(seconds):5.2f} s  {ratio:.2f} x  {megabytes.max():.0f} MB", flush=True
            )
