"""Times the table of workloads.py. Run it on an otherwise idle machine.

A figure is a median over the rounds, and a ratio the median over those of the same round.
"""

import argparse
import csv
import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from timing import ROOT
from workloads import SECTIONS

SPEED_PAGE = ROOT / "docs" / "data" / "speed.csv"
SHOWN = {"ms": lambda seconds: 1000 * seconds, "steps per second": lambda seconds: 1 / seconds}


class Checkout:
    """A process that runs the workloads on the code of one checkout."""

    def __init__(self, folder):
        if not (folder / "asc_gym").is_dir():
            sys.exit(f"{folder} is no checkout of asc-gym")
        variables = {"PYTHONPATH": os.pathsep.join([str(folder), str(folder / "agents")]), "OMP_NUM_THREADS": "1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen([sys.executable, __file__, "--serve"], env=os.environ | variables, **pipes)

    def turn(self, section, index):
        print(section, index, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())


def serve():
    @functools.cache
    def prepared(section, index):
        return list(SECTIONS[section].rows())[int(index)].prepare()

    for line in sys.stdin:
        try:
            print(prepared(*line.split())(), flush=True)
        except Exception as error:  # an older checkout lacks some ids and policies
            print(f"row {line.strip()}: {error!r}"[:200], file=sys.stderr)
            print("nan", flush=True)


def measure(section, checkouts, word, rounds):
    """Return the rows whose name holds the word, and their figures in the shape (rows, checkouts, rounds)."""
    rows = {index: row for index, row in enumerate(SECTIONS[section].rows()) if word in row.name}
    turns = [[[own.turn(section, index) for own in checkouts] for index in rows] for _ in range(rounds + 1)]
    return list(rows.values()), np.moveaxis(turns[1:], 0, -1)  # the first round compiles


def report(section, rows, figures):
    """Print a line for each row, and return what the page Speed would show of it."""
    by_name = {row.name: ours for row, (ours, *_) in zip(rows, figures, strict=True)}
    records = []
    for row, (ours, *others) in zip(rows, figures, strict=True):
        figure = float(f"{SHOWN.get(row.column, float)(np.median(ours)):.3g}")
        line = f"{row.name:52}{figure:>10,.10g} {row.column:17}"
        if others:
            line += f"{np.median(ours / others[0]):.3f} x the other's time"
        elif row.over in by_name and row.over != row.name:
            ratio = np.median(ours / by_name[row.over])
            line += f"{ratio:.3g} x the time of {row.over}"
            if row.at_most is not None:
                line += f"; at most {row.at_most:.3g}: {'met' if ratio <= row.at_most else 'MISSED'}"
        print(line, flush=True)
        records.append({"table": section, "row": row.name, "column": row.column, "figure": figure})
    return records


def write(section, records):
    from asc_agents.support.outputs import write_csv

    earlier = csv.DictReader(SPEED_PAGE.read_text().splitlines())
    write_csv(SPEED_PAGE, [record for record in earlier if record["table"] != section] + records)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--against", type=Path, help="another checkout, with which this one takes turns")
    parser.add_argument("--rounds", type=int, help="in place of each section's own")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--rows", default="", help="only those whose name holds this text")
    choice.add_argument("--write", action="store_true", help="replace these sections in the data of the page Speed")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown section {', '.join(unknown)}")

    checkouts = [Checkout(folder.resolve()) for folder in (ROOT, options.against) if folder]
    for section in options.sections or SECTIONS:
        print(f"\n{section}")
        rows, figures = measure(section, checkouts, options.rows, options.rounds or SECTIONS[section].rounds)
        records = report(section, rows, figures)
        if options.write:
            write(section, records)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
